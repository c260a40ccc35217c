//! The search of lab 1: clerks call, and their messages are lost or come late.

mod play;

use labrpc::Stage;
use labrt::rand::{RngExt, Xoshiro256PlusPlus};
use labtrace::NodeSketch;

use super::Searchable;
use super::coverage::shape;
use super::generator::{Generator, one_of};
use super::schedules::{Input, Races};
use super::shrink::Simplify;
use crate::drive::VersionedStepper;
use crate::model::Direction::{Reply, Request};
use crate::model::VersionedStep::{self, *};
use crate::model::{Address, Age, Fate, Name, Part, PutValue, Setting, VERSIONED_CLERKS, Word};
use crate::trace::{Event, EventKind, LockStage, contents};

#[derive(Clone)]
pub(super) struct Swarm {
    clerks: usize,
    names: &'static [Name],
    value: PutValue,
    /// How often a message is lost or late.
    fault_rate: f64,
}

impl Searchable for VersionedStepper {
    type Swarm = Swarm;

    const PLAN_LENGTH: usize = 40;
    const RACING_PLAN_LENGTH: usize = 40;
    const LONGEST_PREFIX: usize = 24;
    const STEP_WORK: u64 = 200;

    fn vary(_: &mut Setting, _: &mut Xoshiro256PlusPlus) {}

    fn draw_swarm(_: &Setting, rng: &mut Xoshiro256PlusPlus) -> Swarm {
        Swarm {
            clerks: rng.random_range(2..=VERSIONED_CLERKS),
            names: if rng.random_bool(0.8) { &[Name::A] } else { &[Name::A, Name::B] },
            value: if rng.random_bool(0.8) { PutValue::New } else { PutValue::Same },
            fault_rate: one_of(&[0.1, 0.3, 0.5], rng),
        }
    }

    fn generate(generator: &mut Generator<Self>) {
        let clerk = generator.rng.random_range(0..generator.swarm.clerks);
        let steps = generator.steps_for(clerk);
        steps.into_iter().for_each(|step| generator.push(step));
    }

    fn generate_end(generator: &mut Generator<Self>) {
        generator.push(End);
    }

    /// What each clerk waits for, whichever clerk that is.
    fn shape(&self) -> u64 {
        let of_clerk = |clerk| {
            let counts = [Request, Reply].map(|it| self.in_flight(it, clerk).len().min(2));
            shape((self.is_busy(clerk), self.wanted[clerk], counts))
        };
        (0..VERSIONED_CLERKS).map(of_clerk).fold(0, u64::wrapping_add)
    }

    fn narrator(
        _: &Setting,
        _: &[Event],
    ) -> impl FnMut(VersionedStep, &[Event]) -> (String, Vec<NodeSketch>) {
        |step, events| {
            let before = |at: usize| events[..at].last().map(|event| &event.kind);
            let effects =
                (0..events.len()).filter_map(|at| effect(step, &events[at].kind, before(at)));
            let sentences = in_words(step, events).into_iter().chain(effects).map(|it| it + ".");
            (Vec::from_iter(sentences).join(" "), Vec::new())
        }
    }
}

impl Generator<'_, VersionedStepper> {
    fn steps_for(&mut self, clerk: usize) -> Vec<VersionedStep> {
        let (stepper, age) = (self.stepper, self.one_of(&[Age::Oldest, Age::Newest]));
        let message = |fate, direction| Message(fate, age, direction, clerk);
        let [requests, replies] = [Request, Reply].map(|it| stepper.in_flight(it, clerk).len());
        // A clerk that is free may still have a late message in flight.
        if !stepper.is_busy(clerk) && (requests + replies == 0 || self.chance(0.8)) {
            let call = self.call_by(clerk);
            return if self.chance(0.4) { vec![call, Talk(clerk)] } else { vec![call] };
        }
        let (deliver, lose) = (|it| message(Fate::Deliver, it), |it| message(Fate::Lose, it));
        let is_faulty = self.chance(self.swarm.fault_rate);
        match (requests, replies, is_faulty, self.rng.random_range(0..3)) {
            (0, 0, ..) | (.., true, 0) => vec![Timeout(clerk)],
            (_, 1.., true, _) => vec![lose(Reply), Timeout(clerk)],
            (_, 0, true, 1) => vec![lose(Request), Timeout(clerk)],
            (_, 0, true, _) => vec![deliver(Request), lose(Reply), Timeout(clerk)],
            (.., false, 0) => vec![Talk(clerk)],
            (_, 1.., false, _) => vec![deliver(Reply)],
            (_, 0, false, 1) => vec![deliver(Request), deliver(Reply)],
            (_, 0, false, _) => vec![deliver(Request)],
        }
    }

    fn call_by(&mut self, clerk: usize) -> VersionedStep {
        let name = self.one_of(self.swarm.names);
        let part = self.setting.part;
        match part {
            Part::Lock if self.stepper.wanted[clerk].is_some() => Release(clerk),
            Part::Lock => Acquire(clerk, name),
            _ if self.chance(0.4) => Get(clerk, name),
            _ => Put(clerk, name, self.swarm.value),
        }
    }
}

