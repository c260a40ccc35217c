//! Finds the solution's line on the stack, for a mistake that shows inside a library.

use std::backtrace::Backtrace;

use crate::sys::source::{is_the_solutions, library_of};

/// The innermost of the solution's lines on the calling thread's stack.
pub(crate) struct CallingLine {
    pub line: String,
    /// The crate that this line calls, if that is not `std` or the framework's.
    #[cfg_attr(not(all(target_os = "linux", target_env = "gnu")), expect(dead_code))]
    pub library: Option<String>,
}

/// `None` if the program has no line tables, or may not read them.
pub(crate) fn calling_line() -> Option<CallingLine> {
    let (backtrace, mut library) = (Backtrace::force_capture().to_string(), None);
    let mut lines = backtrace.lines().map(str::trim).peekable();
    while let Some(frame) = lines.next() {
        let Some(place) = lines.next_if(|it| it.starts_with("at ")).map(|it| &it[3..]) else {
            // Third-party crates are built without line tables.
            library = crate_of(frame).or(library);
            continue;
        };
        // A path is relative to the package under test, where `src/lib.rs` could be any crate's.
        let line = std::path::absolute(place).ok()?.display().to_string();
        if is_the_solutions(&line) {
            return Some(CallingLine { line, library: library.map(String::from) });
        }
        library = library_of(place).or(library);
    }
    None
}

/// `frame` is such as `12: <tokio::time::Instant as …>::now`.
fn crate_of(frame: &str) -> Option<&str> {
    let (name, _) = frame.split_once(": ")?.1.trim_start_matches(['<', '&']).split_once("::")?;
    let is_ours = ["std", "core", "alloc", "__rustc"].contains(&name) || name.starts_with("lab");
    (!is_ours).then_some(name)
}
