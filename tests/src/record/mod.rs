//! The record of a run: every event, in order, hashed and shown to the monitors.

mod describe;
mod digest;
mod event;
mod export;
mod facts;
mod latest;
pub(crate) mod logger;

use std::time::Duration;

use labrpc::{MessageKind, Stage};
use labrt::Runtime;

pub(crate) use self::describe::{Address, Owners, Quoted, Seconds, Text, list, memberships_in};
use self::digest::Digest;
pub use self::event::{Event, EventKind};
use self::latest::Latest;
pub(crate) use self::latest::Omitted;
use crate::monitors::{Monitors, ShardMonitors};
use crate::sharded::Cohort;
use crate::{Failure, Outcome, Report, Scenario};

/// How many events a failure shows when it has no proof of its own.
const LEAD_UP: usize = 12;

pub(crate) struct Recorder {
    /// Those of a cluster that stands alone.
    pub monitors: Monitors,
    pub sharded: Option<ShardMonitors>,
    pub ops: u64,
    rpcs: u64,
    bytes: u64,
    latest: Latest,
    count: u64,
    digest: Digest,
    time: Duration,
    verdict: Option<Outcome>,
}

impl Recorder {
    pub fn new(capacity: usize) -> Self {
        Self {
            monitors: Monitors::new(0, false),
            sharded: None,
            ops: 0,
            rpcs: 0,
            bytes: 0,
            latest: Latest::new(capacity),
            count: 0,
            digest: Digest::default(),
            time: Duration::ZERO,
            verdict: None,
        }
    }

    #[inline(always)]
    pub fn record(&mut self, cohort: Option<Cohort>, kind: EventKind) -> Result<(), Box<Failure>> {
        if self.verdict.is_some() {
            return Ok(());
        }
        if let EventKind::Message { message, stage: Stage::Sent } = &kind
            && !message.is_duplicate
        {
            self.rpcs += u64::from(message.kind() == MessageKind::Request);
            self.bytes += message.body.len() as u64;
        }
        self.time = labrt::time::since_start();
        let event = self.latest.push(self.count, self.time, cohort, kind);
        self.count += 1;
        self.digest.add(event);
        event.hash = self.digest.so_far();
        match event.kind {
            EventKind::Sharded { groups } => self.sharded = Some(ShardMonitors::new(groups)),
            EventKind::Cluster { .. } if cohort.is_none() => self.sharded = None,
            _ => {}
        }
        match &mut self.sharded {
            Some(sharded) => sharded.observe(event),
            None => self.monitors.observe(event),
        }
    }

    pub fn monitors_of(&mut self, cohort: Option<Cohort>) -> &mut Monitors {
        let in_cohort = self.sharded.as_mut().zip(cohort).and_then(|(all, it)| all.of(it));
        in_cohort.unwrap_or(&mut self.monitors)
    }

    /// The number of the next event.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Whether events still reach the monitors.
    pub fn is_watching(&self) -> bool {
        self.verdict.is_none()
    }

    /// Keeps a log line among the events. Neither the digest nor the monitors see it.
    fn record_log(&mut self, cohort: Option<Cohort>, kind: EventKind) {
        if self.verdict.is_none() {
            let time = labrt::time::since_start();
            self.latest.push(self.count, time, cohort, kind).hash = self.digest.so_far();
        }
    }

    /// Settles the verdict, unless it is settled. Nothing more is recorded.
    pub fn close(&mut self, verdict: Outcome) {
        if self.verdict.is_none() {
            self.time = labrt::time::since_start();
            self.verdict = Some(verdict);
        }
    }

    /// The report as far as the harness knows. The runtime may know of a failure that it does not.
    pub fn report(&mut self, test: &Scenario, runtime: &Runtime) -> Report {
        let (events, omitted) = self.latest.take();
        Report {
            test: test.name(),
            source: test.source(),
            backend: runtime.backend(),
            seed: runtime.seed(),
            outcome: self.verdict.get_or_insert(Outcome::Passed).clone(),
            time: self.time,
            rpcs: self.rpcs,
            bytes: self.bytes,
            ops: self.ops,
            digest: self.digest.finish(),
            events,
            plan: None,
            searched: None,
            story: None,
            remark: None,
            omitted,
        }
    }
}

/// The last few events that concern the node at fault, or anyone if there is none.
pub(crate) fn lead_up(events: &[Event], &Failure { node, cohort, .. }: &Failure) -> Vec<Event> {
    let tells_something = |event: &&Event| match &event.kind {
        EventKind::Log { .. } => false,
        // Another cluster's inner workings would crowd out the rest.
        _ if event.cohort.is_some_and(|other| Some(other) != cohort) => {
            cohort.is_none()
                && matches!(event.kind, EventKind::Boot { .. } | EventKind::Crash { .. })
        }
        EventKind::Message { message, stage: Stage::Sent } => Some(message.from) == node,
        EventKind::Message { message, .. } => node.is_none_or(|node| node == message.to),
        kind => node.is_none() || kind.node().is_none_or(|other| Some(other) == node),
    };
    let mut last: Vec<Event> =
        events.iter().rev().filter(tells_something).take(LEAD_UP).cloned().collect();
    last.reverse();
    last
}
