use std::fs;
use std::process::Command;

use labcli::course::CourseFile;
use labcli::marking::Method;
use tempfile::TempDir;

use super::*;
use crate::grade::class::Class;
use crate::grade::store::Settings;

const COURSE: &str = r#"
name = "A course"
parts = ["2A", "2B", "2C"]
checkpoints.third = { parts = ["2C"], due = 1970-03-01T00:00:00Z, ta_points = 20 }
checkpoints.first = { parts = ["2A"], due = 1970-01-01T19:00:00-05:00 }
checkpoints.second = { parts = ["2B"], due = 1970-02-01T00:00:00Z }
[late]
percent_per_day = 10
free_days = 3
free_days_per_checkpoint = 2
most_days = 6
grace_minutes = 15
"#;
const HEADINGS: &str = "student,checkpoint,team,extension,days_late,points,adjustment,comment\n";
const DAY: i64 = 86_400;

/// Without a `checkpoint`, there is no course file.
fn rules(checkpoint: &str) -> Rules {
    let course = CourseFile::from_bytes(COURSE.as_bytes()).unwrap();
    let current = course.checkpoints.iter().find(|it| it.name == checkpoint);
    Rules::new(current.and(Some(&course)), current).unwrap()
}

/// A folder for each checkpoint, side by side.
struct Term(TempDir);

/// What came of one run.
struct Marked {
    terms: Vec<Terms>,
    said: String,
}

impl Term {
    fn new() -> Term {
        Term(tempfile::tempdir().unwrap())
    }

    fn write(&self, name: &str, text: &str) -> PathBuf {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, text).unwrap();
        path
    }

    /// Submissions with these names, in order of name.
    fn class(&self, names: &[&str]) -> Vec<Submission> {
        let paths: Vec<_> =
            names.iter().map(|name| self.write(&format!("work/{name}"), "")).collect();
        Class::find(&paths).unwrap().submissions
    }

    /// Plain submissions, each so many seconds late.
    fn late_by(&self, class: &[(&str, i64)]) -> Vec<Submission> {
        let mut submissions = self.class(&Vec::from_iter(class.iter().map(|it| it.0)));
        submissions
            .iter_mut()
            .zip(class)
            .for_each(|(it, (_, by))| it.arrival = Arrival::After(*by));
        submissions
    }

    fn try_mark(
        &self,
        checkpoint: &str,
        mut class: Vec<Submission>,
        rows: Option<&str>,
        export: Option<&str>,
    ) -> Result<Marked> {
        let exceptions = rows.map(|rows| self.write("e.csv", &format!("{HEADINGS}{rows}")));
        let gradebook =
            export.map(|it| Gradebook::parse(it.as_bytes(), Default::default()).unwrap());
        let (options, out) = (
            Options { exceptions, ..Options::default() },
            self.0.path().join(format!("out-{checkpoint}")),
        );
        let policy = options.decide(&rules(checkpoint), &mut class, gradebook.as_ref(), &out)?;
        let settings =
            Settings { method: Method::Tests, of_runs: String::new(), all: String::new() };
        policy.store(&Store::open(&out, &settings, None)?)?;
        let lists = policy
            .decision
            .lists
            .iter()
            .flat_map(|(topic, all)| all.iter().map(move |it| format!("{topic:?}: {it}")));
        let said = Vec::from_iter(policy.notes.iter().cloned().chain(lists)).join("\n");
        let said = said.replace(&format!("{}/", self.0.path().canonicalize()?.display()), "");
        let said = said.replace(&format!("{}/", self.0.path().display()), "");
        Ok(Marked { terms: class.into_iter().map(|it| it.terms.unwrap()).collect(), said })
    }

    fn mark(&self, checkpoint: &str, class: Vec<Submission>, rows: &str) -> Marked {
        self.try_mark(checkpoint, class, Some(rows), None).unwrap()
    }
}

impl Marked {
    /// The marks, if the tests gave each 80 of 100.
    fn marks(&self) -> Vec<f64> {
        self.terms.iter().map(|terms| terms.total((80.0, 100.0)).0).collect()
    }

    #[track_caller]
    fn says(&self, text: &str) {
        assert!(self.said.contains(text), "no {text:?} in:\n{}", self.said);
    }
}

