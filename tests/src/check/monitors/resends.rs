//! A put that meets another version returns "maybe" if it was sent more than once, and only then.

use labapi::versioned::PutError;
use labrpc::Stage;
use rustc_hash::FxHashMap;

use crate::check::Checked;
use crate::model::{Rule, clerk_at};
use crate::trace::{Action, Event, EventKind, Failure};

#[derive(Default)]
pub(super) struct Resends {
    /// The first two requests of each clerk that is in a put.
    requests: FxHashMap<usize, Vec<Event>>,
}

impl Resends {
    pub fn observe(&mut self, event: &Event) -> Checked {
        match &event.kind {
            EventKind::Call { client, action: Action::VersionedPut { .. }, .. } => {
                self.requests.insert(*client, Vec::new());
            }
            EventKind::Message { message, stage: Stage::Sent } => {
                let sent = clerk_at(message.from).and_then(|clerk| self.requests.get_mut(&clerk));
                if let Some(sent) = sent.filter(|sent| sent.len() < 2) {
                    sent.push(event.clone());
                }
            }
            EventKind::Return {
                client, answer: Some(Action::VersionedPut { result, .. }), ..
            } => {
                let sent = self.requests.remove(client).unwrap_or_default();
                let problem = match (result, sent.len()) {
                    (Err(PutError::Maybe), ..2) => {
                        "`Maybe`, but the clerk did not send it again. No other copy can have \
                         taken effect."
                    }
                    (Err(PutError::WrongVersion), 2..) => {
                        "`WrongVersion`, but the clerk had sent it more than once. It cannot know \
                         whether another copy took effect."
                    }
                    _ => return Ok(()),
                };
                let failure =
                    Failure::new(Rule::MAYBE, format!("c{client}'s put returned {problem}"));
                return Err(Box::new(failure.shown_by(sent.iter().chain([event]))));
            }
            _ => {}
        }
        Ok(())
    }
}
