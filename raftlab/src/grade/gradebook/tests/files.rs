use super::*;

#[test]
fn only_the_marks_change() {
    let class = [folder("alee", 87.5)];
    for (export, options, old, new) in [
        (CANVAS, LAB_2, "9.00,,", "9.00,87.5,"),
        (WORKSHEET, NO_OPTIONS, "alee@uni.example,Submitted,", "alee@uni.example,Submitted,87.5"),
        (MOODLE, NO_OPTIONS, "alee@uni.example,-", "alee@uni.example,87.5"),
    ] {
        for export in [export, export.trim_end(), &export.replace('\n', "\r\n")] {
            assert_eq!(fill(export, options, &class).csv, export.replace(old, new));
        }
    }
}

#[test]
fn semicolons_stay_where_the_importer_takes_them() {
    let class = [folder("alee", 87.5)];
    let canvas = "LastName;FirstName;ID;SIS Login ID;Section;Lab 2 (71);Final Score (2026)\n\
                  Points Possible;;;;;100,00;(schreibgeschützt)\n\
                  Lee;Ann;1001;alee;A, B;;1,50\n";
    assert_eq!(fill(canvas, NO_OPTIONS, &class).csv, canvas.replace("B;;", "B;87,5;"));

    let worksheet = "ID;Vollständiger Name;E-Mail-Adresse;Status;Bewertung;Bestwertung;Änderbar\n\
                     Teilnehmer/in301;Ann Lee;alee@uni.example;Abgegeben;;100,00;Ja\n";
    let csv = fill(worksheet, NO_OPTIONS, &class).csv;
    assert!(csv.ends_with("301,Ann Lee,alee@uni.example,Abgegeben,87.5,\"100,00\",Ja\n"), "{csv}");

    let moodle = "Vorname;Nachname;ID-Nummer;E-Mail-Adresse;Aufgabe: Lab 2 (Punkte);\
                  Kurs gesamt (Punkte);Zuletzt geladen\n\
                  Ann;Lee;42;a@uni.example;-;1,50;1790000000\n";
    let Filled { csv, lines } = fill(moodle, LAB_2, &[folder("0042", 87.5)]);
    assert_eq!(csv, moodle.replace(";-;", ";87.5;"));
    assert_eq!(lines[2], "Import it with ';' as the separator.");
}

#[test]
fn what_a_spreadsheet_adds_is_taken_away() {
    let class = [folder("alee", 87.5)];
    let expected = fill(CANVAS, LAB_2, &class).csv;
    for export in [
        format!("sep=,\nGrades, autumn\n\n{CANVAS},,,\n\n"),
        CANVAS.replace('\n', ",,\n"),
        CANVAS.replace("bng,A,,,", "bng,A"),
    ] {
        assert_eq!(fill(&export, LAB_2, &class).csv, expected);
    }

    let tabs = "\u{feff}Student\tID\tSection\tLab 2 (71)\r\nLee, Ann\t1\tA\t\r\n";
    let bytes: Vec<u8> = tabs.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let csv = Gradebook::parse(&bytes, LAB_2)
        .unwrap()
        .fill(&[folder("Ann Lee", 1.0)], &mut Written::default())
        .csv;
    assert_eq!(csv, "\u{feff}Student,ID,Section,Lab 2 (71)\r\n\"Lee, Ann\",1,A,1\r\n");
}

#[test]
fn no_name_is_a_formula() {
    for (name, written) in [
        ("=1+1", "'=1+1"),
        ("\" @x, y\"", "\"' @x, y\""),
        (r#""=""=1+1""""#, r#""=""=1+1""""#),
        (r#""=""=""&A1&""""""#, r#""'=""=""&A1&""""""#),
    ] {
        for (export, options, old) in [
            (CANVAS, LAB_2, "\"Ng, Bo\""),
            (WORKSHEET, NO_OPTIONS, "\"Zoë Roy\""),
            (MOODLE, NO_OPTIONS, "Ng"),
        ] {
            let csv = fill(&export.replace(old, name), options, &[]).csv;
            assert_eq!(csv, export.replace(old, written));
        }
    }
}

#[test]
fn a_bad_file_is_refused_with_its_cause() {
    for (export, cause) in [
        (String::new(), "it is empty"),
        ("PK\x03\x04".into(), "workbook"),
        ("name,score,max_score\nann,1,2\n".into(), "from `name` on line 1"),
        (CANVAS.lines().take(3).collect::<Vec<_>>().join("\n"), "no students"),
        (CANVAS.replace("Test\"", "Test"), "line 8 is never closed"),
        (CANVAS.replace("\"Lee, Ann\"", "Lee, Ann"), "`90.00` on line 4 is under no heading"),
        (CANVAS.replace("1003", "1.2E+14"), "`1.2E+14` on line 6"),
        (CANVAS.replace("100.00", "\"1,000\""), "--out-of"),
        (CANVAS.replace("100.00", "(read only)"), "These are:\n  Lab 1 (70)"),
        (CANVAS.replace("Lab 1", "Lab 2"), "--column:\n  Lab 2 (70)\n  Lab 2 (71)"),
        (format!("{MOODLE}Total,,,,,,1,1,1,1790000000"), "line 4 has no email address"),
        (MOODLE.replace("2 (Real)", "2 (Letter)"), "no column that takes points"),
    ] {
        let refusal = refusal(export, LAB_2);
        assert!(refusal.contains(cause), "{refusal}");
    }
    assert!(refusal(b"Student,ID\nZo\xeb,1", LAB_2).starts_with("line 2 is not UTF-8"));
    for maximum in ["Fail", "#REF!"] {
        let refusal = refusal(WORKSHEET.replacen("100.00", maximum, 1), NO_OPTIONS);
        assert!(refusal.starts_with(&format!("`{maximum}` on line 2 is not the maximum")));
    }
    assert!(refusal(CANVAS, NO_OPTIONS).starts_with("name one of these with --column"));
}

#[test]
fn the_export_is_never_the_file_that_is_written() {
    let out = tempfile::tempdir().unwrap();
    fs::write(out.path().join(FILE), MOODLE).unwrap();
    let options = Options {
        gradebook: Some(out.path().join(FILE)),
        column: None,
        out_of: None,
        overwrite: false,
    };
    assert!(options.read(&out.path().join("marks")).unwrap().is_some());
    let error = options.read(&out.path().join(".")).err().unwrap();
    assert!(format!("{error:#}").contains("would replace it"));
}