#[test]
fn a_day_begins_after_the_grace_and_costs_once_extension_and_free_days_are_used() {
    let term = Term::new();
    let times = [0, 900, 2 * DAY + 900, 2 * DAY + 901, 6 * DAY, 7 * DAY, 7 * DAY];
    let mut class = term.class(&["s1", "s2", "s3", "s4", "s5", "s6", "s7"]);
    class.iter_mut().zip(times).for_each(|(it, late)| it.arrival = Arrival::At(DAY + late));
    let marked = term.mark("first", class, "s7,first,,4\ns7,,,1\ns6,second,,9\n");
    assert_eq!(marked.marks(), [80.0, 80.0, 80.0, 72.0, 48.0, 0.0, 72.0]);
    assert!(marked.terms[1].steps(80.0).is_empty());
    marked.says(
        "Late: s7: 7 days late. An extension covers 4 days. This uses 2 free days, and leaves 1.",
    );
}

#[test]
fn free_days_last_for_the_term_and_a_rerun_spends_none() {
    let term = Term::new();
    let second =
        || term.mark("second", term.late_by(&[("lab3-s1", 2 * DAY), ("lab3-s2", 2 * DAY)]), "");
    let early = second();
    assert_eq!(early.marks(), [80.0, 80.0]);
    early.says("No folder beside --out has the marks of `first`");
    early.says("If earlier work has used them up, the mark will go down.");

    for _ in 0..2 {
        let first = term.mark("first", term.late_by(&[("lab2-s1", 2 * DAY), ("lab2-s2", 0)]), "");
        assert_eq!(first.marks(), [80.0, 80.0]);
        assert_eq!(second().marks(), [72.0, 80.0]);
    }
    second().says("Counted the free days of `first` from out-first.");
    let third = term.mark("third", term.late_by(&[("s1", DAY), ("s2", 2 * DAY), ("s3", DAY)]), "");
    assert_eq!(third.marks(), [72.0, 72.0, 80.0]);

    term.mark("first", term.late_by(&[("lab2-s1", 2 * DAY)]), "s1,first,,2\n");
    assert_eq!(second().marks(), [80.0, 80.0]);
}

#[test]
fn a_ledger_of_version_1_counts_unless_it_is_another_courses_or_a_students() {
    let ledger = r#"{ "version": 1, "course": "A course", "checkpoint": "first", "roster": null,
        "students": [{ "student": { "ids": ["s1"], "names": [] }, "free_days": 3 }] }"#;
    for (folder, course, mark) in
        [("old", "A course", 72.0), ("old", "Other", 80.0), ("s1", "A course", 80.0)]
    {
        let term = Term::new();
        term.write(&format!("{folder}/_staff/policy.json"), &ledger.replace("A course", course));
        term.write("s1/lib.rs", "");
        let mut class = Class::as_is(&[term.0.path().join("s1")]).unwrap().submissions;
        class[0].arrival = Arrival::After(DAY);
        assert_eq!(term.mark("second", class, "").marks(), [mark]);
    }
}

#[test]
fn canvas_says_only_late_so_the_mark_waits_for_the_days() {
    let term = Term::new();
    let class = || term.class(&["same_1001_5_a.zip", "same_LATE_1002_6_a.zip"]);
    let marked = term.mark("first", class(), "");
    assert_eq!(Vec::from_iter(marked.terms.iter().map(|it| it.doubt().is_some())), [false, true]);
    marked.says("UnknownDays: same_LATE_1002_6_a");
    let marked = term.mark("first", class(), "1002,first,,,3\n");
    assert!(marked.marks() == [80.0, 72.0] && marked.terms[1].doubt().is_none());
    // A namesake's free days are their own.
    assert_eq!(
        term.mark("second", class(), "1001,second,,,2\n1002,second,,,2\n").marks(),
        [80.0, 72.0]
    );
}

