//! Rubrics, whether in a file of their own or in a course file.

use anyhow::Result;
use labcli::course::{Item, Rubric, Scope, Visibility};
use labcli::marking::{Costs, Method};
use labtrace::TestInfo;
use labtrace::labs::{self, Lab};

const DEFAULT: &str = include_str!("../../cli/src/course/rubric/default.toml");

fn items(text: &str, lab: Option<&'static Lab>) -> Result<Vec<Item>> {
    let tests = [
        ("elect", "2A"),
        ("agree", "2B"),
        ("backup", "2B"),
        ("secret", "2B"),
        ("kv", "3A"),
        ("join", "4A"),
        ("hand_over", "4B"),
        ("delete", "4C"),
    ];
    let tests = tests.map(|(name, part)| TestInfo {
        name: name.into(),
        part: part.into(),
        purpose: "".into(),
    });
    let scope = lab.map(Scope::of_lab);
    let rubric = Rubric::from_bytes("r.toml", text.as_bytes(), scope.as_ref())?;
    rubric.checked_items(&tests, &["secret".into()].into(), scope.as_ref())
}

#[test]
fn lab_4_counts_only_when_it_is_asked_for() {
    let points = |text: &str, lab| {
        let items = items(text, lab).unwrap().into_iter();
        items.filter(|it| it.test.part.starts_with('4')).map(|it| it.points).collect::<Vec<_>>()
    };
    // An autograder is given the default's text as a file.
    let lists_it = |lab: Option<_>| {
        Rubric::by_default(Method::Causes, lab.map(Scope::of_lab).as_ref())
            .unwrap()
            .text()
            .contains("[parts.4A]")
    };
    assert_eq!([None, Lab::numbered(3), Lab::numbered(4)].map(lists_it), [false, false, true]);
    assert!(points("seeds = 1", None).is_empty());
    assert_eq!(points("seeds = 1", Lab::numbered(4)), [30.0, 70.0]);
    assert_eq!(points("parts.2A.points = 1\nparts.4C.points = 5", None), [5.0]);
}

#[test]
fn settings_alone_take_the_default_parts() {
    let items = items("seeds = 10", Lab::numbered(3)).unwrap();
    assert_eq!((items.len(), items[0].points, items[0].seeds), (1, 60.0, 10));
}

#[test]
fn own_points_come_on_top_of_even_shares() {
    let text = "[parts.2b]\npoints = 9\n[tests]\nagree.points = 2.5\nkv.points = 1";
    let points = |text| items(text, None).unwrap().iter().map(|it| it.points).collect::<Vec<_>>();
    assert_eq!(points(text), [2.5, 4.5, 4.5, 1.0]);
    assert_eq!(points("parts.2B.points = 9\ntests.agree.points = 0"), [4.5, 4.5]);
}

#[test]
fn the_most_specific_setting_wins() {
    let text = "seeds = 2\nparts.2A.points = 1\nparts.2B = { points = 1, seeds = 4 }\n\
                hidden.seeds = 5\ntests.agree.seeds = 6";
    let seeds: Vec<u32> = items(text, None).unwrap().iter().map(|item| item.seeds).collect();
    assert_eq!(seeds, [2, 6, 4, 5]);
    for (text, visibility) in [
        ("visibility = 'after_due_date'", Visibility::AfterPublished),
        ("visibility = 'hidden'", Visibility::Hidden),
        ("hidden.visibility = 'visible'", Visibility::Visible),
        ("hidden.visibility = 'visible'\ntests.secret.visibility = 'hidden'", Visibility::Hidden),
    ] {
        assert_eq!(items(text, None).unwrap()[3].visibility, visibility, "{text}");
    }
}

