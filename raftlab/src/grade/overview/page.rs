//! The overview as HTML. Every word that is not the page's own goes through [`text`].

use std::cmp::Reverse;
use std::collections::BTreeMap;

use labcli::terminal::{counted, harmless};

use super::{BrokenRule, Example, Length, Overview, Status, SubmissionScore, Tally};

const STYLE: &str = include_str!("style.css");
const BINS: usize = 10;
/// So many rules show their stories without a click.
const OPEN_RULES: usize = 3;

pub fn html(class: &Overview) -> String {
    let mut entries: Vec<&SubmissionScore> = class.entries.iter().collect();
    entries.sort_by(|a, b| a.score.total_cmp(&b.score).then_with(|| a.name.cmp(&b.name)));
    let status = |status| -> Vec<&SubmissionScore> {
        entries.iter().copied().filter(|entry| entry.status == status).collect()
    };
    let marked = status(Status::Marked);
    let sections = [
        scores(&marked),
        apart("unread", "Could not be read", "These count nowhere else.", &status(Status::Unread)),
        apart(
            "cut-short",
            "Cut short by the deadline",
            "These count in the tests that they reached, and not among the scores.",
            &status(Status::CutShort),
        ),
        rules(class),
        tests(&class.tests),
        roll(&marked),
    ];
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>The class at a glance</title>
<style>{STYLE}</style>
<header><h1>The class at a glance</h1>
<p>{}. For the staff only: this shows hidden tests and secret seeds.</p></header>
<main>{}</main>
</html>
"#,
        counted(entries.len() as u64, "submission"),
        sections.concat(),
    )
}

/// `marked` is in order of score.
fn scores(marked: &[&SubmissionScore]) -> String {
    let Some(best) = marked.last() else {
        return section("scores", "Scores", "<p>No submission has a score yet.</p>");
    };
    let count = marked.len();
    let median = f64::midpoint(marked[(count - 1) / 2].score, marked[count / 2].score);
    let mean = marked.iter().map(|entry| entry.score).sum::<f64>() / count as f64;
    let those =
        |fits: fn(&SubmissionScore) -> bool| marked.iter().filter(|entry| fits(entry)).count();
    let out_of = |score| format!("{} <small>of {}</small>", points(score), points(best.max_score));
    let figures = [
        ("Marked", count.to_string()),
        ("Median", out_of(median)),
        ("Mean", out_of(mean)),
        ("Full marks", those(|it| it.score > 0.0 && it.score == it.max_score).to_string()),
        ("Earned nothing", those(|it| it.score == 0.0).to_string()),
    ];
    let figures =
        each(figures, |(name, value)| format!("<div><dt>{name}</dt><dd>{value}</dd></div>"));
    section("scores", "Scores", &format!("<dl>{figures}</dl>{}", histogram(marked)))
}

fn histogram(marked: &[&SubmissionScore]) -> String {
    let mut bins = [0; BINS];
    for entry in marked {
        // The nudge keeps a score on a boundary from being rounded into the bin below.
        let bin = entry.score / entry.max_score * BINS as f64 + 1e-9;
        bins[(bin as usize).min(BINS - 1)] += 1;
    }
    let tallest = bins.into_iter().max().unwrap_or(0);
    let bars = each(bins.into_iter().enumerate(), |(bin, count)| {
        let (from, height) = (bin * 100 / BINS, percent(count, tallest));
        let to = if bin + 1 == BINS { 100 } else { from + 100 / BINS - 1 };
        format!(
            r#"<li><div><b>{count}</b><i style="height:{height:.1}%"></i></div>{from}–{to}</li>"#
        )
    });
    format!(
        "<figure><ol class=histogram>{bars}</ol>\
         <figcaption>Submissions by percentage of full marks</figcaption></figure>"
    )
}

fn apart(id: &str, heading: &str, remark: &str, entries: &[&SubmissionScore]) -> String {
    if entries.is_empty() {
        return String::new();
    }
    let items = each(entries, |it| format!("<li>{} {}</li>", report(&it.name), text(&it.problem)));
    let heading = format!("{heading}: {}", entries.len());
    section(id, &heading, &format!("<p>{remark}</p><ul class=apart>{items}</ul>"))
}

