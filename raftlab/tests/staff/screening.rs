//! Marking refuses sources that would get round the checks on a build.

use labcli::marking::{Files, screen};
use labtrace::labs::SHARED_CRATE;

fn complaint_of(path: &str, text: &str) -> Option<String> {
    screen("raft", &Files::from([(path.into(), text.into())]))
}

#[test]
fn no_spelling_hides_a_word() {
    for text in [
        "use std::arch::r#naked_asm as harmless;",
        r#""\x6eaked_asm""#,
        r#""\u{0_06e}aked_asm""#,
        r#""\"\\x6eaked_asm\"""#,
        r#""use\tnaked_asm""#,
        r#""\"nak\\\n ed_asm\"""#,
        "\"nak\\\n    ed_asm\"",
    ] {
        assert!(complaint_of("lib.rs", text).unwrap().contains("`naked_asm`"), "{text}");
    }
    assert!(complaint_of("lib.rs", &format!("\\{}", "x5c".repeat(99))).is_some());
    assert!(complaint_of("a\n# /lib.rs", "").is_some());
}

#[test]
fn only_the_crate_that_others_use_may_export_no_macro() {
    let files = Files::from([("lib.rs".into(), "#[macro_export] macro_rules! m {}".into())]);
    assert!(screen(SHARED_CRATE, &files).unwrap().contains("`macro_export`"));
    assert_eq!(screen("kvraft", &files), None);
}

#[test]
fn ordinary_text_passes() {
    let text = r#"// unsafe \\\\\\\\ \é \xé \u{d800} \u{ "a\n" fn export_names() \"#;
    assert_eq!(complaint_of("lib.rs", text), None);
}
