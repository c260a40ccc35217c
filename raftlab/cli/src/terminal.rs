//! Colours, progress bars and numbers for people.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::sync::OnceLock;
use std::time::Duration;

use anstyle::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressStyle};

/// A pass.
pub const GOOD: Style = AnsiColor::Green.on_default().bold();
/// A failure.
pub const BAD: Style = AnsiColor::Red.on_default().bold();
/// Neither.
pub const NOTICE: Style = AnsiColor::Yellow.on_default().bold();
/// The solution's own words.
pub const QUOTED: Style = AnsiColor::Cyan.on_default();
/// A heading.
pub const BOLD: Style = Style::new().bold();

/// Why some output was lost, if any was.
static OUTPUT_ERROR: OnceLock<io::Error> = OnceLock::new();

/// Prints `text` and a newline. Colours reach only a terminal, and only without `NO_COLOR`.
pub fn show(text: impl Display) {
    // A reader such as `head` may have gone, which is no error.
    if let Err(error) = writeln!(anstream::stdout().lock(), "{text}")
        && error.kind() != ErrorKind::BrokenPipe
    {
        _ = OUTPUT_ERROR.set(error);
    }
}

/// Fails if [`show`] could not write something, as on a full disk.
pub(crate) fn check_output() -> anyhow::Result<()> {
    OUTPUT_ERROR.get().map_or(Ok(()), |error| anyhow::bail!("cannot write the output: {error}"))
}

/// Shows an error that does not end the command.
pub(crate) fn warn(error: &anyhow::Error) {
    anstream::eprintln!("{NOTICE}warning:{NOTICE:#} {error:#}");
}

/// `text` with the control characters that could take over a terminal spelled out.
pub fn harmless(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() && !matches!(c, '\n' | '\t') {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// A bar on standard error, if that is a terminal. It has no colours.
pub fn progress_bar(length: u64) -> ProgressBar {
    bar_like("[{bar:30}] {percent:>3}% {elapsed} {wide_msg}", length)
}

/// The same with its message above it, which may have many lines.
pub(crate) fn progress_bar_under_text(length: u64) -> ProgressBar {
    bar_like("{msg}\n[{bar:30}] {percent:>3}% {elapsed}", length)
}

/// Only `message` and the time so far.
pub(crate) fn progress_bar_of_unknown_length(message: String) -> ProgressBar {
    bar_like("{elapsed} {wide_msg}", 0).with_message(message)
}

fn bar_like(template: &str, length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template(template);
    let style = style.expect("the template is valid").progress_chars("=> ");
    let bar = ProgressBar::new(length).with_style(style);
    bar.enable_steady_tick(Duration::from_millis(250));
    bar
}

/// How the user calls this program, for commands that they can paste.
pub fn own_name() -> &'static str {
    // Cargo sets this for a program that it runs.
    if std::env::var_os("CARGO_MANIFEST_DIR").is_some() { "cargo lab" } else { "raftlab" }
}

/// Such as `1,234,567`.
pub fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// Such as `1 test` and `2,000 tests`.
pub fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}
