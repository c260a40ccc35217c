use Site::{Canvas, Gradescope, Moodle};

use super::*;

fn gradescope(name: &str, id: &str, email: &str) -> Student {
    Student { email: Some(email.into()), ..student(Gradescope, name, id) }
}

#[test]
fn canvas_ids_tell_namesakes_apart_and_nothing_stands_in_for_them() {
    let class = [
        from(Canvas, "leeann", "1002", 2.0),
        from(Canvas, "leeann", "1001", 1.0),
        from(Canvas, "ngbo", "555", 3.0),
    ];
    assert_eq!(cells(CANVAS, LAB_2, &class), ["1", "2", "", "", ""]);
}

#[test]
fn each_student_of_a_gradescope_submission_gets_its_mark() {
    // Bo's SID is Ann's Canvas id.
    let pair = vec![gradescope("B", "1001", "b@x"), gradescope("F", "", "Fang@uni.example")];
    let class = [
        Row { students: pair, ..folder("pair", 1.0) },
        Row { students: vec![gradescope("Ann Lee", "", "lee@x")], ..folder("one", 2.0) },
        Row { students: vec![gradescope("Al Ee", "", "alee@x")], ..folder("other", 3.0) },
    ];
    assert_eq!(cells(CANVAS, LAB_2, &class), ["", "2", "1", "1", ""]);
}

#[test]
fn ids_that_disagree_match_nobody() {
    for student in [
        gradescope("Ann Lee", "42", "bng@uni.example"),
        gradescope("Bo Ng", "9", "b@x"),
        gradescope("Bo Ng", "42", "b@x"),
    ] {
        let class = [Row { students: vec![student], ..folder("s", 1.0) }];
        let Filled { csv, lines } = fill(MOODLE, NO_OPTIONS, &class);
        assert_eq!(csv, MOODLE);
        assert!(lines.contains(&"Submissions whose student is unclear (1):".into()));
    }
}

#[test]
fn a_name_counts_only_if_it_is_unique_on_both_sides() {
    let class = [folder("Ann Lee", 1.0), folder("芳 王", 2.0), folder("bo_ng", 3.0)];
    assert_eq!(cells(CANVAS, LAB_2, &class), ["", "", "2", "3", ""]);
    let class = [from(Moodle, "Bo Ng", "42", 1.0), from(Moodle, "Bo Ng", "43", 2.0)];
    assert_eq!(cells(MOODLE, NO_OPTIONS, &class), ["-", "-"]);
    assert_eq!(cells(MOODLE, NO_OPTIONS, &class[..1]), ["-", "1"]);
    assert_eq!(cells(MOODLE, NO_OPTIONS, &[from(Canvas, "leeann", "43", 1.0)]), ["1", "-"]);
    assert_eq!(cells(WORKSHEET, NO_OPTIONS, &[folder("Zoe Roy", 1.0)]), ["", "", ""]);
}

#[test]
fn a_folder_may_have_the_assignments_name_in_it() {
    let class = [folder("lab2-ALEE", 1.0), folder("lab2-mary-lee", 2.0), folder("44_lab2", 3.0)];
    assert_eq!(cells(CANVAS, LAB_2, &class), ["1", "", "3", "", ""]);
    let class = ["cs1-hw-alee", "cs1-hw-bng", "cs1-hw-mary-lee"].map(|name| folder(name, 1.0));
    assert_eq!(cells(CANVAS, LAB_2, &class), ["1", "", "", "1", ""]);
    assert_eq!(cells(CANVAS, LAB_2, &[folder("mary-lee", 1.0)]), [""; 5]);
}

#[test]
fn participants_are_known_by_their_numbers() {
    let class = [
        from(Moodle, "Ann Lee", "302", 2.0),
        from(Moodle, "Participant", "301", 1.0),
        from(Moodle, "Zoe\u{308} Roy", "303", 3.0),
    ];
    assert_eq!(cells(WORKSHEET, NO_OPTIONS, &class), ["1", "2", "3"]);
}

#[test]
fn a_groups_number_is_no_participants() {
    let rows = "P1,Ann Lee,Sent,Team_A,,100,Yes\nP2,Bo Ng,Sent,Team_A,,100,Yes\n\
                P3,Cy Oh,Sent,C,,100,Yes\nP4,Di Wu,Sent,C++,,100,Yes\n";
    for headings in [
        "Identifier,Full name,Status,Group,Grade,Maximum grade,Grade can be changed",
        "識別子,氏名,状態,グループ,評点,最大評点,変更可能",
    ] {
        let export = format!("{headings}\n{rows}");
        let class = [
            from(Moodle, "Team A", "3", 1.0),
            from(Moodle, "B", "4", 2.0),
            from(Moodle, "C", "9", 3.0),
        ];
        assert_eq!(cells(&export, NO_OPTIONS, &class), ["1", "1", "", ""]);
        let older = [from(Moodle, "Team A-Bo Ng", "2", 1.0)];
        assert_eq!(cells(&export, NO_OPTIONS, &older), ["", "1", "", ""]);
    }
}