#[test]
fn errors_name_the_line_and_the_fix() {
    for (text, expected) in [
        ("\nseed = 1", "r.toml, line 2: unknown key `seed`. Did you mean `seeds`?"),
        ("\n[parts.2BB]\npoints = 1", "line 2: unknown part `2BB`. Did you mean `2B`?"),
        ("\n\n[tests.agre]", "line 3: unknown test `agre`. Did you mean `agree`?"),
        ("visibility = 'hiden'", "Did you mean `hidden`?"),
        ("visibility = “hidden”", "line 1: TOML does not take curly quotes"),
        ("seeds = 0", "`seeds` must be a whole number"),
        ("reveal_seeds = 'yes'", "must be true or false, not 'yes'"),
        ("[parts.2A]\npoints = -1", "line 2: `points` must be"),
        ("parts.2A.points = nan", "not nan"),
        ("parts.2A.points = inf", "not inf"),
        ("[parts.2A]\n[parts.2a]", "line 2: `2A` is listed twice"),
        ("[parts.2A]\nseeds = 1", "line 1: part 2A has no `points`"),
        ("parts.2A.points = 1\ntests.elect.points = 1", "line 1: no test can take"),
        ("parts.3A.points = 1", "no test of lab 2 has any points"),
        ("novel = 1\nversion = 3", "line 2: this rubric is of version 3"),
        ("version = 0", "`version` must be 1 or 2, not 0"),
        ("\n[costs]\nminor = 1", "line 2: `costs` needs `version = 2`"),
        ("version = 2\ncosts.unsave = 1", "line 2: unknown key `unsave`. Did you mean `unsafe`?"),
        ("version = 2\ncosts.rules.one-vote = 101", "must be a number from 0 to 100, not 101"),
        ("version = 2\ntests.agree.points = 1", "line 2: in version 2 a test has no points"),
        ("version = 2\nparts.2A.points = 1", "part 2A can earn nothing without one of these"),
    ] {
        let error = items(text, Lab::numbered(2)).unwrap_err().to_string();
        assert!(error.contains(expected), "{text}: {error}");
    }
}

#[test]
fn files_from_windows_read_as_clean_ones() {
    let clean = "# “é”\n[limits]\ncpu_seconds = 7\n";
    let windows = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    for bytes in [
        windows.as_bytes().to_vec(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        b"# \x93\xe9\x94\r\n[limits]\r\ncpu_seconds = 7\r\n".to_vec(),
    ] {
        let rubric = Rubric::from_bytes("r.toml", &bytes, None).unwrap();
        assert_eq!(rubric.text(), clean);
        assert_eq!((rubric.limits().cpu.as_secs(), rubric.limits().memory), (7, 2 << 30));
    }
}

#[test]
fn the_default_is_as_released() {
    let released = [
        ("2A", 15.0),
        ("2B", 35.0),
        ("2C", 25.0),
        ("2D", 25.0),
        ("3A", 60.0),
        ("3B", 40.0),
        ("4A", 30.0),
        ("4B", 70.0),
    ];
    let rubric =
        Rubric::by_default(Method::Causes, Lab::numbered(4).map(Scope::of_lab).as_ref()).unwrap();
    let test = |part: &labs::Part| TestInfo {
        name: part.name.into(),
        part: part.name.into(),
        purpose: "".into(),
    };
    let items = rubric.items(&Vec::from_iter(labs::parts().map(test)), &[].into(), None);
    assert_eq!(Vec::from_iter(items.iter().map(|it| (&*it.test.part, it.points))), released);
    assert!(items.iter().all(|item| item.seeds == 3) && rubric.limits().cpu.as_secs() == 30);
}

#[test]
fn only_version_2_marks_by_causes() {
    let costs =
        |text: &str| Rubric::from_bytes("r", text.as_bytes(), None).unwrap().costs().cloned();
    assert_eq!([costs("seeds = 1"), costs("version = 1")], [None, None]);
    let rules = [("threads-end".to_owned(), 0.5)].into();
    let changed = costs("version = 2\ncosts.stuck = 7\ncosts.rules.threads-end = 0.5");
    assert_eq!(changed, Some(Costs { stuck: 7.0, rules, ..Costs::default() }));
    for method in [Method::Tests, Method::Causes] {
        assert_eq!(Rubric::by_default(method, None).unwrap().method(), method);
    }
}

#[test]
fn the_default_shows_the_default_costs() {
    let example = DEFAULT.split("\n\n").find(|it| it.contains("# [costs]\n")).unwrap();
    let text =
        format!("version = 2\n{}", example[example.find("# [costs]").unwrap()..].replace("# ", ""));
    let rubric = Rubric::from_bytes("r", text.as_bytes(), None).unwrap();
    assert_eq!((text.lines().count(), rubric.costs()), (6, Some(&Costs::default())));
}

#[test]
fn a_cost_is_only_for_a_rule_that_there_is() {
    let check = |rule: &str| {
        let text = format!("version = 2\ncosts.rules.{rule} = 1");
        let rubric = Rubric::from_bytes("r", text.as_bytes(), None).unwrap();
        rubric.check_rules(&["one-vote".into()], |id| id == "ours").map_err(|it| it.to_string())
    };
    assert_eq!(["one-vote", "ours", "process-limits"].map(check), [Ok(()), Ok(()), Ok(())]);
    assert_eq!(
        check("one_vote").unwrap_err(),
        "r, line 2: unknown rule `one_vote`. Did you mean `one-vote`?"
    );
}
