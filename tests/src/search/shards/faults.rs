//! The faults that a handover can meet, and the stages at which it can meet them.
//!
//! None knows of any particular mistake.

use labrt::rand::RngExt;

use super::generator::{CONTROLLER, Focus};
use crate::drive::ShardStepper;
use crate::model::LinkFault::{Hold, Lose, Repeat};
use crate::model::ServerRole::{Follower, Last};
use crate::model::ShardStep::{self, *};
use crate::model::{Age, ClusterId, Direction, MessageAction, Party, Pause as What, Verb};
use crate::search::generator::Generator;

/// A link that stops a handover at some stage while it is held. `None` stops nothing.
type Stage = fn(Focus) -> Option<(Party, Party)>;

pub(super) const STAGES: &[Stage] = &[
    |_| None,
    |_| None,
    |it| Some((CONTROLLER, Party::all(it.owner))),
    |it| Some((CONTROLLER, Party::all(it.successor))),
    |it| Some((Party::all(it.owner), Party::all(it.successor))),
    |it| Some((Party::all(it.successor), Party::all(it.owner))),
];

/// The steps that begin a fault, and those that end it.
#[derive(Default)]
pub(super) struct Fault {
    pub begin: Vec<ShardStep>,
    pub end: Vec<ShardStep>,
}

/// Makes a fault that hits the first group. The second is the other one in the handover.
type Maker = fn(&mut Generator<ShardStepper>, Focus, ClusterId, ClusterId) -> Fault;

pub(super) const FAULTS: &[Maker] = &[
    |it, _, group, _| it.stop(CONTROLLER, Party::all(group)),
    |it, _, group, other| it.stop(Party::all(group), Party::all(other)),
    |_, _, group, other| {
        fault([ShardStep::Fault(Repeat, Party::all(group), Party::all(other))], [])
    },
    |it, _, group, other| it.late_request(Party::all(other), group),
    |it, _, group, _| it.late_answer_of_the_controller(group),
    |it, focus, _, _| it.unanswered_call(focus),
    |_, _, group, _| fault([Restart(Party::all(group))], []),
    |it, focus, _, _| it.late_call(focus),
    |it, focus, group, _| it.commit_slowly(focus, group),
    |it, focus, group, _| it.commit_slowly(focus, group),
    |it, _, group, _| it.replace_leader(group),
    |it, _, group, _| it.replace_leader(group),
    |it, _, group, _| it.leave_behind(group),
    |it, _, group, _| it.hold_up(group),
    |it, _, group, _| it.restart_from_a_snapshot(group),
    |it, _, group, _| it.restart_from_a_snapshot(group),
    |it, _, group, _| {
        let servers = it.one_of(&[Party::all(group), Party::all(group), Party::leader(group)]);
        let again = if servers == Party::all(group) { servers } else { Party::InRole(group, Last) };
        fault([Crash(servers)], [Restart(again)])
    },
    |it, focus, _, _| {
        let controller = ClusterId::CONTROLLER;
        match it.one_of(&[
            Isolate(Party::leader(controller)),
            Depose(controller),
            Crash(CONTROLLER),
        ]) {
            // The change must be made first.
            crash @ Crash(_) => fault(
                [],
                [
                    crash,
                    Call(focus.clerk, Verb::Get, focus.shard),
                    Wait(1_500),
                    Restart(CONTROLLER),
                ],
            ),
            begin => fault([begin], [Resume(controller)]),
        }
    },
];

fn fault(begin: impl Into<Vec<ShardStep>>, end: impl Into<Vec<ShardStep>>) -> Fault {
    Fault { begin: begin.into(), end: end.into() }
}

