//! Values in words, for messages.

use std::collections::BTreeSet;
use std::fmt::{self, Display, Formatter};
use std::time::Duration;

use labapi::Slot;
use labapi::shards::{Config, GroupId};

/// Shows short text in quotes, and anything else by its size and a hash.
pub(crate) struct Quoted<'a>(pub &'a [u8]);

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match str::from_utf8(self.0) {
            Ok(text) if text.len() <= 48 && !text.contains(char::is_control) => {
                write!(f, "{text:?}")
            }
            _ => write!(
                f,
                "<{} bytes #{:08x}>",
                self.0.len(),
                xxhash_rust::xxh3::xxh3_64(self.0) >> 32
            ),
        }
    }
}

/// Shows a key or a value in quotes, unless it is too long to read.
pub(crate) struct Text<'a>(pub &'a str);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if self.0.len() <= 200 {
            write!(f, "{:?}", self.0)
        } else {
            Quoted(self.0.as_bytes()).fmt(f)
        }
    }
}

/// Shows a moment of the run, as in `t=1.204 s`.
pub(crate) struct Seconds(pub Duration);

impl Display for Seconds {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "t={:.3} s", self.0.as_secs_f64())
    }
}

/// Shows who owns what, as in `g1 has s0 s2, g2 has none`.
pub(crate) struct Owners<'a>(pub &'a Config);

impl Display for Owners<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Config { groups, owners, .. } = self.0;
        let named: BTreeSet<_> = groups.keys().chain(owners.iter().flatten()).collect();
        let share = |&group: &GroupId| {
            let shards: String = self.0.shards_of(group).map(|shard| format!(" {shard}")).collect();
            let absence = if groups.contains_key(&group) { "" } else { " (not there)" };
            format!("{group}{absence} has{}", if shards.is_empty() { " none" } else { &shards })
        };
        match named.is_empty() {
            true => f.write_str("no groups"),
            false => f.write_str(&list(named.into_iter().map(share))),
        }
    }
}

/// Shows a slot in words.
pub(crate) struct At(pub Slot);

impl Display for At {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "index {} (term {})", self.0.index, self.0.term)
    }
}

/// The items with commas between them, or "none".
pub fn list<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    if items.is_empty() { "none".into() } else { items.join(", ") }
}

/// As in "n0, n1 and n2".
pub(crate) fn and<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    match items.split_last() {
        None => "nobody".into(),
        Some((only, [])) => only.clone(),
        Some((last, rest)) => format!("{} and {last}", rest.join(", ")),
    }
}

/// Shows a place in the source without its column.
pub(crate) struct Line(pub labrt::harness::Place);

impl Display for Line {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.0.file(), self.0.line())
    }
}
