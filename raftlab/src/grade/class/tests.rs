use std::fs;

use super::*;
use crate::grade::submission::read;
use crate::grade::submission::tests::{folder, zip};

type Listing<'a> = &'a [(&'a str, &'a [u8])];

fn work(text: &str) -> Vec<u8> {
    zip(&[("lab/raft/src/lib.rs", text.as_bytes())])
}

/// A line for each submission: its name, its students' ids, and the sources of its `raft`.
fn found(paths: &[PathBuf]) -> Vec<String> {
    let line = |submission: Submission| {
        let reading = read(&submission.source, &["raft"], &[]).unwrap();
        let id = |it: &Student| {
            it.id.clone().unwrap_or_default() + if it.is_late { " late" } else { "" }
        };
        let ids: Vec<_> = submission.students.iter().map(id).collect();
        let sources = reading.crates["raft"].iter().flatten();
        let sources =
            sources.map(|(path, text)| format!(" {path}={}", str::from_utf8(text).unwrap()));
        let guessed =
            if submission.guesses.len() + reading.guesses.len() > 0 { " guessed" } else { "" };
        format!("{} [{}]{}{guessed}", submission.name, ids.join(", "), sources.collect::<String>())
    };
    Class::find(paths).unwrap().submissions.into_iter().map(line).collect()
}

