//! The rows of the table of labs agree with each other, and with the lab text.

use labcli::marking::Costs;
use labtrace::labs::LABS;

#[test]
fn labs_are_in_order_and_their_parts_are_named_after_them() {
    assert!(LABS.is_sorted_by(|a, b| a.number < b.number));
    for lab in LABS {
        for part in lab.parts {
            assert_eq!(part.name.trim_end_matches(char::is_uppercase), lab.number.to_string());
        }
    }
}

#[test]
fn a_handout_has_every_lab_that_its_labs_run_on() {
    for lab in LABS {
        let (number, handout) = (lab.number, lab.handout_labs());
        assert_eq!(handout.len(), lab.handed_out_with.len() + 1, "lab {number} names no such lab");
        assert!(lab.runs_on.is_none_or(|base| base < number), "lab {number} runs on a later one");
        for base in handout.iter().filter_map(|lab| lab.runs_on) {
            assert!(handout.iter().any(|lab| lab.number == base), "lab {number} lacks lab {base}");
        }
    }
}

#[test]
fn the_lab_text_states_each_main_job_and_the_default_costs() {
    let page = include_str!("../../../docs/lab/marks.md");
    for (part, points) in LABS.iter().flat_map(|lab| lab.marked_parts()) {
        let (name, text, tests) = (part.name, part.main_job.text, part.main_job.tests.join("`, `"));
        let row = format!("| {name} | {points} | {text} | `{tests}` |");
        assert!(page.contains(&row), "docs/lab/marks.md lacks {row}");
    }
    let Costs { r#unsafe, stuck, minor, earlier_lab, .. } = Costs::default();
    let costs = [r#unsafe, stuck, minor].map(|cost| format!("**{cost}**"));
    for words in costs.into_iter().chain([format!("at most {earlier_lab}**")]) {
        assert!(page.contains(&words), "docs/lab/marks.md lacks {words}");
    }
}
