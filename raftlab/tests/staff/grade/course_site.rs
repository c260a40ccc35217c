//! From a course site's download to its gradebook.

use std::fs;
use std::io::{Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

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
