//! Says which of four things has happened to a write, in a history that has no order.

use super::witness::Spelling;
use super::{Call, Kind};
use crate::model::Rule;

/// What a get shows of one write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Anomaly {
    /// The value has it twice.
    Repeated,
    /// The value lacks it, but has a later one.
    Lost,
    /// The value is one from before it.
    Stale,
    /// The value has it after a later one.
    Reordered,
    /// None of those: the value has text that no write can have put there.
    Unexplained,
}

/// An anomaly, with the write that it happened to and the offset in the value at which it shows.
pub(super) struct Finding<'h> {
    pub anomaly: Anomaly,
    pub write: Option<Call<'h>>,
    pub offset: Option<usize>,
}

impl Anomaly {
    /// The rules that name the usual mistakes behind it.
    pub fn rules(self) -> &'static [Rule] {
        match self {
            Self::Repeated => &[Rule::EXACTLY_ONCE],
            // A put that runs again takes later writes away.
            Self::Lost | Self::Stale | Self::Reordered | Self::Unexplained => &[
                Rule::EXACTLY_ONCE,
                Rule::WRITES_SURVIVE,
                Rule::KV_MAJORITY,
                Rule::READ_INDEX,
                Rule::ONE_OWNER,
            ],
        }
    }
}

/// `culprits` contradict each other, and are among `calls`.
pub(super) fn find<'h>(culprits: &[Call<'h>], calls: &[Call<'h>]) -> Finding<'h> {
    let found = |anomaly, write, offset| Finding { anomaly, write, offset };
    let gets: Vec<_> = culprits.iter().copied().filter(|call| !call.is_write()).collect();
    let spellings: Vec<_> = gets.iter().map(|&get| Spelling::of(get, calls)).collect();
    if let Some((_, spelling)) =
        gets.iter().zip(&spellings).find(|(get, it)| it.len < get.text.len())
    {
        return match spelling.unavailable.filter(|&write| spelling.offset_of(write).is_some()) {
            Some(write) => found(Anomaly::Repeated, Some(write), Some(spelling.len)),
            None => found(Anomaly::Unexplained, None, Some(spelling.len)),
        };
    }
    let Some((get, last)) = gets.last().zip(spellings.last()) else {
        return found(Anomaly::Unexplained, None, None);
    };
    // The writes that the last get must show: those that had returned, and those that were seen.
    let seen_before = spellings[..spellings.len() - 1].iter().flat_map(|it| &it.pieces);
    let writes = culprits.iter().copied().filter(Call::is_write);
    let mut due = writes.chain(seen_before.map(|&(_, write)| write));
    let Some(missing) = due.find(|&write| last.offset_of(write).is_none()) else {
        return found(Anomaly::Reordered, None, None);
    };
    let successor =
        last.pieces.iter().find(|(_, it)| missing.returned.is_some_and(|at| it.called > at));
    // Only a later get can tell a write that is gone from one that this server has yet to apply.
    let mut later_gets =
        calls.iter().filter(|it| it.kind == Kind::Get && Some(it.called) > get.returned);
    let is_gone = later_gets.next().is_some_and(|later| !later.text.contains(missing.text));
    let anomaly = if successor.is_some() || is_gone { Anomaly::Lost } else { Anomaly::Stale };
    found(anomaly, Some(missing), successor.map(|&(offset, _)| offset))
}
