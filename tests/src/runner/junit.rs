//! `--format junit`.

use super::{Ending, Finished};

pub(super) fn document(tests: &[Finished]) -> String {
    let failures = tests.iter().filter(|test| matches!(test.ending, Ending::Failed(_))).count();
    let cases: String = tests.iter().map(case).collect();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n\
         <testsuite name=\"lab\" tests=\"{}\" failures=\"{failures}\" errors=\"0\">\n\
         {cases}</testsuite>\n</testsuites>",
        tests.len()
    )
}

fn case(Finished { name, time, ending }: &Finished) -> String {
    let details = match ending {
        Ending::Passed(_) => String::new(),
        Ending::Skipped(reason) => format!("<skipped>{}</skipped>", escaped(reason)),
        Ending::Failed(complaint) => format!("<failure>{}</failure>", escaped(complaint)),
    };
    let (name, time) = (escaped(name), time.as_secs_f64());
    format!("<testcase classname=\"lab\" name=\"{name}\" time=\"{time:.3}\">{details}</testcase>\n")
}

fn escaped(text: &str) -> String {
    let text = text.replace(|c: char| c.is_control() && c != '\n', " ");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
