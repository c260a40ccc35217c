//! A handout is complete in itself.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use labcli::marking::SOLUTIONS_MAY_USE;
use labcli::values::lab_name;
use labtrace::labs::{self, LABS, SHARED_CRATE, is_service};
use pulldown_cmark::{Event, Options, Parser, Tag};
use toml_edit::DocumentMut;

use super::support::{Tree, handout, read_tree, run};
use crate::common::{assert_is_locked_workspace, repository};

#[test]
fn every_relative_link_leads_somewhere() {
    for lab in LABS.iter().map(lab_name) {
        let dir = tempfile::tempdir().unwrap();
        assert!(run(dir.path(), &["--lab", lab]).status.success());
        assert_links_lead_somewhere(dir.path(), lab);
    }
}

fn assert_links_lead_somewhere(dir: &Path, lab: &str) {
    let mut links = 0;
    for (path, text) in read_tree(dir).iter().filter(|(path, _)| path.ends_with(".md")) {
        for event in Parser::new_ext(text, Options::ENABLE_TABLES) {
            if let Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) = event
                && let Some(file) = dest_url.split('#').next()
                && !file.contains("://")
            {
                let target = dir.join(path).parent().unwrap().join(file);
                assert!(target.exists(), "in lab {lab}, {path} links to {dest_url}");
                links += 1;
            }
        }
    }
    assert!(links > 0);
}

