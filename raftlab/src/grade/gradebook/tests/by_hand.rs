//! A cell that somebody changed on the site is kept.

use super::*;

/// One student's cell, over several runs.
#[derive(Default)]
struct Runs {
    /// As it is stored between them.
    written: Option<serde_json::Value>,
    overwrites: bool,
}

impl Runs {
    /// Fills the export `stamp`, which has `cell`, and gives the new cell and all that is said.
    fn fill(&mut self, stamp: &str, cell: &str, mark: f64) -> (String, String) {
        let export = CANVAS.replace("9.00,,", &format!("9.00,{cell},"));
        let gradebook = Gradebook::parse(export.as_bytes(), LAB_2).unwrap();
        let gradebook = Gradebook { stamp: stamp.into(), overwrites: self.overwrites, ..gradebook };
        let mut written = self
            .written
            .take()
            .map_or_else(Written::default, |it| serde_json::from_value(it).unwrap());
        let Filled { csv, lines } = gradebook.fill(&[folder("alee", mark)], &mut written);
        self.written = Some(serde_json::to_value(written).unwrap());
        (cells(&csv, LAB_2, &[]).remove(0), lines.join("\n"))
    }
}

#[test]
fn an_appeals_mark_outlasts_every_run_until_staff_say_otherwise() {
    let mut runs = Runs::default();
    assert_eq!(runs.fill("first", "", 0.0).0, "0");
    for (stamp, mark) in [("second", 0.0), ("second", 0.0), ("third", 10.0)] {
        let (cell, said) = runs.fill(stamp, "60.00", mark);
        let listed = format!(
            "--overwrite replaces them (1):\n  Lee, Ann (1001): 60.00, where the mark is {mark}"
        );
        assert!(cell == "60.00" && said.contains(&listed), "{cell} {said}");
    }
    runs.overwrites = true;
    assert_eq!(runs.fill("third", "60.00", 10.0).0, "10");
}

#[test]
fn what_was_written_in_version_1_is_remembered() {
    let stored = r#"{ "version": 1, "columns": { "Lab 2": { "export": "first",
        "cells": { "s1": { "mark": 80.0, "replaced": 100.0 } } } } }"#;
    let mut written: Written = serde_json::from_str(stored).unwrap();
    let (column, is_again) = written.column("Lab 2", "first");
    assert!(is_again);
    assert_eq!([80.0, 100.0, 60.0].map(|it| column.is_ours("s1", it)), [true, true, false]);
}

#[test]
fn its_own_mark_is_replaced_but_not_one_that_was_put_back() {
    let mut runs = Runs::default();
    runs.fill("first", "", 100.0);
    let (cell, said) = runs.fill("second", "100.00", 80.0);
    assert!(
        cell == "80" && said.contains("100.00 is now 80") && !said.contains("filled before"),
        "{said}"
    );
    let (cell, said) = runs.fill("second", "100.00", 80.0);
    assert!(cell == "80" && said.contains("filled before"), "{said}");
    assert_eq!(runs.fill("third", "100.00", 80.0).0, "100.00");
}

#[test]
fn with_no_record_any_other_entry_is_kept() {
    for cell in ["80", "0", "complete"] {
        assert_eq!(Runs::default().fill("first", cell, 100.0).0, cell);
    }
}

#[test]
fn a_record_of_version_1_is_read() {
    let record = r#"{ "version": 1, "columns": { "Lab 2 (71)": { "export": "first",
        "cells": { "Lee, Ann (1001)": { "mark": 70.0, "replaced": null } } } } }"#;
    let mut runs = Runs { written: Some(serde_json::from_str(record).unwrap()), ..Runs::default() };
    assert_eq!(runs.fill("second", "70", 75.0).0, "75");
}
