//! What a link does to the messages that cross it.

use std::ops::RangeInclusive;

use labrt::Backend;
use labrt::rand::{RngExt, Xoshiro256PlusPlus};
use labrt::time::Duration;

use super::MessageKind;

/// For tests only: what a link does to messages. Start from a preset and change its fields.
///
/// A rate is a probability for each message, from 0 to 1. Delays are drawn from their ranges.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Faults {
    /// How long each request and each reply travels.
    pub latency: RangeInclusive<Duration>,
    /// How much longer each request takes.
    pub request_delay: RangeInclusive<Duration>,
    /// The rate at which requests are lost.
    pub request_loss: f64,
    /// The rate at which replies are lost.
    pub reply_loss: f64,
    /// The rate at which requests arrive a second time, late. The second reply is thrown away.
    pub duplication: f64,
    /// The rate at which requests are late.
    pub late_requests: f64,
    /// The rate at which replies are late.
    pub late_replies: f64,
    /// How much longer a late message takes. Short delays are the more likely.
    pub lateness: RangeInclusive<Duration>,
    /// How long a call takes to fail when its server is down or cut off.
    pub unreachable_delay: RangeInclusive<Duration>,
}

/// For tests only: a field of [`Faults`] has a value that makes no sense.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidFaults(String);

/// The faults that were drawn at random for one message.
pub(super) struct DrawnFaults {
    pub delay: Duration,
    pub is_lost: bool,
    pub is_late: bool,
    pub duplicate_delay: Option<Duration>,
}

const fn millis(from: u64, to: u64) -> RangeInclusive<Duration> {
    Duration::from_millis(from)..=Duration::from_millis(to)
}

impl Faults {
    /// No loss and no delay.
    pub fn none() -> Self {
        Self {
            latency: millis(0, 0),
            request_delay: millis(0, 0),
            request_loss: 0.0,
            reply_loss: 0.0,
            duplication: 0.0,
            late_requests: 0.0,
            late_replies: 0.0,
            lateness: millis(200, 2200),
            unreachable_delay: millis(0, 0),
        }
    }

    /// No loss. A call to an unreachable server fails within 100 ms.
    ///
    /// When made in a simulated run, 1–5 ms each way. Real threads are slow enough by themselves.
    pub fn reliable() -> Self {
        let latency = if Backend::current() == Backend::Sim { millis(1, 5) } else { millis(0, 0) };
        Self { latency, unreachable_delay: millis(0, 100), ..Self::none() }
    }

    /// Like [`reliable`](Self::reliable), but requests take up to 26 ms longer, and one in ten of
    /// both requests and replies is lost.
    pub fn unreliable() -> Self {
        Self {
            request_delay: millis(0, 26),
            request_loss: 0.1,
            reply_loss: 0.1,
            ..Self::reliable()
        }
    }

    /// The same faults, with two replies in three late.
    #[must_use]
    pub fn with_long_reordering(self) -> Self {
        Self { late_replies: 2.0 / 3.0, ..self }
    }

    pub(super) fn check(&self) -> Result<(), InvalidFaults> {
        let rates = [
            ("request_loss", self.request_loss),
            ("reply_loss", self.reply_loss),
            ("duplication", self.duplication),
            ("late_requests", self.late_requests),
            ("late_replies", self.late_replies),
        ];
        let ranges = [
            ("latency", &self.latency),
            ("request_delay", &self.request_delay),
            ("lateness", &self.lateness),
            ("unreachable_delay", &self.unreachable_delay),
        ];
        if let Some((name, rate)) = rates.iter().find(|(_, rate)| !(0.0..=1.0).contains(rate)) {
            return Err(InvalidFaults(format!("{name} is {rate}, but must be from 0 to 1")));
        }
        match ranges.iter().find(|(_, range)| range.is_empty()) {
            Some((name, range)) => Err(InvalidFaults(format!("{name} is empty: {range:?}"))),
            None => Ok(()),
        }
    }

    pub(super) fn draw(&self, kind: MessageKind, rng: &mut Xoshiro256PlusPlus) -> DrawnFaults {
        let mut delay = pick(&self.latency, rng);
        let (loss, late, duplication) = match kind {
            MessageKind::Request => {
                delay = delay.saturating_add(pick(&self.request_delay, rng));
                (self.request_loss, self.late_requests, self.duplication)
            }
            MessageKind::Reply => (self.reply_loss, self.late_replies, 0.0),
        };
        let is_lost = happens(loss, rng);
        let is_late = !is_lost && happens(late, rng);
        let late_delay = |rng: &mut Xoshiro256PlusPlus| {
            let longest = pick(&self.lateness, rng);
            delay.saturating_add(pick(&(*self.lateness.start()..=longest), rng))
        };
        let duplicate_delay = happens(duplication, rng).then(|| late_delay(rng));
        DrawnFaults {
            delay: if is_late { late_delay(rng) } else { delay },
            is_lost,
            is_late,
            duplicate_delay,
        }
    }

    pub(super) fn time_to_give_up(&self, rng: &mut Xoshiro256PlusPlus) -> Duration {
        // Never zero where messages take time, or a caller that retries at once would spin.
        pick(&self.unreachable_delay, rng).max(*self.latency.start())
    }
}

fn happens(rate: f64, rng: &mut Xoshiro256PlusPlus) -> bool {
    rate > 0.0 && rng.random_bool(rate)
}

fn pick(range: &RangeInclusive<Duration>, rng: &mut Xoshiro256PlusPlus) -> Duration {
    let nanos = |duration: &Duration| u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX);
    match (nanos(range.start()), nanos(range.end())) {
        (low, high) if low == high => *range.start(),
        (low, high) => Duration::from_nanos(rng.random_range(low..=high)),
    }
}