fn paths_in(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

/// Zipped or not, in a folder of its own or not, and as a shell lists its files.
#[track_caller]
fn assert_download(files: Listing, expected: &[&str]) {
    let wrapped: Vec<_> = files.iter().map(|(path, _)| format!("export/{path}")).collect();
    let mut wrapped: Vec<_> =
        wrapped.iter().zip(files).map(|(path, it)| (&path[..], it.1)).collect();
    wrapped.push(("__MACOSX/._export", b""));
    for files in [files, &wrapped] {
        assert_eq!(found(&[folder(files).path().into()]), expected);
        assert_eq!(found(&paths_in(folder(&[("all.zip", &zip(files))]).path())), expected);
    }
    let unnamed = |line: &str| line[line.find(" [").unwrap()..].to_owned();
    let mut listed: Vec<_> =
        found(&paths_in(folder(files).path())).iter().map(|it| unnamed(it)).collect();
    let mut expected: Vec<_> = expected.iter().map(|it| unnamed(it)).collect();
    [&mut listed, &mut expected].into_iter().for_each(|lines| lines.sort());
    assert_eq!(listed, expected);
}

#[test]
fn canvas() {
    let files: Listing = &[
        ("studentone_1001_50001_lab2.zip", &work("one")),
        ("studenttwo_LATE_1002_50002_lab2-1.zip", &work("two")),
        ("studenttwo_LATE_1002_50003_report.pdf", b"%PDF"),
        ("王伟_1003_9_lib-1.rs", b"loose"),
        ("王伟_1003_10_log_store.rs", b"module"),
        ("王伟_1004_99_z.zip", &work("earlier")),
        ("王伟_1004_100_a.zip", &work("later")),
        ("de_la_cruz_1005_link.html", b""),
        ("LATE_anon_aB3x9_7_lab_2_1.zip", &work("unknown")),
        ("emailed.zip", &work("by hand")),
    ];
    let expected = [
        "anon_aB3x9 [aB3x9 late] lib.rs=unknown",
        "de_la_cruz_1005 [1005]",
        "emailed [] lib.rs=by hand",
        "studentone_1001 [1001] lib.rs=one",
        "studenttwo_1002 [1002 late] lib.rs=two",
        "王伟_1003 [1003] lib.rs=loose log_store.rs=module",
        "王伟_1004 [1004] lib.rs=later guessed",
    ];
    assert_download(files, &expected);
}

#[test]
fn moodle() {
    let files: Listing = &[
        ("Student One_301_assignsubmission_file/lab.zip", &work("one")),
        ("Student One_301_assignsubmission_file/report.pdf", b"%PDF"),
        ("Student One_301_assignsubmission_onlinetext/onlinetext.html", b""),
        ("Student One_302_assignsubmission_file_/raft/src/lib.rs", b"namesake"),
        ("Ольга_303_assignsubmission_file_lib.rs", b"flat"),
        ("Ольга_303_assignsubmission_file_log_store.rs", b"module"),
        ("Default group_assignsubmission_file/lab.zip", &work("group")),
    ];
    let expected = [
        "Default group [] lib.rs=group",
        "Student One_301 [301] lib.rs=one",
        "Student One_302 [302] lib.rs=namesake",
        "Ольга_303 [303] lib.rs=flat log_store.rs=module",
    ];
    assert_download(files, &expected);
}

#[test]
fn gradescope() {
    let list = "---
submission_11:
  :submitters:
  - :name: \"Zo\\xEB O'Neil\"
    :sid: '007'
    :email: z@example.org
  :created_at: 2026-01-05 10:00:00.000000000 Z
  :results:
    output: |+
      submission_12:
        :submitters:
        - :name: Forged
...
submission_12:
  :submitters:
  - :name: Bo
    :sid:
    :email: b@example.org
  - :name: Al
    :sid: 42
    :email: a@example.org
  :history:
  - :submitters:
    - :name: Former
";
    let list = list.replace('\n', "\r\n").replace("Forged", &"x".repeat(9000));
    let files: Listing = &[
        ("submission_metadata.yml", list.as_bytes()),
        ("submission_11/raft/src/lib.rs", b"one"),
        ("submission_12/lib.rs", b"pair"),
    ];
    let expected =
        ["Al_42 + Bo_b@example.org [42, ] lib.rs=pair", "Zoë O'Neil_007 [007] lib.rs=one"];
    assert_download(files, &expected);

    let broken = folder(&[("submission_metadata.yml", b"<html>"), ("submission_11/lib.rs", b"")]);
    let error = Class::find(&[broken.path().into()]).err().unwrap();
    assert!(format!("{error:#}").contains("names no submitters"), "{error:#}");
}

#[test]
fn git_clones() {
    let clones = folder(&[
        ("lab2-ada/.git/HEAD", b""),
        ("lab2-ada/raft/src/lib.rs", b"ada"),
        ("lab2-bob/.git", b"gitdir: elsewhere"),
        ("lab2-bob/raft/src/lib.rs", b"bob"),
        ("roster.csv", b""),
    ]);
    assert_eq!(
        found(&[clones.path().into()]),
        ["lab2-ada [] lib.rs=ada", "lab2-bob [] lib.rs=bob"]
    );
    let one =
        folder(&[("a/raft/.git/HEAD", b""), ("a/raft/lib.rs", b"a"), ("a/kvraft/.git/HEAD", b"")]);
    assert_eq!(found(&paths_in(one.path())), ["a [] lib.rs=a"]);
}

#[test]
fn a_file_that_is_named_on_the_command_line_keeps_its_name() {
    let files = folder(&[("ada_1_5_lab.zip", &work("a")), ("ada_1_6_report.pdf", b"")]);
    assert_eq!(found(&paths_in(files.path())), ["ada_1_5_lab [1] lib.rs=a"]);
}

#[test]
fn a_later_download_replaces_a_students_earlier_work() {
    let first = zip(&[("ada_1_5_lab.zip", &work("a")), ("bob_2_6_lab.zip", &work("b"))]);
    let files =
        folder(&[("1.zip", &first), ("2.zip", &zip(&[("ada_LATE_1_7_x.zip", &work("c"))]))]);
    let paths = ["1.zip", "2.zip"].map(|name| files.path().join(name));
    assert_eq!(found(&paths), ["ada_1 [1 late] lib.rs=c", "bob_2 [2] lib.rs=b"]);
}

#[test]
fn nobody_hands_in_work_under_anothers_name() {
    let forged = zip(&[("bob_2_9_lab.zip", &work("forged"))]);
    let download: Listing = &[("ada_1_5_lab.zip", &forged), ("bob_2_6_lab.zip", &work("b"))];
    assert_download(download, &["ada_1 [1] lib.rs=forged", "bob_2 [2] lib.rs=b"]);

    let files = folder(&[("ada.zip", &forged), ("bob.zip", &work("b"))]);
    let paths = paths_in(files.path());
    assert!(Class::find(&paths).err().unwrap().to_string().contains("--as-is"));
    let class = Class::as_is(&paths).unwrap();
    assert!(class.submissions.iter().map(|it| &it.name).eq(["ada", "bob"]));
}

fn class_of(names: &[&str]) -> Result<Class> {
    let work = work("");
    let files = zip(&Vec::from_iter(names.iter().map(|&name| (name, &work[..]))));
    Class::find(&paths_in(folder(&[("all.zip", &files)]).path()))
}

#[test]
fn a_number_that_ends_a_canvas_groups_name_is_no_users_id() {
    let groups = ["blue_1_1002_50002_lab.zip", "red_1_1001_50001_lab.zip", "team_2_1003_link.html"];
    let others = [
        "s1_7_50004_2026001_lab.zip",
        "team_2027_1005_50005_lab.zip",
        "x_3_LATE_1006_50006_4_a.zip",
    ];
    let ids = |names: &[&str]| {
        let class = class_of(names).unwrap().submissions;
        Vec::from_iter(class.into_iter().map(|it| it.students[0].id.clone().unwrap()))
    };
    assert_eq!(ids(&groups), ["1002", "1001", "1003"]);
    assert_eq!(ids(&[groups, others].concat()), ["1002", "1001", "7", "1005", "1003", "1006"]);
    assert_eq!(
        ids(&["s1_1001_50001_2026001_lab.zip", "s2_1002_50002_2026002_lab.zip"]),
        ["1001", "1002"]
    );
}

#[test]
fn blackboard_and_brightspace_are_refused_by_name_and_the_way_round_works() {
    let blackboard = [
        "Lab_2_7001_attempt_2027-02-05-10-00-00_lab.zip",
        "Lab_2_7002_attempt_2027-02-05-11-00-00_lab.zip",
    ];
    let brightspace = [
        "11-905 - S One - Feb 5, 2027 926 PM/lab.zip",
        "12-905 - S Two - Feb 5, 2027 101 AM - lab.zip",
    ];
    for (site, names, extra) in [
        ("Blackboard", blackboard, "Lab_2_7001_attempt_2027-02-05-10-00-00.txt"),
        ("Brightspace", brightspace, "index.html"),
    ] {
        let error = format!("{:#}", class_of(&[&names[..], &[extra]].concat()).err().unwrap());
        assert!(error.contains(site) && error.contains("list each student's"), "{error}");
        let work = work("own");
        let listed = found(&paths_in(folder(&names.map(|name| (name, &work[..]))).path()));
        assert!(
            listed.len() == 2 && listed.iter().all(|it| it.ends_with("[] lib.rs=own")),
            "{listed:?}"
        );
    }
}

#[test]
fn each_site_gives_what_it_knows_of_the_time() {
    let arrivals = |class: Class| Vec::from_iter(class.submissions.iter().map(|it| it.arrival));
    let canvas = class_of(&["a_1001_5_lab.zip", "b_LATE_1002_6_lab.zip"]).unwrap();
    assert_eq!(arrivals(canvas), [Arrival::OnTime, Arrival::Late]);

    let times =
        ["1970-01-02 00:00:01.500000000 Z", "&1 1970-01-01 19:00:00.000000000 -05:00", "soon"];
    let entry = |(number, time)| {
        format!(
            "submission_{number}:\n  :submitters:\n  - :name: s{number}\n  :created_at: {time}\n  :history:\n  - :id: 1\n    :created_at: 1970-01-01 00:00:00 Z\n"
        )
    };
    let list: String = (1..).zip(times).map(entry).collect();
    let mut files = vec![("submission_metadata.yml", list.as_bytes())];
    files.extend(
        ["submission_1/lib.rs", "submission_2/lib.rs", "submission_3/lib.rs"]
            .map(|it| (it, &b""[..])),
    );
    let gradescope = Class::find(&[folder(&files).path().into()]).unwrap();
    assert_eq!(arrivals(gradescope), [Arrival::At(86_401), Arrival::At(86_400), Arrival::Unknown]);
}

#[test]
fn an_extension_that_was_given_on_gradescope_counts() {
    for (own_due, expected) in [("01", Arrival::At(3 * 86_400)), ("03", Arrival::After(86_400))] {
        let metadata = serde_json::json!({
            "created_at": "1970-01-03T17:00:00.365935-07:00",
            "assignment": { "due_date": "1970-01-01T00:00:00.000000Z" },
            "users": [{ "name": "S", "email": "s1@uni.example",
                "assignment": { "due_date": format!("1970-01-{own_due}T00:00:00Z") } }],
        });
        let files = folder(&[("metadata.json", metadata.to_string().as_bytes())]);
        let mut submission = Submission::at("submission".as_ref());
        submission.describe(&files.path().join("metadata.json")).unwrap();
        assert_eq!(submission.arrival, expected);
        assert_eq!(submission.students[0].email.as_deref(), Some("s1@uni.example"));
    }
}
