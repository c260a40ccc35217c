//! What each site does in its own way.

use super::*;
use crate::grade::policy::{Arrival, Team, Terms};

fn said(export: &str, options: ColumnOptions, class: &[Row]) -> String {
    fill(export, options, class).lines.join("\n")
}

fn in_team(row: Row) -> Row {
    let members = vec!["Lee, Ann (1001)".into(), "Ng, Bo (1004)".into()];
    let team = Some(Team { name: "red".into(), members });
    Row { terms: Some(Terms { team, ..Terms::default() }), ..row }
}

#[test]
fn a_canvas_group_is_listed_until_a_team_names_its_members() {
    let group = from(Site::Canvas, "red_1", "1001", 70.0);
    let alone = said(CANVAS, LAB_2, &[group.clone(), from(Site::Canvas, "leeann", "1002", 1.0)]);
    assert!(
        alone.contains("--exceptions (1):\n  red_1_1001: matched to Lee, Ann (1001) alone"),
        "{alone}"
    );
    assert!(alone.contains("in one of those groups or with no submission"), "{alone}");
    let class = [in_team(group)];
    assert_eq!(cells(CANVAS, LAB_2, &class), ["70", "", "", "70", ""]);
    assert!(!said(CANVAS, LAB_2, &class).contains("groups"));
}

#[test]
fn a_team_with_two_submissions_gets_a_mark_only_if_they_agree() {
    for (second, expected) in [(70.0, "70"), (71.0, "")] {
        let class = [folder("alee", 70.0), folder("bng", second)].map(in_team);
        assert_eq!(cells(CANVAS, LAB_2, &class), [expected, "", "", expected, ""]);
    }
}

#[test]
fn anonymous_grading_is_named_as_the_cause() {
    let Filled { csv, lines } = fill(CANVAS, LAB_2, &[from(Site::Canvas, "anon", "aB3x9", 70.0)]);
    assert_eq!(csv, CANVAS);
    assert!(lines[lines.len() - 2].contains("turn off anonymous grading"), "{lines:?}");
}

#[test]
fn moodles_worksheet_says_how_late() {
    let arrival = |export: &str, status: &str| {
        let export = export.replacen("Submitted", status, 1);
        Gradebook::parse(export.as_bytes(), NO_OPTIONS).unwrap().layout.people[0].arrival
    };
    for (status, expected) in [
        ("Submitted for grading - 4 days 2 hours late - Graded", Arrival::After(98 * 3600)),
        ("Submitted for grading - 1 min 1 sec late -  - ", Arrival::After(61)),
        ("Submitted for grading - a while late", Arrival::Late),
        ("Submitted for grading - Extension granted until: 5 May", Arrival::OnTime),
    ] {
        assert_eq!(arrival(WORKSHEET, status), expected, "{status}");
    }
    let german = "ID,Name,Status,Bewertung,Bestwertung,Änderbar\nTeilnehmer/in301,S Eins,Submitted,,100,Ja\n";
    assert_eq!(arrival(german, "Abgegeben - 4 Tage 2 Stunden später"), Arrival::Late);
    assert_eq!(arrival(german, "Abgegeben - Bewertet"), Arrival::OnTime);

    let export = WORKSHEET.replacen("Submitted", "Submitted - 4 days 2 hours late", 1);
    let said = said(&export, NO_OPTIONS, &[folder("alee", 1.0), folder("zroy", 1.0)]);
    assert!(said.contains("Late, with nothing taken off (1):\n  Ann Lee (301)"), "{said}");
}

#[test]
fn staff_are_told_what_moodles_importers_do() {
    assert!(said(MOODLE, NO_OPTIONS, &[]).contains("overrides the assignment's grade"));
    assert!(said(WORKSHEET, NO_OPTIONS, &[]).contains("Download a fresh one for each import"));
}

#[test]
fn a_bonus_is_kept_for_canvas_and_lowered_for_moodle_which_would_skip_it() {
    let class = [folder("alee", 105.0)];
    assert_eq!(cells(CANVAS, LAB_2, &class)[0], "105");
    assert_eq!(cells(WORKSHEET, NO_OPTIONS, &class)[0], "100");
    assert!(said(WORKSHEET, NO_OPTIONS, &class).contains("for Moodle (1):\n  Ann Lee (301): 105"));
}

#[test]
fn blackboards_and_brightspaces_gradebooks_are_refused_by_name() {
    for (site, heading) in [
        ("Blackboard", "Lab 2 [Total Pts: 20 Score] |4711"),
        ("Blackboard", "Lab 2 [Gesamtpunktzahl: 20 Punktzahl] |4711"),
        ("Brightspace", "Lab 2 Points Grade <Numeric MaxPoints:20>"),
    ] {
        let export = format!("Last Name,First Name,Username,{heading}\nOne,S,s1,\n");
        let refusal = refusal(export, NO_OPTIONS);
        assert!(refusal.contains(site) && refusal.contains("grades.csv"), "{refusal}");
    }
}

#[test]
fn a_maximum_is_read_as_a_spreadsheet_leaves_it() {
    let class = [folder("alee", 87.5)];
    for (maximum, expected) in [("2.0000E+01", "17.5"), ("\"2,0E1\"", "17,5")] {
        assert_eq!(cells(&CANVAS.replace("100.00", maximum), LAB_2, &class)[0], expected);
    }
    assert_eq!(cells(&WORKSHEET.replace("100.00", "2.0000E+01"), NO_OPTIONS, &class)[0], "17.5");
    let export = CANVAS.replace("100.00", "20").replace("    Points ", "\u{a0}\u{a0}Points\u{a0}");
    let csv = fill(&export, LAB_2, &class).csv;
    assert!(csv.contains("\nPoints Possible,") && csv.contains("9.00,17.5,"), "{csv}");
}
