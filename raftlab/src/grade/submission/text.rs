//! Names and quotations from a submission, for messages.

/// A path as text. Invalid bytes become `%XX`, so that different names stay different.
pub fn decode_path(bytes: &[u8]) -> String {
    let mut path = String::new();
    for chunk in bytes.utf8_chunks() {
        path.push_str(chunk.valid());
        path.extend(chunk.invalid().iter().map(|byte| format!("%{byte:02X}")));
    }
    path.replace('\\', "/")
}

/// The student's own text, short and harmless enough for a message.
pub fn quote(text: &str) -> String {
    let shown = &text[..text.floor_char_boundary(160)];
    let ellipsis = if shown.len() < text.len() { "…" } else { "" };
    format!("`{}{ellipsis}`", shown.replace(char::is_control, "?"))
}