impl Generator<'_, ShardStepper> {
    /// Lets a few of the messages that are held go on, so that a handover stops between two steps.
    pub(super) fn pass_single_messages(&mut self, from: Party, to: Party) {
        if from == CONTROLLER {
            return;
        }
        for _ in 0..self.one_of(&[0, 0, 1, 2]) {
            // Either group may be the one that calls.
            for direction in [Direction::Request, Direction::Reply] {
                let age = self.one_of(&[Age::Oldest, Age::Newest]);
                self.push(Message(MessageAction::Deliver, age, direction, from, to));
            }
        }
    }

    fn stop(&mut self, from: Party, to: Party) -> Fault {
        fault([ShardStep::Fault(self.one_of(&[Hold, Lose]), from, to)], [Open(from, to)])
    }

    /// One request is kept back while its copy and the later ones arrive, and comes much later.
    fn late_request(&mut self, from: Party, group: ClusterId) -> Fault {
        let (to, leader) = (Party::all(group), Party::leader(group));
        let act = |action| Message(action, Age::Oldest, Direction::Request, from, leader);
        let late = if self.setting.max_raft_state() >= Some(200) && self.chance(0.15) {
            MessageAction::Flood
        } else {
            MessageAction::Repeat
        };
        // The first of these may be one that an earlier run of steps has kept.
        fault(
            [act(late), ShardStep::Fault(Hold, from, to)],
            [
                Wait(150),
                act(MessageAction::Hold),
                act(MessageAction::Repeat),
                Open(from, to),
                Wait(200),
                act(late),
            ],
        )
    }

    /// The group has given up on the answer, or has another leader, by the time that it comes.
    fn late_answer_of_the_controller(&mut self, group: ClusterId) -> Fault {
        let to = Party::leader(group);
        let replaced = Party::InRole(group, Last);
        fault(
            [
                ShardStep::Fault(Hold, CONTROLLER, to),
                Wait(120),
                Elect(Party::InRole(group, Follower)),
            ],
            [Elect(replaced), Heal],
        )
    }

    pub(super) fn unanswered_call(&mut self, Focus { shard, owner, clerk, .. }: Focus) -> Fault {
        let Fault { mut begin, end } = self.stop(Party::all(owner), Party::clerk(clerk));
        begin.push(Call(clerk, self.one_of(&[Verb::Append, Verb::Append, Verb::Put]), shard));
        Fault { begin, end }
    }

    fn late_call(&mut self, Focus { shard, owner, clerk, .. }: Focus) -> Fault {
        let call =
            Call(clerk, self.one_of(&[Verb::Append, Verb::Append, Verb::Put, Verb::Get]), shard);
        let (from, to) = (Party::clerk(clerk), Party::all(owner));
        let mut late = match self.rng.random_range(0..4) {
            0 => fault([ShardStep::Fault(Repeat, from, to)], []),
            1 => self.stop(from, to),
            _ => self.late_request(from, owner),
        };
        late.begin.push(call);
        late
    }

    /// A leader keeps its place, but what it takes in piles up before any of it is applied.
    fn commit_slowly(&mut self, Focus { shard, clerk, .. }: Focus, group: ClusterId) -> Fault {
        let (all, leader) = (Party::all(group), Party::leader(group));
        let begin =
            self.one_of(&[ShardStep::Fault(Hold, all, leader), Pause(leader, What::Service)]);
        // Long enough for a caller to try again.
        let wait = Wait(self.one_of(&[100, 800, 1_300]));
        fault([begin], [Call(clerk, Verb::Append, shard), wait, Resume(group)])
    }

    /// A leader is cut off and loses what it takes in meanwhile. It may then lead again.
    fn replace_leader(&mut self, group: ClusterId) -> Fault {
        let (follower, last) = (Party::InRole(group, Follower), Party::InRole(group, Last));
        match self.rng.random_range(0..5) {
            0 => fault([Elect(follower)], [Elect(last)]),
            1 => fault([Isolate(Party::leader(group))], [Wait(700), Resume(group)]),
            // Its successor commits an entry of its own, but gets no further with the handover.
            2 | 3 => fault(
                [Isolate(Party::leader(group))],
                [
                    ShardStep::Fault(Lose, CONTROLLER, Party::all(group)),
                    Wait(900),
                    Elect(last),
                    Heal,
                ],
            ),
            _ => fault([Isolate(Party::leader(group))], [Wait(900), Elect(last)]),
        }
    }

    /// A follower misses the handover, catches up, perhaps from a snapshot, and then leads.
    fn leave_behind(&mut self, group: ClusterId) -> Fault {
        let (follower, last) = (Party::InRole(group, Follower), Party::InRole(group, Last));
        match self.rng.random_range(0..3) {
            0 => fault([Pause(follower, What::Service)], [Elect(last), Wait(200), Resume(group)]),
            _ => fault([Isolate(follower)], [Wait(200), Elect(last)]),
        }
    }

    /// A server stands still, or one of its threads does, or its disk.
    fn hold_up(&mut self, group: ClusterId) -> Fault {
        let leader = Party::leader(group);
        let begin = match self.rng.random_range(0..5) {
            0 => Pause(leader, What::Node),
            1 => Stall(leader, self.rng.random_range(0..40)),
            2 => Pause(Party::all(group), What::Writes),
            _ => Pause(leader, self.one_of(&[What::Writes, What::Syncs])),
        };
        fault([begin], [self.one_of(&[Resume(group), Resume(group), Restart(Party::all(group))])])
    }

    /// The group's last snapshot is of this stage of the handover, and the rest is in its logs.
    fn restart_from_a_snapshot(&mut self, group: ClusterId) -> Fault {
        fault([Pause(Party::all(group), What::Snapshots)], [Wait(250), Restart(Party::all(group))])
    }
}
