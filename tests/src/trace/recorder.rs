//! The record of a run: its latest events, their digest, and the verdict once there is one.

use std::time::Duration;

use labrpc::codec::text;
use labrpc::{MessageKind, Stage};
use labrt::Runtime;
use labrt::harness::Origin;

use super::digest::Digest;
use super::latest::Latest;
use super::{Commands, Event, EventKind, Outcome, Report, TestId};
use crate::model::ClusterId;

pub(crate) struct Recorder {
    pub ops: u64,
    rpcs: u64,
    bytes: u64,
    latest: Latest,
    count: u64,
    digest: Digest,
    time: Duration,
    verdict: Option<Outcome>,
    commands: Commands,
    /// What there is to say if the run passes.
    pub remark: Option<String>,
    /// How many calls to labrt the run has made, once it is over.
    pub work: u64,
}

impl Recorder {
    pub fn new(capacity: usize) -> Self {
        let (ops, rpcs, bytes, count, digest, time, verdict) = Default::default();
        let (latest, (commands, remark, work)) = (Latest::new(capacity), Default::default());
        Self { ops, rpcs, bytes, latest, count, digest, time, verdict, commands, remark, work }
    }

    /// Returns the event, unless the verdict is settled.
    #[inline(always)]
    pub fn record(&mut self, cluster_id: Option<ClusterId>, kind: EventKind) -> Option<&Event> {
        if self.verdict.is_some() {
            return None;
        }
        if let EventKind::Message { message, stage: Stage::Sent } = &kind
            && !message.is_duplicate
        {
            self.rpcs += u64::from(message.kind() == MessageKind::Request);
            self.bytes += message.body.len() as u64;
        }
        self.time = labrt::time::since_start();
        let event = self.latest.push(self.count, self.time, cluster_id, kind);
        self.count += 1;
        if event.kind.has_a_place() {
            Origin { place: event.place, step: event.step } = labrt::harness::origin();
        }
        if let EventKind::Start { command, .. } = &event.kind {
            self.commands.extend(text::recall(command).map(|text| (command.clone(), text)));
        }
        self.digest.add(event);
        event.hash = self.digest.so_far();
        Some(event)
    }

    /// The number of the next event.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Whether events are still recorded.
    pub fn is_recording(&self) -> bool {
        self.verdict.is_none()
    }

    /// Keeps a log line among the events. Neither the digest nor the monitors see it.
    pub fn record_log(&mut self, cluster_id: Option<ClusterId>, kind: EventKind) {
        if self.verdict.is_none() {
            let time = labrt::time::since_start();
            self.latest.push(self.count, time, cluster_id, kind).hash = self.digest.so_far();
        }
    }

    /// Settles the verdict, unless it is settled. Nothing more is recorded.
    pub fn close(&mut self, verdict: Outcome) {
        if self.verdict.is_none() {
            self.time = labrt::time::since_start();
            self.verdict = Some(verdict);
        }
    }

    pub fn has_passed(&self) -> bool {
        matches!(self.verdict, Some(Outcome::Passed))
    }

    /// Puts a better account of how the run ended in place of the verdict.
    pub fn amend(&mut self, verdict: Outcome) {
        self.verdict = Some(verdict);
    }

    /// The report as far as the harness knows. The runtime may know of a failure that it does not.
    pub fn report(&mut self, test: TestId, runtime: &Runtime) -> Report {
        let (events, omitted) = self.latest.take();
        Report {
            test: test.name,
            source: test.source,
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
            remark: self.remark.take(),
            commands: std::mem::take(&mut self.commands),
            work: self.work,
            postponed: Vec::new(),
            omitted,
        }
    }
}
