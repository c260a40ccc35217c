//! `docs/tests.md` is written from the suite. `UPDATE_DOCS=1 cargo test catalogue` rewrites it.

use std::collections::BTreeSet;
use std::{env, fs};

use labtest::{Part, Rule};
use labtrace::labs;

use crate::all_tests;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/tests.md");
const MARKER: &str = "<!-- Generated from here on: UPDATE_DOCS=1 cargo test catalogue -->\n";

/// Markers such as `<!-- lab 4 -->` keep a lab's text out of the handouts that lack that lab.
fn tables() -> String {
    let mut text = String::new();
    for &part in Part::ALL {
        let lab = lab_of(part).number;
        text += &format!("\n<!-- begin lab {lab} -->\n## Part {part}\n\n");
        text += "| test | what it shows | rules |\n|---|---|---|\n";
        for test in all_tests().iter().filter(|test| test.part() == part) {
            let rules: Vec<_> = test.rules().iter().map(Rule::id).collect();
            text += &format!("| `{}` | {} | {} |\n", test.name(), test.purpose(), rules.join(", "));
        }
        text += &format!("<!-- end lab {lab} -->\n");
    }
    text +=
        "\n## Rules\n\n| rule | taught in | [severity](lab/debugging.md#causes) | what it says |\n";
    text += "|---|---|---|---|\n";
    Rule::ALL.iter().fold(text, |text, rule| {
        let part = rule.part().map_or("every part".into(), |part| part.to_string());
        let (id, severity, marker) = (rule.id(), rule.severity(), marker_of(rule));
        text + &format!("| {id} | {part} | {severity} | {} |{marker}\n", rule.text())
    })
}

fn lab_of(part: Part) -> &'static labs::Lab {
    labs::Part::named(&part.to_string()).expect("every part is in the table").lab()
}

/// A rule belongs to a lab if only that lab's tests list it. The default labs' rules get no marker,
/// as the monitors enforce many of them in every lab.
fn marker_of(rule: &Rule) -> String {
    let tests = all_tests().into_iter().filter(|test| test.rules().contains(rule));
    let mut labs: Vec<_> = tests.map(|test| lab_of(test.part())).collect();
    labs.dedup();
    match labs[..] {
        [lab] if !labs::Lab::by_default().handout_labs().contains(&lab) => {
            format!(" <!-- lab {} -->", lab.number)
        }
        _ => String::new(),
    }
}

#[test]
fn the_page_lists_every_test_and_rule() {
    let page = fs::read_to_string(PAGE).unwrap().replace("\r\n", "\n");
    let (introduction, _) = page.split_once(MARKER).expect("the page has the marker");
    let expected = format!("{introduction}{MARKER}{}", tables());
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(PAGE, &expected).unwrap();
    } else {
        assert!(page == expected, "docs/tests.md is stale: run UPDATE_DOCS=1 cargo test catalogue");
    }
}

#[test]
fn every_test_has_a_name_of_its_own_that_only_its_part_selects() {
    let mut names = BTreeSet::new();
    for test in all_tests() {
        assert!(names.insert(test.name()), "{} is listed twice", test.name());
        assert!(!test.rules().is_empty(), "{} names no rule", test.name());
        let selects = |part: &&Part| test.name().contains(&part.suffix()[1..]);
        assert_eq!(Part::ALL.iter().filter(selects).collect::<Vec<_>>(), [&test.part()]);
    }
}
