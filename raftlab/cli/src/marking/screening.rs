//! Refuses sources that would get round the checks on a build.

use labtrace::labs::SHARED_CRATE;

use super::Files;

/// Each of these can run code before `main`, and so before the program has confined itself. All are
/// unsafe, but the compiler's `unsafe_code` lint misses the first, and the others in some places.
const UNSAFE_WORDS: [&str; 4] = ["naked_asm", "link_section", "no_mangle", "export_name"];
/// That lint also overlooks whatever another crate's macro writes.
const EXPORTS_A_MACRO: &str = "macro_export";
const DEEPEST_STRING: usize = 16;

/// Why the `files` of the crate `name` must not be compiled, if there is a reason.
pub fn screen(name: &str, files: &Files) -> Option<String> {
    let mut refused = UNSAFE_WORDS.to_vec();
    refused.extend((name == SHARED_CRATE).then_some(EXPORTS_A_MACRO));
    files.iter().find_map(|(path, bytes)| {
        // The compiler's list of the files that it has read has one on each line.
        if path.contains('\n') {
            return Some(format!("the name {path:?} has a line break."));
        }
        let found = find_word(String::from_utf8_lossy(bytes).into(), &refused)?;
        Some(format!("{path} has {found}, which counts as `unsafe`, even in a comment."))
    })
}

/// Looks in strings too, and in strings within those, as serde's attributes turn them into code.
fn find_word(mut text: String, refused: &[&str]) -> Option<String> {
    for _ in 0..DEEPEST_STRING {
        let mut words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
        if let Some(word) = words.find(|word| refused.contains(word)) {
            return Some(format!("`{word}`"));
        }
        match unescaped(&text) {
            plainer if plainer == text => return None,
            plainer => text = plainer,
        }
    }
    Some("escapes within escapes without end".into())
}

fn unescaped(mut text: &str) -> String {
    let mut plain = String::new();
    while let Some((before, escape)) = text.split_once('\\') {
        plain += before;
        let (meaning, rest) = read_escape(escape).unwrap_or((Some('\\'), escape));
        plain.extend(meaning);
        text = rest;
    }
    plain + text
}

/// What the start of `escape` stands for after a backslash, and the text that follows.
fn read_escape(escape: &str) -> Option<(Option<char>, &str)> {
    let mut chars = escape.chars();
    let (kind, rest) = (chars.next()?, chars.as_str());
    let (digits, rest) = match kind {
        '\\' => return Some((Some('\\'), rest)),
        'n' => return Some((Some('\n'), rest)),
        'r' | 't' => return Some((Some(' '), rest)),
        '\n' | '\r' => return Some((None, rest.trim_start())),
        'x' => rest.split_at_checked(2)?,
        'u' => {
            let inner = rest.strip_prefix('{')?;
            let after = inner.trim_start_matches(|c: char| c.is_ascii_hexdigit() || c == '_');
            (&inner[..inner.len() - after.len()], after.strip_prefix('}')?)
        }
        _ => return None,
    };
    let code = u32::from_str_radix(&digits.replace('_', ""), 16).ok()?;
    Some((char::from_u32(code), rest))
}
