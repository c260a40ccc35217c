//! Three Raft cores in one thread, with no codec, network or storage.

use criterion::{BenchmarkId, Criterion, Throughput};
use labapi::{Apply, Bytes, NodeId};
use raft::protocol::{Core, Message, Saved};

struct Cores {
    cores: [Core; 3],
    messages: Vec<Message>,
    applied: Vec<Apply>,
}

impl Cores {
    fn with_leader() -> Self {
        let cores = [0, 1, 2].map(|id| Core::new(NodeId(id), 3, 1, Saved::default()));
        let mut this = Self { cores, messages: Vec::new(), applied: Vec::new() };
        this.cores[0].campaign();
        this.settle();
        this
    }

    fn commit(&mut self, batch: u64) {
        let propose = |_| self.cores[0].propose(Bytes::from_static(b"sixteen bytes...")).unwrap();
        let last = (0..batch).map(propose).map(|slot| slot.index).max();
        self.settle();
        assert_eq!(self.applied.last().map(|apply| apply.slot().index), last);
    }

    /// Carries the leader's messages and their replies until there are none.
    fn settle(&mut self) {
        let [leader, followers @ ..] = &mut self.cores;
        while leader.has_output() {
            leader.take_unsaved();
            leader.take_messages(&mut self.messages);
            leader.confirm_saved();
            for message in self.messages.drain(..) {
                match message {
                    Message::Vote(sent, request) => {
                        leader
                            .handle_vote_reply(sent, followers[sent.to.0 - 1].handle_vote(request));
                    }
                    Message::Append(sent, request) => {
                        let reply = followers[sent.to.0 - 1].handle_append(request);
                        leader.handle_append_reply(sent, reply);
                    }
                    other => unreachable!("no follower falls behind: {other:?}"),
                }
            }
        }
        for core in self.cores.iter_mut().rev() {
            core.take_unsaved();
            core.confirm_saved();
            self.applied.clear();
            core.take_committed(&mut self.applied);
            // Keeps the log short however many rounds criterion asks for.
            let reached = self.applied.iter().map(|apply| apply.slot().index);
            if let Some(index) = reached.filter(|index| index.0.is_multiple_of(4096)).max() {
                core.compact(index, Bytes::from_static(b"snapshot"));
            }
        }
    }
}

pub fn core(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("core");
    for batch in [1, 256] {
        let mut cores = Cores::with_leader();
        group.throughput(Throughput::Elements(batch));
        group.bench_function(BenchmarkId::new("batch", batch), |b| b.iter(|| cores.commit(batch)));
    }
}