fn rules(class: &Overview) -> String {
    let mut rules: Vec<(&String, &BrokenRule)> = class.rules.iter().collect();
    rules.sort_by_key(|(_, rule)| Reverse(rule.breakers.len()));
    let read = class.entries.iter().filter(|entry| entry.status != Status::Unread).count();
    let cards = each(rules.iter().enumerate(), |(place, (id, rule))| {
        let mut names: Vec<&str> =
            rule.breakers.iter().map(|&it| &*class.entries[it].name).collect();
        names.sort_unstable();
        format!(
            "<details class=rule{open}><summary><span><code>{id}</code> {words}</span>\
             <span class=count>{count} of {read}</span>{bar}</summary>{example}\
             <p><b>Broken in</b> {tests}</p><p class=breakers><b>Broken by</b> {names}</p></details>",
            open = if place < OPEN_RULES { " open" } else { "" },
            id = text(id),
            words = text(&rule.shortest.rule_text),
            count = names.len(),
            bar = bar(&[("failed", names.len())], read),
            example = example(&rule.shortest),
            tests = rule.tests.iter().map(|test| text(test)).collect::<Vec<_>>().join(", "),
            names = names.iter().map(|name| report(name)).collect::<Vec<_>>().join(", "),
        )
    });
    let lead = match rules.is_empty() {
        true => "No test found a broken rule.",
        false => "A submission counts once for a rule, however many tests it broke it in.",
    };
    section("rules", "Rules most often broken", &format!("<p>{lead}</p>{cards}"))
}

fn example(example: &Example) -> String {
    let Example { length, submission, test, seed, message, lines, .. } = example;
    let kind = match length {
        Length::Story { .. } => "The shortest story",
        Length::Message { .. } => "The shortest message",
    };
    format!(
        "<p><b>{kind}</b> is from {}, in {} on seed {seed}.</p>\
         <div class=story>{}</div><p class=message>{}</p>",
        report(submission),
        text(test),
        each(lines, |line| format!("<div>{}</div>", text(line))),
        text(message),
    )
}

fn tests(tallies: &[Tally]) -> String {
    if tallies.is_empty() {
        return String::new();
    }
    let mut parts: BTreeMap<&str, Vec<&Tally>> = BTreeMap::new();
    for tally in tallies {
        parts.entry(&tally.item.test.part).or_default().push(tally);
    }
    let tables = each(parts, |(part, tallies)| {
        format!("<table><caption>Part {}</caption>{}</table>", text(part), each(tallies, test))
    });
    let legend = "<p class=legend><i class=passed></i> passed <i class=failed></i> failed \
                  <i class=untried></i> did not compile, or the test does not apply</p>";
    section("tests", "Pass rates", &format!("{legend}{tables}"))
}

fn test(&Tally { ref item, passed, failed, untried }: &Tally) -> String {
    let all = passed + failed + untried;
    // Rounded down, so that 100% means everyone.
    let rate = (passed * 100).checked_div(all).map_or("–".into(), |rate| format!("{rate}%"));
    format!(
        "<tr><th scope=row><code>{}</code>{}<small>{}</small></th><td>{}</td>\
         <td class=count><b>{rate}</b> <small>{passed} of {all}</small></td></tr>",
        text(&item.test.name),
        if item.is_hidden { " <em>hidden</em>" } else { "" },
        text(&item.test.purpose),
        bar(&[("passed", passed), ("failed", failed), ("untried", untried)], all),
    )
}

fn roll(marked: &[&SubmissionScore]) -> String {
    if marked.is_empty() {
        return String::new();
    }
    let items = each(marked, |entry| {
        format!("<li>{} <span>{}</span></li>", report(&entry.name), points(entry.score))
    });
    section("roll", "Reports, from the lowest score", &format!("<ul>{items}</ul>"))
}

fn section(id: &str, heading: &str, body: &str) -> String {
    format!("<section id={id}><h2>{heading}</h2>{body}</section>\n")
}

fn bar(shares: &[(&str, usize)], whole: usize) -> String {
    let shares = each(shares, |&(class, count)| {
        let width = percent(count, whole);
        format!(r#"<i class={class} title="{count} {class}" style="width:{width:.1}%"></i>"#)
    });
    format!("<span class=bar>{shares}</span>")
}

/// A link to a submission's report.
fn report(name: &str) -> String {
    let folder = each(name.bytes(), |byte| match byte.is_ascii_alphanumeric() {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    });
    format!(r#"<a href="{folder}/report.txt"><bdi>{}</bdi></a>"#, text(name))
}

fn text(words: &str) -> String {
    quick_xml::escape::escape(harmless(words)).into_owned()
}

fn each<T>(items: impl IntoIterator<Item = T>, html: impl FnMut(T) -> String) -> String {
    items.into_iter().map(html).collect()
}

fn percent(count: usize, whole: usize) -> f64 {
    100.0 * count as f64 / whole.max(1) as f64
}

fn points(score: f64) -> f64 {
    (score * 100.0).round() / 100.0
}
