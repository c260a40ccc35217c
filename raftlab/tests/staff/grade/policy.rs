//! Late work and exceptions, from the course file and the CSV to the gradebook.

use super::support::Class;

const COURSE: &str = r#"
name = "The Raft lab"
parts = ["2A", "2B", "2C", "2D", "3A", "3B"]
checkpoints.elections = { parts = ["2A"], due = 2027-02-05T23:59:59-05:00, ta_points = 10 }
late = { percent_per_day = 10, free_days = 1 }
rubric = { seeds = 1, parts.2A.points = 10 }
"#;
const EXPORT: &str = "\
Student,ID,SIS Login ID,Section,Elections (12)
    Points Possible,,,,100.00
\"One, S\",1001,s1,A,
\"Two, S\",1002,s2,A,
";
const EXCEPTIONS: &str = "\
student,checkpoint,team,days_late,points,adjustment,comment
s1,,red
s2,,red
s2,elections,,3,10
s9,elections,,1
";
const MARK: &str = "--out out --handout lab --checkpoint elections";

#[test]
fn exceptions_reach_every_file_with_no_new_run_and_a_mark_by_hand_is_kept() {
    let class = Class::new("");
    class.add_handout("lab");
    class.write("lab/course.toml", COURSE);
    // An empty crate is quick to mark. All its points are the TA's.
    class.write("download/red_1_LATE_1001_50001_lib.rs", "");
    class.write("export.csv", EXPORT);
    let all = format!("download {MARK} --gradebook export.csv --exceptions e.csv");

    class.write("e.csv", &EXCEPTIONS.replace(",3,", ",three,"));
    let printed = class.run(2, &all);
    assert!(printed.contains("e.csv, line 4: expected a whole number of days"), "{printed}");
    assert!(!class.path("out").exists());

    let printed = class.run(0, &format!("download {MARK} --gradebook export.csv"));
    assert!(printed.contains("No final mark until --exceptions has `days_late`"), "{printed}");
    assert_eq!(class.read("out/gradebook.csv"), EXPORT);

    class.write("e.csv", EXCEPTIONS);
    let printed = class.run(0, &all);
    assert!(printed.contains("red_1_1001: 8 of 20 (already marked)"), "{printed}");
    assert!(printed.contains("e.csv, line 5: s9"), "{printed}");
    assert_eq!(class.read("out/gradebook.csv"), EXPORT.replace("A,\n", "A,40\n"));

    // The marks are imported, and one is then changed on the site.
    class.write("export.csv", &EXPORT.replace("s1,A,", "s1,A,40").replace("s2,A,", "s2,A,60"));
    class.write("e.csv", &format!("{EXCEPTIONS}s1,elections,,,,2,On appeal\n"));
    // The work is not in this run, and is brought up to date all the same.
    class.write("others/s3_1003_50003_report.pdf", "");
    let printed = class.run(0, &all.replace("download", "others"));
    assert!(printed.contains("Two, S (1002): 60, where the mark is 50"), "{printed}");
    assert!(class.read("out/gradebook.csv").ends_with("s1,A,50\n\"Two, S\",1002,s2,A,60\n"));

    let printed = class.run(0, &format!("download {MARK}"));
    assert!(printed.contains("red_1_1001: 10 of 20 (already marked)"), "{printed}");
    class.expect("red_1_1001", 10.0, "On appeal");
    for file in ["red_1_1001/feedback.html", "_staff/red_1_1001/report.txt", "grades.csv"] {
        assert!(class.read(&format!("out/{file}")).contains("On appeal"), "{file}");
    }
}
