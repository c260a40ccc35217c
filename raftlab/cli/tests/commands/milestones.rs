use std::fs;

use labcli::milestones;
use labtrace::labs;

use crate::support::{run_in, workspace};

crate::tests![each_page_has_milestones_of_its_own_tests, the_next_milestone_is_named];

fn each_page_has_milestones_of_its_own_tests() {
    let tests = labtest::all_tests();
    for part in labs::parts() {
        let path = format!("{}/../../{}", env!("CARGO_MANIFEST_DIR"), part.page());
        let milestones = milestones::on_page(part, &fs::read_to_string(path).unwrap());
        assert!((4..=6).contains(&milestones.len()), "{}", part.name);
        let (last, earlier) = milestones.split_last().unwrap();
        assert_eq!(last.filters, [part.name.to_lowercase()]);
        for milestone in earlier {
            assert!(!milestone.filters.is_empty(), "{milestone}");
            for name in &milestone.filters {
                let test = tests.iter().find(|test| test.name() == name).expect(name);
                assert_eq!(test.part().to_string(), part.name);
            }
        }
    }
}

fn the_next_milestone_is_named() {
    let folder = workspace();
    let page = "## Milestones\r\n### 1. Elect\r\ncargo lab test basic_agree_2b\r\n\
        ### 2. Compare logs\r\ncargo lab test vote_needs_up_to_date_log_2b rejoin_2b\r\n\
        ### 3. The rest\r\ncargo lab test 2b\r\n## Traps\r\n### 4. No milestone\r\n";
    fs::create_dir_all(folder.path().join("docs/lab")).unwrap();
    fs::write(folder.path().join("docs/lab/2b.md"), page).unwrap();
    let second = "2B's milestone 2 of 3, \"Compare logs\" (docs/lab/2b.md)";
    let its_tests = "run `raftlab test vote_needs_up_to_date_log_2b rejoin_2b`.";

    let next = format!("Next: go on to {second}, and {its_tests}");
    run_in(&folder, "plain", "test basic_agree_2b").expect(0, &[&next]);
    let words = "test basic_agree_2b vote_needs_up_to_date_log_2b rejoin_2b";
    run_in(&folder, "plain", words).expect(0, &["go on to 2B's milestone 3 of 3"]);
    let place = format!("You are at {second}.");
    run_in(&folder, "longest_log_wins", words).expect(1, &[&place, its_tests]);
    let half_of_one = run_in(&folder, "plain", "test rejoin_2b").expect(0, &["the whole part"]);
    assert!(!half_of_one.out.contains("milestone"), "{}", half_of_one.out);
}
