//! From a course site's download to its gradebook.

use std::collections::BTreeMap;
use std::fs;
use std::io::{Cursor, Read, Write};

use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::support::{Class, ONE_TEST, checkout, files_under};

const EXPORT: &str = "\
Student,ID,SIS Login ID,Section,Lab 1 (11),Lab 2 (12)
    Points Possible,,,,5.00,20.00
\"Student, One\",1001,one,A,4.00,
\"Student, Two\",1002,two,A,5.00,
\"Student, Three\",1003,three,A,,
";

fn zip<P: ToString>(files: impl IntoIterator<Item = (P, Vec<u8>)>) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (path, bytes) in files {
        zip.start_file(path.to_string(), SimpleFileOptions::default()).unwrap();
        zip.write_all(&bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn open(archive: Vec<u8>) -> BTreeMap<String, Vec<u8>> {
    let mut archive = ZipArchive::new(Cursor::new(archive)).unwrap();
    let count = archive.len();
    let read = |number| {
        let (mut file, mut bytes) = (archive.by_index(number).unwrap(), Vec::new());
        file.read_to_end(&mut bytes).unwrap();
        (String::from_utf8(file.name_raw().into()).unwrap(), bytes)
    };
    (0..count).map(read).collect()
}

#[test]
fn moodle_gets_a_page_in_each_participants_folder() {
    let class = Class::new(ONE_TEST);
    let paths = ["Zoë Müller_17_assignsubmission_file/a.txt", "A_B_18_assignsubmission_file_b.txt"];
    fs::write(class.path("download.zip"), zip(paths.map(|path| (path, vec![])))).unwrap();
    class.grade("download.zip");
    let feedback = open(fs::read(class.path("out/feedback-moodle.zip")).unwrap());
    let folders = ["A B_18", "Zoë Müller_17"];
    let expected = folders.map(|it| format!("{it}_assignsubmission_file/feedback.html"));
    assert_eq!(Vec::from_iter(feedback.into_keys()), expected);
    assert!(!class.path("out/feedback-canvas.zip").exists());
}

#[test]
fn a_download_fills_a_gradebook_and_a_resubmission_replaces_its_row() {
    let class = Class::new(ONE_TEST);
    let work = zip(files_under(&checkout("raft")).map(|file| {
        (file.strip_prefix(checkout("")).unwrap().display().to_string(), fs::read(&file).unwrap())
    }));
    let download = zip([
        ("studentone_1001_50001_lab2.rar", b"Rar!".into()),
        ("studenttwo_LATE_1002_50002_lab2-1.zip", work),
        ("studenttwo_LATE_1002_50003_report.pdf", b"%PDF".into()),
        ("visitor_9_50004_report.pdf", b"%PDF".into()),
    ]);
    fs::write(class.path("submissions.zip"), download).unwrap();
    class.write("export.csv", EXPORT);

    let printed = class.grade("submissions.zip --gradebook export.csv --column 12");
    class.expect("studenttwo_1002", 10.0, "passed");
    class.expect("studentone_1001", 0.0, "could not be read");
    assert_eq!(class.read("out/gradebook.csv"), EXPORT.replace("5.00,\n", "5.00,20\n"));
    assert!(class.read("out/_staff/class.html").contains("studentone_1001"));
    let mut feedback = open(fs::read(class.path("out/feedback-canvas.zip")).unwrap());
    let own = feedback.remove("studenttwo_LATE_1002_50002_lab2-1.zip").unwrap();
    assert!(str::from_utf8(&open(own)["feedback.html"]).unwrap().contains("10 of 10 points"));
    let others = ["studentone_1001_50001_lab2.rar.html", "visitor_9_50004_report.pdf.html"];
    assert_eq!(Vec::from_iter(feedback.keys()), others);
    let (gradebook, unread) = printed.split_once("Could not be read, and so not marked:").unwrap();
    assert!(gradebook.contains("Student, Three"), "{printed}");
    assert!(unread.contains("studentone_1001: ") && unread.contains("visitor_9: "), "{printed}");

    class.write("again/studentone_LATE_1001_50009_lib-1.rs", "");
    class.grade("again/studentone_LATE_1001_50009_lib-1.rs");
    let grades = class.read("out/grades.csv");
    let rows: Vec<_> = grades.lines().filter(|row| row.starts_with("studentone")).collect();
    assert!(
        matches!(rows[..], [row] if row.contains("late") && row.contains("tests call")),
        "{grades}"
    );
    assert!(grades.contains("studenttwo_1002,10,") && !class.path("out/studentone_1001").exists());
}