impl Races for VersionedStepper {
    type Server = ();

    fn stall((): (), skipped: u8) -> VersionedStep {
        Stall(skipped)
    }

    fn resume((): ()) -> VersionedStep {
        Resume
    }

    fn subject(generator: &mut Generator<Self>) -> Option<()> {
        // Only a put at the key's present version goes through all of its handler.
        let clerk = generator.rng.random_range(0..VERSIONED_CLERKS);
        if !generator.stepper.is_busy(clerk) && generator.chance(0.5) {
            generator.queue.clear();
            let key = generator.one_of(generator.swarm.names);
            let steps = [Get(clerk, key), Talk(clerk), Put(clerk, key, PutValue::New), Talk(clerk)];
            steps.into_iter().for_each(|step| generator.push(step));
        }
        Some(())
    }

    fn inputs(generator: &mut Generator<Self>, (): ()) -> Vec<Input<VersionedStep>> {
        let (mut inputs, key) = (Vec::new(), generator.one_of(generator.swarm.names));
        for clerk in 0..VERSIONED_CLERKS {
            let (get, put) =
                ([Get(clerk, key), Talk(clerk)], [Put(clerk, key, PutValue::New), Talk(clerk)]);
            if generator.stepper.is_busy(clerk) {
                inputs.push((0, vec![Timeout(clerk), Talk(clerk)]));
            } else {
                inputs.extend([
                    (1, get.to_vec()),
                    (2, [get, put].concat()),
                    (3, [get, put, put].concat()),
                ]);
            }
        }
        inputs
    }

    fn follow_up(generator: &mut Generator<Self>, (): ()) {
        (0..VERSIONED_CLERKS).for_each(|clerk| generator.push(Talk(clerk)));
    }
}

impl Simplify for VersionedStep {
    fn plainer_steps(self, _: &Setting) -> Vec<Self> {
        match self {
            Put(clerk, key, PutValue::Same) => vec![Put(clerk, key, PutValue::New)],
            Message(fate, Age::Newest, direction, clerk) => {
                vec![Message(fate, Age::Oldest, direction, clerk)]
            }
            _ => Vec::new(),
        }
    }

    fn merged(pair: [Self; 2], _: &Setting) -> Option<Self> {
        let clerk = |step| match step {
            Message(Fate::Deliver, .., clerk) | Talk(clerk) => Some(clerk),
            _ => None,
        };
        clerk(pair[0]).filter(|&it| clerk(pair[1]) == Some(it)).map(Talk)
    }

    fn stall_count(&mut self) -> Option<&mut u8> {
        if let Stall(skipped) = self { Some(skipped) } else { None }
    }
}

/// `None` for a call, as its event says more.
fn in_words(step: VersionedStep, events: &[Event]) -> Option<String> {
    Some(match step {
        // The constructor of a handle may make calls too.
        Acquire(clerk, name)
            if !events.iter().any(|it| matches!(it.kind, EventKind::Lock { .. })) =>
        {
            format!("c{clerk} makes a handle, to acquire lock {:?}", name.word())
        }
        Get(..) | Put(..) | Acquire(..) | Release(_) => return None,
        Message(fate, age, direction, clerk) => {
            let fate = if fate == Fate::Deliver { "arrives" } else { "is lost" };
            let way = if direction == Request { "from" } else { "to" };
            format!("The {} {} {way} c{clerk} {fate}", age.word(), direction.word())
        }
        Talk(clerk) => format!("Messages flow between c{clerk} and n0"),
        Timeout(clerk) => format!("Time passes for c{clerk}"),
        Stall(_) => "A thread of n0 will be held up".into(),
        Resume => "n0's threads go on".into(),
        End => "All faults end, and every call must return".into(),
    })
}

/// What `event`, which comes right after `before`, adds to the account of `step`.
fn effect(step: VersionedStep, event: &EventKind, before: Option<&EventKind>) -> Option<String> {
    match event {
        EventKind::Lock { stage: LockStage::Acquired, .. } => Some(event.to_string()),
        _ if step == End => None,
        EventKind::Call { .. } | EventKind::Return { .. } | EventKind::Lock { .. } => {
            Some(event.to_string())
        }
        EventKind::Message { message, stage: Stage::Sent } => match (message.answers, before) {
            (None, Some(EventKind::Call { .. })) => None,
            (None, _) => Some(format!("{} sends {}", Address(message.from), contents(message))),
            (Some(_), _) if matches!(step, Talk(_)) => None,
            (Some(_), _) => Some(format!("n0 sends {} {}", Address(message.to), contents(message))),
        },
        _ => None,
    }
}
