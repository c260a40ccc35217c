use std::io::{Cursor, Write};
use std::os::unix::fs::symlink;

use tar::EntryType;
use tempfile::tempdir;

use super::*;

type Listing<'a> = &'a [(&'a str, &'a [u8])];
const RAFT: &[u8] = b"[package]\nname = 'raft'\n";
const LIB: (&str, &[u8]) = ("raft/src/lib.rs", b"a\n");
const SMALL: SizeLimits = SizeLimits {
    unpacked_bytes: 1 << 16,
    entries: 19,
    file_bytes: 200,
    kept_bytes: 500,
    ..SizeLimits::DEFAULT
};

pub fn zip(files: Listing) -> Vec<u8> {
    let mut zip = ::zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (path, bytes) in files {
        zip.start_file(path, ::zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn tar_with(files: Listing, extra: &[(&[u8], EntryType)]) -> Vec<u8> {
    let mut tar = tar::Builder::new(flate2::write::GzEncoder::new(Vec::new(), Default::default()));
    let files = files.iter().map(|(path, bytes)| (path.as_bytes(), EntryType::Regular, *bytes));
    for (path, kind, bytes) in files.chain(extra.iter().map(|&(path, kind)| (path, kind, &[][..])))
    {
        let mut header = tar::Header::new_gnu();
        header.as_old_mut().name[..path.len()].copy_from_slice(path);
        header.set_entry_type(kind);
        header.set_size(bytes.len() as u64);
        header.set_cksum();
        tar.append(&header, bytes).unwrap();
    }
    tar.into_inner().unwrap().finish().unwrap()
}

fn raft_at(path: &Path) -> Result<Files, String> {
    reading_of(path, SMALL).crates.remove("raft").unwrap()
}

fn reading_of(path: &Path, limits: SizeLimits) -> Reading {
    read_within(&Source::Whole(path.into()), &["raft"], &["log"], limits).unwrap()
}

fn read(path: &Path, names: &[&str], allowed: &[&str]) -> Result<Crates> {
    Ok(super::read(&Source::Whole(path.into()), names, allowed)?.crates)
}

fn unpack(archive: &[u8]) -> Result<Files, String> {
    let dir = tempdir().unwrap();
    fs::write(dir.path().join("upload"), archive).unwrap();
    let result = raft_at(&dir.path().join("upload"));
    assert!(result.is_err() || result == raft_at(dir.path()), "a lone archive in a folder");
    result
}

pub fn folder(files: Listing) -> tempfile::TempDir {
    let dir = tempdir().unwrap();
    for (path, bytes) in files {
        let path = dir.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
    dir
}

fn every_form(files: Listing) -> Result<Files, String> {
    let result = raft_at(folder(files).path());
    let reversed: Vec<_> = files.iter().rev().copied().collect();
    assert_eq!(unpack(&zip(files)), result);
    assert_eq!(unpack(&tar_with(&reversed, &[])), result);
    result
}

fn clean() -> Result<Files, String> {
    Ok([("lib.rs".into(), b"a\n".to_vec())].into())
}

#[track_caller]
fn assert_refused(result: Result<Files, String>, cause: &str) {
    let message = result.unwrap_err();
    assert!(message.contains(cause), "{message}");
}

#[test]
fn names_are_safe() {
    for (path, name) in [
        ("a/Zoë B.TAR.gz", "Zoë B"),
        ("a/b/./", "b"),
        ("a\n\\.tgz", "a__"),
        ("...zip", "submission"),
    ] {
        assert_eq!(name_of(Path::new(path)), name);
    }
    assert_eq!(name_of(Path::new(&"€".repeat(99))).len(), 198);
    assert_eq!(name_of(Path::new(".")), "raftlab");
}

#[test]
fn layouts_and_encodings_read_alike() {
    for path in
        ["raft/src/lib.rs", "é x/y/raft/src/lib.rs", "src/lib.rs", "lib.rs", "raft\\src\\lib.rs"]
    {
        assert_eq!(every_form(&[(path, b"a\n")]), clean());
    }
    for text in [&b"\xEF\xBB\xBFa\r\n"[..], b"\xFF\xFEa\0\r\0\n\0", b"\xFE\xFF\0a\0\n"] {
        let manifest = b"\xEF\xBB\xBF[package]\r\nname = 'raft'\r\n";
        let skeleton = ("handout/raft/src/lib.rs", &b"b"[..]);
        assert_eq!(
            every_form(&[("x/Cargo.toml", manifest), ("x/src/lib.rs", text), skeleton]),
            clean()
        );
    }
}

#[test]
fn a_whole_handout_reads_alike_with_its_framework_in_one_folder_or_at_the_top() {
    let handout = crate::handout::files(&labtrace::labs::Lab::by_default().handout_labs()).unwrap();
    let names = ["raft", "kvraft"];
    let sources = |name: &str| {
        let src = format!("{name}/src/");
        let files = handout.iter().map(|(path, bytes)| (path.strip_prefix(&src), bytes.clone()));
        files.filter_map(|(path, bytes)| Some((path?.into(), bytes))).collect()
    };
    let expected = Crates::from(names.map(|name| (name.into(), Ok(sources(name)))));
    let gathered: Vec<_> = handout.iter().map(|(path, bytes)| (&path[..], &bytes[..])).collect();
    let flat = gathered.iter().map(|&(path, bytes)| (path.trim_start_matches("framework/"), bytes));
    for files in [flat.collect(), gathered] {
        let zipped = folder(&[("lab.zip", &zip(&files))]);
        for path in [folder(&files).path(), &zipped.path().join("lab.zip")] {
            let found = read(path, &names, labcli::marking::SOLUTIONS_MAY_USE).unwrap();
            assert!(found == expected, "{path:?}");
        }
    }
}

#[test]
fn clutter_is_skipped_but_odd_modules_are_kept() {
    let big = &[0; 999][..];
    let clutter = ["target/a.rs", ".git/a.rs", "__MACOSX/raft/src/lib.rs", "raft/src/._lib.rs"];
    assert_eq!(every_form(&[&clutter.map(|path| (path, big))[..], &[LIB]].concat()), clean());
    assert!(
        every_form(&[LIB, ("raft/src/target/mod.rs", b"")]).unwrap().contains_key("target/mod.rs")
    );
    let latin1 = tar_with(&[LIB], &[(b"raft/src/\xE9", EntryType::Regular)]);
    assert!(unpack(&latin1).unwrap().contains_key("%E9"));
}

#[test]
fn the_shared_crate_comes_with_a_service_and_only_a_service_may_use_it() {
    let manifest = |name| format!("package.name = '{name}'\ndependencies.replica.path = '..'");
    let (raft, shardkv) = (manifest("raft"), manifest("shardkv"));
    let files = [
        LIB,
        ("raft/Cargo.toml", raft.as_bytes()),
        ("shardkv/src/lib.rs", LIB.1),
        ("shardkv/Cargo.toml", shardkv.as_bytes()),
        ("replica/src/lib.rs", LIB.1),
    ];
    let found = |files, name| read(folder(files).path(), &[name], &[]).unwrap();
    let all_clean = |names: &[&str]| names.iter().map(|&name| (name.into(), clean())).collect();
    assert_eq!(found(&files, "shardkv"), all_clean(&["replica", "shardkv"]));
    assert_eq!(found(&files[..4], "shardkv"), all_clean(&["shardkv"]));
    let mut alone = found(&files, "raft");
    assert_refused(alone.remove("raft").unwrap(), "depends on `replica`");
    assert!(alone.is_empty());
}

#[test]
fn crates_are_told_apart() {
    let dir = folder(&[("src/lib.rs", b"a\n"), ("kvraft/src/lib.rs", b"a\n")]);
    let mut both = read(dir.path(), &["raft", "kvraft"], &[]).unwrap();
    assert_eq!(both["kvraft"], clean());
    assert_refused(both.remove("raft").unwrap(), "no `raft` crate");
    assert_eq!(raft_at(dir.path()), clean());
    assert!(read(&dir.path().join("absent"), &["raft"], &[]).is_err());
}

#[test]
fn a_guess_between_crates_is_told() {
    let unwritten = crate::handout::skeleton("raft");
    let unwritten: Vec<_> =
        unwritten.iter().map(|it| (format!("a/raft/src/{}", it.0), it.1)).collect();
    let unwritten = unwritten.iter().map(|(path, bytes)| (&path[..], &bytes[..]));
    let (earlier, later) =
        (zip(&[("raft/src/lib.rs", b"b")]), zip(&[("x/raft/src/lib.rs", LIB.1)]));
    let cases: [(Listing, &str); 5] = [
        (&[LIB, ("lab1/raft/src/lib.rs", b"")], "is `raft`, and not `lab1/raft`."),
        (&[("Old/raft/src/lib.rs", b""), ("x/y/raft/src/lib.rs", LIB.1)], "is `x/y/raft`"),
        (&unwritten.chain([("b/raft/src/lib.rs", LIB.1)]).collect::<Vec<_>>(), "is `b/raft`"),
        (&[("v9.zip", &earlier), ("v10.zip", &later)], "is `v10.zip/x/raft`"),
        (&[("my raft.rs", LIB.1), ("report.pdf", b"")], "`my raft.rs` is the whole `raft` crate"),
    ];
    for (files, guess) in cases {
        let reading = reading_of(folder(files).path(), SizeLimits::DEFAULT);
        assert_eq!(reading.crates["raft"], clean());
        assert!(reading.guesses.concat().contains(guess), "{:?}", reading.guesses);
    }
    let alike = folder(&[LIB, ("old/raft/src/lib.rs", LIB.1)]);
    assert_eq!(reading_of(alike.path(), SMALL).guesses, [""; 0]);
    let class = ["a/lib.rs", "b/lib.rs", "c/lib.rs", "d/lib.rs", "e/lib.rs"];
    assert_refused(every_form(&class.map(|path| (path, path.as_bytes()))), "5 candidates");
}

#[test]
fn a_crate_is_found_in_an_archive_beside_other_files() {
    let (report, work) = (("report.pdf", &b"%PDF"[..]), zip(&[LIB]));
    assert_eq!(every_form(&[report, ("lab.zip", &work)]), clean());
    assert_eq!(every_form(&[report, ("a/lab.tar-1.gz", &tar_with(&[LIB], &[]))]), clean());
    assert_eq!(every_form(&[("figures.zip", b"PK\x03\x04"), ("lab.zip", &work)]), clean());
    assert_eq!(every_form(&[LIB, ("submission.zip", &zip(&[(LIB.0, b"stale")]))]), clean());
    assert_refused(
        every_form(&[report, ("lab.zip", &work[..40])]),
        "`lab.zip` was not opened. The",
    );
    assert_refused(every_form(&[report, ("lab.rar", b"Rar!")]), "hand in a .zip");

    let halves = ["raft.zip", "kvraft.zip"].map(|name| (name, zip(&[("src/lib.rs", LIB.1)])));
    let halves = folder(&halves.each_ref().map(|(name, bytes)| (*name, &bytes[..])));
    let both = read(halves.path(), &["raft", "kvraft"], &[]).unwrap();
    assert_eq!((&both["raft"], &both["kvraft"]), (&clean(), &clean()));
}

#[test]
fn nested_archives_share_the_limits() {
    let twice = |inner: &[u8]| zip(&[("a.zip", inner), ("b.zip", inner)]);
    let nested = |depth| (0..depth).fold(zip(&[LIB]), |inner, _| zip(&[("a.zip", &inner)]));
    assert_eq!(unpack(&nested(NESTING)), clean());
    assert_refused(unpack(&nested(NESTING + 1)), "too deep");

    let clutter: Vec<_> = (0..9).map(|number| format!("target/{number}")).collect();
    let clutter: Vec<_> = clutter.iter().map(|path| (&path[..], &b""[..])).collect();
    assert_refused(unpack(&twice(&zip(&clutter))), "too many");
    assert_refused(unpack(&twice(&zip(&["a.rs", "b.rs"].map(|it| (it, &[0; 200][..]))))), "in all");
    assert_refused(unpack(&twice(&tar_with(&[("target/x", &[0; 1 << 15])], &[]))), "unpacked");
    let bomb = folder(&[("upload", &twice(&[0; 3000]))]);
    let reading =
        reading_of(&bomb.path().join("upload"), SizeLimits { archive_bytes: 2000, ..SMALL });
    assert_refused(reading.crates["raft"].clone(), "archives are too large");
}

#[test]
fn a_crate_that_breaks_a_rule_has_been_read() {
    let manifest = [RAFT, b"[dependencies]\ntokio = '1'"].concat();
    let unread = |files: Listing| reading_of(folder(files).path(), SMALL).unread.len();
    assert_eq!(unread(&[LIB, ("raft/Cargo.toml", &manifest)]), 0);
    assert_eq!(unread(&[("notes.txt", b""), ("report.pdf", b"")]), 1);
    assert_eq!(unread(&[("lab.zip", b"")]), 1);
}

#[test]
fn dependencies_are_checked() {
    let with = |rest: &str| {
        let workspace = b"[workspace.dependencies]\nlog.package = 'mio'";
        every_form(&[
            LIB,
            ("Cargo.toml", workspace),
            ("raft/Cargo.toml", &[RAFT, rest.as_bytes()].concat()),
        ])
    };
    assert_eq!(with("[dependencies]\nlog = '1'\n[dev-dependencies]\ntokio = '1'"), clean());
    assert_refused(with("[target.x.dependencies]\ntokio = '1'"), "`tokio`");
    assert_refused(with("[dependencies]\nlog = { package = 'tokio' }"), "are: log.");
    assert_refused(with("[dependencies]\nlog.workspace = true"), "`mio`");
    assert_refused(with("[oops"), "line 3");
}

#[test]
fn bad_paths_are_refused() {
    for (path, cause) in [
        ("../x", "`..`"),
        ("/x", "absolute"),
        ("C:\\x", "absolute"),
        ("./raft/src/lib.rs", "twice"),
        ("raft/src", "both"),
    ] {
        assert_refused(unpack(&zip(&[LIB, (path, b"")])), cause);
        assert_refused(unpack(&tar_with(&[LIB, (path, b"")], &[])), cause);
    }
    assert_refused(unpack(&zip(&[(&"x".repeat(256), b"")])), "too long");
}

#[test]
fn links_and_fifos_matter_only_where_used() {
    for (kind, cause) in
        [(EntryType::Symlink, "link"), (EntryType::Link, "link"), (EntryType::Fifo, "ordinary")]
    {
        assert_eq!(unpack(&tar_with(&[LIB], &[(b"x.rs", kind)])), clean());
        for path in [&b"raft/src/x.rs"[..], b"raft/Cargo.toml"] {
            assert_refused(unpack(&tar_with(&[LIB], &[(path, kind)])), cause);
        }
    }
    let dir = folder(&[LIB]);
    let fifo = dir.path().join("fifo.rs");
    assert!(std::process::Command::new("mkfifo").arg(&fifo).status().unwrap().success());
    assert_eq!(raft_at(dir.path()), clean());
    assert_refused(raft_at(&fifo), "not a folder");
    symlink("lib.rs", dir.path().join("raft/src/x.rs")).unwrap();
    assert_refused(raft_at(dir.path()), "link");
}

#[test]
fn unreadable_archives_are_explained() {
    assert_refused(unpack(b"Rar!"), "not a folder");
    for whole in [zip(&[LIB]), tar_with(&[LIB], &[])] {
        assert_refused(unpack(&whole[..whole.len() - 9]), "damaged");
    }
    assert_eq!(unpack(&[tar_with(&[LIB], &[]), vec![0; 512]].concat()), clean());
    let mut encrypted = zip(&[LIB]);
    let index = encrypted.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    encrypted[index + 8] |= 1;
    assert_refused(unpack(&encrypted), "encrypted");
}

#[test]
fn sizes_are_bounded() {
    assert_refused(every_form(&[("lib.rs", &[0; 201])]), "over 200 bytes");
    assert_refused(
        every_form(&["a.rs", "b.rs", "c.rs"].map(|path| (path, &[0; 200][..]))),
        "in all",
    );
    assert_refused(unpack(&tar_with(&[("target/x", &[0; 1 << 16])], &[])), "unpacked");
    assert_refused(unpack(&tar_with(&[("target/x", &b""[..]); 20], &[])), "too many");
}

#[test]
fn an_archive_and_its_listing_are_bounded() {
    let dir = folder(&[("upload", &zip(&[LIB, ("raft/src/more.rs", b"")]))]);
    let within = |limits| reading_of(&dir.path().join("upload"), limits).crates["raft"].clone();
    assert!(within(SizeLimits { listed_entries: 2, ..SMALL }).is_ok());
    assert_refused(within(SizeLimits { listed_entries: 1, ..SMALL }), "too many");
    assert_refused(within(SizeLimits { archive_bytes: 99, ..SMALL }), "over 99 bytes");
}

#[test]
fn files_that_cannot_be_source_do_not_fill_the_listing() {
    let others = ["env/lib/a.py", "env/lib/b.py", ".venv/src/lib.rs"].map(|it| (it, &b""[..]));
    let dir = folder(&[&[LIB][..], &others].concat());
    let reading = reading_of(dir.path(), SizeLimits { listed_entries: 1, ..SMALL });
    assert_eq!(reading.crates["raft"], clean());
}

#[test]
fn a_zip_may_be_compressed_with_bzip2_and_an_unknown_method_is_named() {
    let mut archive = ::zip::ZipWriter::new(Cursor::new(Vec::new()));
    let options = ::zip::write::SimpleFileOptions::default();
    archive.start_file(LIB.0, options.compression_method(::zip::CompressionMethod::Bzip2)).unwrap();
    archive.write_all(LIB.1).unwrap();
    let mut archive = archive.finish().unwrap().into_inner();
    assert_eq!(unpack(&archive), clean());
    let index = archive.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    for method in [14, 93, 95, 77] {
        (archive[8], archive[index + 10]) = (method, method);
        assert_refused(unpack(&archive), "unsupported method");
    }
}

#[test]
fn a_zip64_count_is_checked_before_memory_is_reserved_for_it() {
    let claiming = |count: u64| {
        let mut archive = zip(&[LIB]);
        let mut end = archive.split_off(archive.len() - 22);
        let field = |at: usize| u64::from(u32::from_le_bytes(end[at..at + 4].try_into().unwrap()));
        let numbers = [count, count, field(12), field(16)].map(u64::to_le_bytes).concat();
        let record = [&b"PK\x06\x06"[..], &44u64.to_le_bytes(), &[0; 12], &numbers].concat();
        let offset = (archive.len() as u64).to_le_bytes();
        let locator = [&b"PK\x06\x07\0\0\0\0"[..], &offset, &[1, 0, 0, 0]].concat();
        end[8..12].fill(0xFF);
        unpack(&[archive, record, locator, end].concat())
    };
    assert_eq!(claiming(1), clean());
    assert_refused(claiming(40_000_000), "too many");
}

#[test]
fn a_huge_tar_header_is_not_held_in_memory() {
    let mut tar = tar::Builder::new(Vec::new());
    let mut header = tar::Header::new_gnu();
    header.set_size(0);
    tar.append_data(&mut header, "x".repeat(2 << 20), io::empty()).unwrap();
    assert_refused(unpack(&tar.into_inner().unwrap()), "header is too long");
}

#[test]
fn zip_links_and_exact_duplicates_are_refused() {
    let mut linked = ::zip::ZipWriter::new(Cursor::new(Vec::new()));
    linked.add_symlink(LIB.0, "x", ::zip::write::SimpleFileOptions::default()).unwrap();
    assert_refused(unpack(&linked.finish().unwrap().into_inner()), "link");
    let mut twice = zip(&[("lib.rs", b""), ("lib.rx", b"")]);
    while let Some(at) = twice.windows(6).position(|bytes| bytes == b"lib.rx") {
        twice[at + 5] = b's';
    }
    assert_refused(unpack(&twice), "twice");
}

#[test]
fn a_checkout_gives_its_real_crate() {
    let manifest = ("handout/skeleton/raft/manifest.toml", RAFT);
    let skeleton = ("handout/skeleton/raft/src/lib.rs", &b"b"[..]);
    assert_eq!(every_form(&[LIB, ("raft/Cargo.toml", RAFT), manifest, skeleton]), clean());
}
