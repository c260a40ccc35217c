//! How long a plain solution takes to mark, with mistakes and without, how long a class takes to
//! get new points, and how much memory a large download takes to read.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{Cursor, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use labcli::marking::{Files, write_files};
use walkdir::WalkDir;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

/// What the specimens' Raft needs around it to be a student's crate, as the design `textbook`.
const PLAIN_ROOT: &str = "
mod design;
mod raft;
use design::Design;
pub struct Peer;
impl Peer {
    pub fn new(setup: labapi::RaftSetup) -> Result<raft::Peer, labapi::StartError> {
        let design = *Design::ALL.iter().find(|design| design.name == \"textbook\").unwrap();
        raft::Peer::new(Specimen { design }, setup)
    }
}
#[derive(Clone, Copy)]
pub struct Specimen { design: Design }
impl Specimen {
    fn offers(&self, _: labapi::Feature) -> bool { false }
    fn has(&self, bug: Bug) -> bool { PLANTED.contains(&bug) }
    fn has_done(&self, _: Part) -> bool { true }
}
enum Part { Replication, Persistence, Compaction }
const fn ms(count: u64) -> std::time::Duration { std::time::Duration::from_millis(count) }
";
/// Two are unsafe and one is minor. The second fails most tests that have a crash.
const MISTAKES: &str = "Bug::StaleAppendReply, Bug::VoteNotPersisted, Bug::ApplierOutlivesKill";
const CLASS: usize = 150;

fn main() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let (folder, plain) = (scratch.path(), plain_solution("")?);
    let faulty = plain_solution(MISTAKES)?;
    write_files(&folder.join("faulty/raft/src"), &faulty)?;
    write_files(&folder.join("plain/raft/src"), &plain)?;
    fs::create_dir(folder.join("empty"))?;
    grade(folder, "empty")?;
    let (start_up, _) = grade(folder, "empty")?;
    println!("starting, once for a class: {start_up:.1?}");
    for (name, mark) in [("plain", 100), ("faulty", 67)].repeat(3) {
        let (time, _) = grade(folder, name)?;
        let grades = fs::read_to_string(folder.join("out/grades.csv"))?;
        ensure!(grades.contains(&format!("{name},{mark},100")), "the mark is wrong: {grades}");
        println!("lab 2 of the {name} solution: {:.1?} more", time.saturating_sub(start_up));
    }
    println!("new costs for {CLASS} copies of that: {:.1?}", change_costs(folder, &faulty)?);
    for count in [50, 500] {
        write_download(&folder.join("submissions.zip"), &plain, count)?;
        let (time, memory) = grade(folder, "submissions.zip")?;
        println!("reading a download of {count}: {time:.1?}, and at most {memory} resident");
    }
    Ok(())
}

/// Makes a class of the submission that was marked last, and times a change of the rubric.
fn change_costs(folder: &Path, sources: &Files) -> Result<Duration> {
    let (staff, mut command) = (folder.join("out/_staff"), raftlab_grade(folder));
    for name in (0..CLASS).map(|number| format!("student{number}")) {
        write_files(&folder.join(&name).join("raft/src"), sources)?;
        for file in WalkDir::new(staff.join("faulty")) {
            let file = file?.into_path();
            let copy = staff.join(&name).join(file.strip_prefix(staff.join("faulty"))?);
            if file.is_dir() { fs::create_dir(copy)? } else { fs::hard_link(file, copy)? }
        }
        command.arg(name);
    }
    fs::write(folder.join("rubric.toml"), "version = 2\ncosts.unsafe = 20")?;
    let began = Instant::now();
    let printed = String::from_utf8(command.arg("--rubric=rubric.toml").output()?.stdout)?;
    ensure!(printed.matches("57 of 100 (already marked)").count() == CLASS, "{printed}");
    Ok(began.elapsed())
}

fn plain_solution(planted: &str) -> Result<Files> {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/specimens/src");
    let mut paths = vec!["design.rs".to_owned()];
    for entry in fs::read_dir(source.join("raft"))? {
        paths.push(format!("raft/{}", entry?.file_name().display()));
    }
    let (mut files, mut bugs) = (Files::new(), BTreeSet::new());
    for path in paths {
        let text = fs::read_to_string(source.join(&path))?.replace("labtest::", "crate::");
        let name = |rest: &str| String::from_iter(rest.chars().take_while(|c| c.is_alphanumeric()));
        bugs.extend(text.split("Bug::").skip(1).map(name));
        files.insert(path, text.into());
    }
    let bugs = Vec::from_iter(bugs).join(", ");
    let root = format!(
        "{PLAIN_ROOT} #[derive(Clone, Copy, PartialEq)] enum Bug {{ {bugs} }}
        const PLANTED: &[Bug] = &[{planted}];"
    );
    files.insert("lib.rs".into(), root.into());
    Ok(files)
}

/// Canvas's. Each submission is read whole, and then refused for a dependency, so none is built.
fn write_download(path: &Path, sources: &Files, count: usize) -> Result<()> {
    let (mut work, options) =
        (ZipWriter::new(Cursor::new(Vec::new())), SimpleFileOptions::default());
    for (path, bytes) in sources {
        work.start_file(format!("raft/src/{path}"), options)?;
        work.write_all(bytes)?;
    }
    work.start_file("raft/Cargo.toml", options)?;
    work.write_all(b"package.name = 'raft'\ndependencies.tokio = '1'")?;
    let (work, report) = (work.finish()?.into_inner(), vec![0; 1 << 20]);
    let mut download = ZipWriter::new(File::create(path)?);
    let options = options.compression_method(zip::CompressionMethod::Stored);
    for id in 0..count {
        for (name, bytes) in [("1_lab.zip", &work), ("2_report.pdf", &report)] {
            download.start_file(format!("student_{id}_{name}"), options)?;
            download.write_all(bytes)?;
        }
    }
    Ok(download.finish().map(drop)?)
}

/// The time, and the command's own peak of memory as Linux reports it.
fn grade(folder: &Path, submission: &str) -> Result<(Duration, String)> {
    let _ = fs::remove_dir_all(folder.join("out"));
    let mut command = raftlab_grade(folder);
    command.arg(submission);
    let (began, mut process) = (Instant::now(), command.stdout(Stdio::null()).spawn()?);
    let mut peak = String::from("an unknown amount");
    while process.try_wait()?.is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", process.id()));
        let line = status.iter().flat_map(|it| it.lines()).find_map(|it| it.strip_prefix("VmHWM:"));
        peak = line.map_or(peak, |line| line.trim().into());
        std::thread::sleep(Duration::from_millis(20));
    }
    ensure!(process.wait()?.success(), "marking failed");
    Ok((began.elapsed(), peak))
}

fn raftlab_grade(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_raftlab"));
    command.args(["grade", "--out=out", "--lab=2"]).current_dir(folder);
    command
}