#[test]
fn a_course_can_add_the_later_labs_to_lab_1() {
    for count in 1..=LABS.len() {
        let dir = tempfile::tempdir().unwrap();
        assert!(run(dir.path(), &["--lab", "1"]).status.success());
        let (labs, course) = (&LABS[..count], dir.path().join("course.toml"));
        let parts: Vec<_> = labs.iter().flat_map(|lab| lab.parts).map(|part| part.name).collect();
        let text = fs::read_to_string(&course).unwrap();
        fs::write(&course, text.replace(r#"["1A", "1B"]"#, &format!("{parts:?}"))).unwrap();
        assert!(run(dir.path(), &["--update"]).status.success());
        assert!(labs.iter().all(|lab| dir.path().join(lab.main_crate).is_dir()), "{parts:?}");
        assert_links_lead_somewhere(dir.path(), &format!("1 to {count}"));
        assert_is_locked_workspace(dir.path());
    }
}

#[test]
fn a_handout_has_the_pages_of_its_labs_and_no_marker() {
    for lab in LABS {
        let files = handout(lab_name(lab));
        for other in LABS {
            let is_included = lab.handout_labs().contains(&other);
            for page in other.pages() {
                assert_eq!(files.contains_key(&page), is_included, "lab {}: {page}", lab.number);
            }
        }
        for (path, text) in files.iter().filter(|(path, _)| path.ends_with(".md")) {
            // This also finds a marker that is misspelt.
            let is_marker = |line: &&str| line.contains("<!--") && !line.contains("Generated");
            assert_eq!(text.lines().find(is_marker), None, "{path}");
        }
    }
}

/// The words of `text`, where a path counts as one.
fn words(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|c: char| !c.is_alphanumeric() && !"/.-_".contains(c));
    words.map(|word| word.trim_end_matches('.'))
}

#[test]
fn every_page_that_a_file_mentions_is_there() {
    for files in ["3", "4"].map(handout) {
        for (path, text) in &files {
            for word in
                words(text).filter(|word| word.starts_with("docs/") && word.ends_with(".md"))
            {
                assert!(files.contains_key(word), "{path} mentions {word}");
            }
        }
    }
}

#[test]
fn every_source_that_a_page_mentions_is_there() {
    // The student's own files are made up, in examples of failures.
    let is_given =
        |word: &&str| !["raft/", "kvraft/", "shardkv/"].iter().any(|own| word.starts_with(own));
    for files in ["3", "4"].map(handout) {
        let mut mentions = 0;
        for (page, text) in files.iter().filter(|(path, _)| path.ends_with(".md")) {
            let paths = words(text).map(|word| word.trim_start_matches("../")).filter(is_given);
            for word in paths.filter(|word| word.contains("/src") || word.starts_with("framework/"))
            {
                let is_there = files.keys().any(|path| Path::new(path).starts_with(word));
                assert!(is_there, "{page} mentions {word}");
                mentions += 1;
            }
        }
        assert!(mentions > 0);
    }
}

#[test]
fn lab_4s_manifests_fit_its_lock_file() {
    let dir = tempfile::tempdir().unwrap();
    assert!(run(dir.path(), &["--lab", "4"]).status.success());
    assert_is_locked_workspace(dir.path());
}

/// `released/` has the manifests of the first release's handout, which students have copies of.
#[test]
fn a_released_handouts_manifests_fit_the_workspace_and_its_lock_file() {
    let released = [
        ("raft", include_str!("released/raft.toml")),
        ("kvraft", include_str!("released/kvraft.toml")),
    ];
    for (lab, crates) in [("2", &released[..1]), ("3", &released[..])] {
        let dir = tempfile::tempdir().unwrap();
        assert!(run(dir.path(), &["--lab", lab]).status.success());
        for (name, manifest) in crates {
            fs::write(dir.path().join(name).join("Cargo.toml"), manifest).unwrap();
        }
        assert_is_locked_workspace(dir.path());
    }
}

#[test]
fn lab_2_leaves_out_the_service_and_its_pages() {
    let (two, three) = (handout("2"), handout("3"));
    let mut left_out: Vec<_> = three.keys().filter(|path| !two.contains_key(*path)).collect();
    left_out.retain(|path| !path.starts_with("docs/lab/pictures/3"));
    let is_service =
        |path: &&String| path.starts_with("kvraft/") || path.starts_with("framework/kvnode/");
    let (service, pages): (Vec<_>, Vec<_>) = left_out.into_iter().partition(is_service);
    assert_eq!(pages, ["docs/lab/3a.md", "docs/lab/3b.md", "docs/lab/3c.md", "docs/lab/kvnode.md"]);
    assert!(!service.is_empty() && !two.keys().any(|path| is_service(&path)));
    for path in ["Cargo.toml", "Cargo.lock", ".cargo/config.toml", "docs/lab/README.md"] {
        assert!(three[path].contains("kvnode") && !two[path].contains("kvnode"), "{path}");
    }
    for path in
        ["Cargo.toml", "Cargo.lock", "framework/tests/Cargo.toml", "framework/tests/tests/lab.rs"]
    {
        assert!(three[path].contains("kvraft") && !two[path].contains("kvraft"), "{path}");
    }
}

#[test]
fn only_lab_4_has_its_crates_its_pages_and_its_tests() {
    let (two, three, four) = (handout("2"), handout("3"), handout("4"));
    let mut added: Vec<_> = four.keys().filter(|path| !three.contains_key(*path)).collect();
    added.retain(|path| !path.starts_with("shardkv/") && !path.starts_with("replica/"));
    added.retain(|path| !path.starts_with("docs/lab/pictures/4"));
    assert_eq!(added, ["docs/lab/4a.md", "docs/lab/4b.md", "docs/lab/4c.md"]);
    // The framework is the same in every handout, but for what binds it to the student's crates.
    let is_common = |path: &str| {
        path.starts_with("framework/")
            && (path.contains("/src/") || path.ends_with("checksums.txt"))
    };
    for sign in ["shardkv", "`replica`", "\"replica\"", "_4a", "_4b", "_4c", "# Part 4", "# Lab 4"]
    {
        let has_it = |(path, text): &(&String, &String)| !is_common(path) && text.contains(sign);
        assert_eq!(two.iter().chain(&three).find(has_it).map(|(path, _)| path), None, "{sign}");
    }
    for path in ["README.md", "docs/lab/README.md", "framework/tests/tests/lab.rs"] {
        assert!(four[path].contains("shardkv"), "{path}");
    }
}

#[test]
fn every_part_has_a_place_to_fill_in() {
    let files = handout("4");
    for (folder, parts) in [
        ("raft/", &["2A", "2B", "2C", "2D", "2E", "3C"][..]),
        ("kvraft/", &["3A", "3B", "3C"]),
        ("shardkv/", &["4A", "4B", "4C"]),
    ] {
        for part in parts {
            let mark = format!("!(\"{part}: ");
            let is_marked =
                files.iter().any(|(path, text)| path.starts_with(folder) && text.contains(&mark));
            assert!(is_marked, "nothing in {folder} is marked {part}");
        }
    }
}

#[test]
fn the_skeletons_have_the_dependencies_that_marking_allows_and_the_reference_needs() {
    let files: Tree = LABS.iter().map(lab_name).flat_map(handout).collect();
    let dependencies = |text: &str| -> BTreeSet<String> {
        let manifest: DocumentMut = text.parse().unwrap();
        manifest["dependencies"].as_table().unwrap().iter().map(|(name, _)| name.into()).collect()
    };
    for name in labs::crates() {
        let path = format!("{name}/Cargo.toml");
        let reference = fs::read_to_string(repository().join(&path)).unwrap();
        let allowed =
            SOLUTIONS_MAY_USE.iter().copied().chain(is_service(name).then_some(SHARED_CRATE));
        assert_eq!(dependencies(&files[&path]), allowed.map(Into::into).collect(), "{path}");
        assert!(dependencies(&reference).is_subset(&dependencies(&files[&path])), "{path}");
    }
}

#[test]
fn the_lock_file_is_a_part_of_the_repositorys() {
    let checksums = |lock: &str| -> Vec<String> {
        lock.lines().filter(|line| line.starts_with("checksum")).map(Into::into).collect()
    };
    let pruned = &handout("3")["Cargo.lock"];
    let all = checksums(&fs::read_to_string(repository().join("Cargo.lock")).unwrap());
    assert!(checksums(pruned).iter().all(|checksum| all.contains(checksum)));
    assert!(pruned.contains("name = \"corosensei\""));
    for unneeded in ["criterion", "loom", "raftlab", "toml_edit"] {
        assert!(!pruned.contains(&format!("\"{unneeded}\"")), "{unneeded} is locked");
    }
}

#[test]
fn it_pins_the_rust_that_marks() {
    let pin: DocumentMut = handout("2")["rust-toolchain.toml"].parse().unwrap();
    let marks = concat!(env!("CARGO_PKG_RUST_VERSION"), ".0");
    assert_eq!(pin["toolchain"]["channel"].as_str(), Some(marks));
    let tools =
        pin["toolchain"]["components"].as_array().unwrap().iter().flat_map(|it| it.as_str());
    assert!(tools.eq(["clippy", "rustfmt", "rust-analyzer", "rust-src"]));
}

#[test]
fn a_handout_has_just_the_pictures_that_its_pages_show() {
    for files in ["2", "3", "4"].map(handout) {
        let pictures: Vec<_> = files.keys().filter(|path| path.ends_with(".svg")).collect();
        assert!(pictures.len() >= 5, "{pictures:?}");
        for picture in pictures {
            let link = format!("({})", picture.strip_prefix("docs/lab/").unwrap());
            assert!(files.values().any(|text| text.contains(&link)), "no page shows {picture}");
        }
    }
}
