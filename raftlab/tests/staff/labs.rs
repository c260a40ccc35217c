//! The rows of the table of labs agree with each other.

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