#[test]
fn moodles_worksheet_gives_the_time_and_both_files_are_remembered() {
    let term = Term::new();
    let class = |number: u32| term.class(&[&format!("S One_{number}_assignsubmission_file_a.zip")]);
    let worksheet = |number: u32, time: &str| {
        format!(
            "Identifier,Full name,Email address,Status,Grade,Maximum grade\n\
             Participant {number},S One,s1@uni.example,Submitted for grading - {time} late,,100\n"
        )
    };
    term.mark("first", class(301), "").says("NoTime: S One_301");
    let (rows, export) = ("s1,first,,,,,1,Thanks\n", worksheet(301, "4 days 2 hours"));
    assert_eq!(
        term.try_mark("first", class(301), Some(rows), Some(&export)).unwrap().marks(),
        [57.0]
    );
    let again = term.try_mark("first", class(301), None, None).unwrap();
    assert_eq!(again.marks(), [57.0]);
    again.says("a copy of the --exceptions");
    // The participant's number is new in each assignment.
    let second = term.try_mark("second", class(977), None, Some(&worksheet(977, "1 day 1 hour")));
    assert_eq!(second.unwrap().marks(), [72.0]);

    let error =
        Options::default().decide(&rules(""), &mut [], None, &term.0.path().join("out-first"));
    assert!(error.err().unwrap().to_string().contains("give --handout and --checkpoint again"));
}

#[test]
fn a_team_has_one_mark_and_every_member_pays_its_free_days() {
    let term = Term::new();
    let teams = "s1,,red\ns2,,Red\ns3,,red\ns3,second,blue\n";
    let rows =
        format!("{teams}s2,first,,1\ns1,first,,,,,-5,No report\ns2,first,,,,,-5,No report\n");
    let first = term.mark("first", term.late_by(&[("s1", 3 * DAY)]), &rows);
    assert_eq!(first.marks(), [75.0]);
    assert_eq!(first.terms[0].team.as_ref().unwrap().members, ["s1", "s2", "s3"]);
    first.says("OnlyInTeam: e.csv, line 3: s2");
    // A folder may be named for its team.
    let second = term.mark("second", term.late_by(&[("lab3-red", 0), ("s3", 2 * DAY)]), teams);
    assert_eq!(second.marks(), [80.0, 72.0]);
    assert_eq!(second.terms[0].team.as_ref().unwrap().members, ["lab3-red", "s1", "s2"]);
}

#[test]
fn a_tas_points_raise_the_maximum_and_are_waited_for() {
    let term = Term::new();
    let marked = term.mark(
        "third",
        term.late_by(&[("s1", 3 * DAY), ("s2", 0)]),
        "s1,third,,,,15,-100,Copied\n",
    );
    assert_eq!(marked.terms[0].penalty(80.0), 9.5);
    assert_eq!(marked.terms[0].total((80.0, 100.0)), (0.0, 120.0));
    assert!(marked.terms[0].doubt().is_none() && marked.terms[1].doubt().is_some());
    marked.says("NoTaPoints: s2");
}

#[test]
fn with_no_course_file_every_row_is_used_or_listed() {
    let export = "Student,ID,SIS User ID,SIS Login ID,Section,Lab (1)\n\
                  \"One, S\",1001,0042,s1,A,\n\"Two, S\",1002,43,s2,A,\n\"Two, S\",1003,44,s3,A,\n\"Four, S\",1004,45,s4,A,\n";
    let rows = "42,,red,,,5\nS2@uni.example,,red\nS One,,,,,,2,Appeal\nS Two,,,,,,1,Which\ns9,,red\ns4,,,,,3\ns1,,,2\n";
    let term = Term::new();
    let marked =
        term.try_mark("", term.class(&["ones_1001_5_a.zip"]), Some(rows), Some(export)).unwrap();
    assert_eq!(marked.terms[0].total((80.0, 100.0)), (87.0, 100.0));
    assert_eq!(marked.terms[0].team.as_ref().unwrap().members, ["One, S (1001)", "Two, S (1002)"]);
    let expected = "NoRules: e.csv, line 8: s1\nNoSubmission: e.csv, line 7: s4\n\
                    Unclear: e.csv, line 5: S Two: perhaps Two, S (1002) or Two, S (1003)\n\
                    NoStudent: e.csv, line 6: s9";
    assert_eq!(marked.said, expected);
}

