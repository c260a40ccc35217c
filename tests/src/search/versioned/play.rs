//! The choices in lab 1.

use crate::drive::VersionedStepper;
use crate::model::{Age, Direction, Fate, Name, PutValue, VERSIONED_CLERKS, VersionedStep, Word};
use crate::search::play::{Offer, Playable};

impl Playable for VersionedStepper {
    fn list_choices(&self, offer: &mut Offer<VersionedStep>) {
        if self.has_stall {
            offer.button("Resume", VersionedStep::Resume);
        }
        offer.party(
            "n0".into(),
            Vec::from_iter(self.has_stall.then(|| "a thread is held up".into())),
        );
        for clerk in 0..VERSIONED_CLERKS {
            offer_clerk(self, clerk, offer);
            for direction in [Direction::Request, Direction::Reply] {
                offer_messages(self, direction, clerk, offer);
            }
        }
        offer.button("End faults and check progress", VersionedStep::End);
    }
}

fn offer_clerk(stepper: &VersionedStepper, clerk: usize, offer: &mut Offer<VersionedStep>) {
    let (is_busy, wanted) = (stepper.is_busy(clerk), stepper.wanted[clerk]);
    if is_busy {
        offer.button("Timer", VersionedStep::Timeout(clerk));
        offer.button("Deliver its messages", VersionedStep::Talk(clerk));
    } else if wanted.is_some() {
        offer.button("Release", VersionedStep::Release(clerk));
    } else {
        for &(name, word) in Name::ALL {
            let (key, lock) = (format!("key {word}"), format!("lock {word}"));
            offer.item("Get", &key, &[VersionedStep::Get(clerk, name)]);
            offer.item("Put", &key, &[VersionedStep::Put(clerk, name, PutValue::New)]);
            offer.item("Acquire", &lock, &[VersionedStep::Acquire(clerk, name)]);
        }
    }
    let verb = if is_busy { "waits for" } else { "holds" };
    let state = wanted.map(|name| format!("{verb} lock {}", name.word()));
    offer.party(format!("c{clerk}"), Vec::from_iter(state));
}

/// A step can name only the oldest and the newest of them.
fn offer_messages(
    stepper: &VersionedStepper,
    direction: Direction,
    clerk: usize,
    offer: &mut Offer<VersionedStep>,
) {
    let messages = stepper.in_flight(direction, clerk);
    for (position, message) in messages.iter().enumerate() {
        let newest = (position + 1 == messages.len()).then_some(Age::Newest);
        if let Some(age) = (position == 0).then_some(Age::Oldest).or(newest) {
            offer.button("Deliver", VersionedStep::Message(Fate::Deliver, age, direction, clerk));
            offer.button("Lose", VersionedStep::Message(Fate::Lose, age, direction, clerk));
        }
        offer.message(message.from, message.to, message);
    }
}
