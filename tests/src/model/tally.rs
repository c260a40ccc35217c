//! The snapshots of the harness's own service, which only counts commands.

use labapi::{Bytes, Index};

/// The snapshot of a service that has applied `commands` commands, up to `index`.
pub fn snapshot_of(index: Index, commands: u64) -> Bytes {
    format!("{commands} commands up to index {index}").into()
}

pub(crate) fn parse_snapshot(data: &[u8]) -> Option<(Index, u64)> {
    let (commands, index) = str::from_utf8(data).ok()?.split_once(" commands up to index ")?;
    Some((Index(index.parse().ok()?), commands.parse().ok()?))
}