#[test]
fn a_bad_row_gets_its_line_and_what_was_expected() {
    for (checkpoint, row, expected) in [
        ("first", ",first,,2", "a student's id"),
        ("first", "s1,frist,,2", "a checkpoint, one of third, first, second, but found `frist`"),
        ("", "s1,first,,2", "nothing under `checkpoint`"),
        ("first", "s1,second,,01/02/2027", "a whole number of days under `extension`"),
        ("first", "s1,first,,46000", "a whole number of days"),
        ("first", "s1,first,,,1.5", "a whole number of days under `days_late`"),
        ("first", "s1,third,,,,21", "at most 20 under `points`"),
        ("first", "s1,first,,,,-1", "0 or more"),
        ("first", "s1,first,,,,,10%,Why", "a number of points under `adjustment`"),
        ("first", "s1,first,,,,,\"1,250\",Why", "a number of points"),
        ("first", "s1,first,,,,,--1,Why", "a number of points"),
        ("first", "s1,first,,,,,5", "a `comment`"),
        ("first", "s1,,,,,,5,Why", "a `checkpoint`"),
        ("first", "S1,first,,,,4", "`3` or nothing under `points`, as line 2 is"),
        ("first", "s1,,blue", "`red` or nothing under `team`"),
    ] {
        let term = Term::new();
        let good = if row.starts_with("S1") { "s1,first,,,,3\n" } else { "s1,,red\n" };
        let error =
            term.try_mark(checkpoint, term.class(&["s1"]), Some(&format!("{good}{row}")), None);
        let error = error.err().expect(row).to_string();
        assert!(error.contains(&format!("e.csv, line 3: expected {expected}")), "{error}");
    }
    for (text, expected) in [
        ("student,extention\ns1,2", "line 1: expected a heading, one of student, "),
        ("student,team,Team\ns1,a,b", "line 1: expected one `Team` column"),
        ("team,points\na,1", "line 1: expected a `student` column"),
        ("student,comment\ns1,\"a", "line 2 is never closed"),
    ] {
        let error = Exceptions::parse("e.csv".into(), text.as_bytes(), &rules(""))
            .err()
            .unwrap()
            .to_string();
        assert!(error.starts_with("e.csv") && error.contains(expected), "{error}");
    }
}

#[test]
fn the_file_reads_the_same_however_it_is_saved() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    for bytes in [
        "student,days_late,adjustment,comment\nZoë,2,-2.5,\"a, b\"\n".into(),
        "\u{feff}sep=;\r\nStudent;Days late;Adjustment;Comment;\r\n;;;;\r\n Zoë ;2,0;−2,50;a, b;\r\n".into(),
        "comment,adjustment,note,student,DAYS-LATE\r\"a,\nb\",(2.5),private,Zoë,2.00E+00".into(),
        b"student,days_late,adjustment,comment\r\nZo\xeb,2,\x962.5,\"a, b\"".into(),
        utf16("\u{feff}student\tdays_late\tadjustment\tcomment\nZoë\t+2\t'-2.5\ta,\u{a0}b"),
    ] {
        let rows = Exceptions::parse(String::new(), &bytes, &rules("")).unwrap().rows;
        let read = Vec::from_iter(rows.iter().map(|it| (&*it.student, it.days_late, it.adjustment, &*it.comment)));
        assert_eq!(read, [("Zoë", Some(2), Some(-2.5), "a, b")]);
    }
}

#[test]
fn an_autograder_takes_only_addresses_and_no_rows_that_disagree() {
    let term = Term::new();
    let check = |rows: &str| {
        for_gradescope(&term.write("e.csv", &format!("{HEADINGS}{rows}")), &rules("third"))
    };
    assert!(check("s1@uni.example,third,,,,5\ns2,first,,1\n").unwrap().contains("s1@uni.example"));
    assert!(
        check("s1,third,,1\n")
            .unwrap_err()
            .to_string()
            .contains("line 2: expected the student's email")
    );
    let error = check("s1@u.example,third,red,,,5\ns2@u.example,third,red,,,6\n").unwrap_err();
    assert!(error.to_string().contains("line 3: expected `5`"), "{error}");
}

#[test]
fn a_clone_came_at_its_last_commit_and_a_folder_within_it_has_no_time() {
    let term = Term::new();
    term.write("s1/raft/lib.rs", "");
    let clone = term.0.path().join("s1");
    for words in
        ["init -q", "-c user.name=s1 -c user.email=s1@uni.example commit -q --allow-empty -m work"]
    {
        let mut git = Command::new("git");
        git.args(words.split(' ')).current_dir(&clone).env("GIT_CONFIG_GLOBAL", "/dev/null");
        assert!(
            git.env("GIT_COMMITTER_DATE", "1970-01-04T20:00:00-05:00").status().unwrap().success()
        );
    }
    let marked = term.mark(
        "first",
        Class::as_is(&[clone.clone(), clone.join("raft")]).unwrap().submissions,
        "",
    );
    marked.says("Late: s1: 4 days late.");
    marked.says("NoTime: raft");
}
