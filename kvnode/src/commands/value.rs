//! Where the value of a `put` or an `append` comes from.

use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;

use labapi::MAX_WRITE_SIZE;

use super::options::UsageError;

#[derive(Debug, clap::Args)]
pub struct Source {
    /// The text to write
    #[arg(allow_negative_numbers = true, required_unless_present = "file")]
    value: Option<String>,
    /// Take the text from this file, or with - from stdin
    #[arg(long, value_name = "PATH", conflicts_with = "value")]
    file: Option<PathBuf>,
}

impl Source {
    pub fn read(self, key: &str) -> Result<String, UsageError> {
        let Some(path) = self.file else { return Ok(self.value.unwrap_or_default()) };
        let room = MAX_WRITE_SIZE.saturating_sub(key.len());
        let (name, text) = if path.as_os_str() == "-" {
            ("stdin".into(), read_text(io::stdin(), room))
        } else {
            (path.to_string_lossy(), File::open(&path).and_then(|file| read_text(file, room)))
        };
        text.map_err(|why| UsageError(format!("cannot take the value from {name}: {why}")))
    }
}

/// Stops one byte past `room`, as the input may be endless.
fn read_text(input: impl Read, room: usize) -> io::Result<String> {
    let mut bytes = Vec::new();
    input.take(room as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > room {
        let why = format!("it is too large; with this key, a value has at most {room} bytes");
        return Err(io::Error::other(why));
    }
    String::from_utf8(bytes).map_err(|error| {
        let offset = error.utf8_error().valid_up_to();
        io::Error::other(format!("it is not UTF-8 at offset {offset}; encode it, as base64 say"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_may_fill_its_room_and_no_more() {
        assert_eq!(read_text("größe".as_bytes(), 7).unwrap(), "größe");
        // Also where the limit cuts a character in two.
        for room in [6, 2] {
            let error = read_text("größe".as_bytes(), room).unwrap_err();
            assert!(error.to_string().contains("too large"), "{error}");
        }
    }

    #[test]
    fn a_long_input_is_not_read_to_its_end() {
        let mut input = io::repeat(b'x').take(1_000_000);
        assert!(read_text(&mut input, 99).is_err());
        assert_eq!(input.limit(), 1_000_000 - 100);
    }
}
