//! Handing what is committed to the service.

use labapi::{Apply, Index};
use labrt::sync::MutexGuard;
use labrt::thread;

use super::{Node, State};
use crate::Bug;

impl Node {
    pub(super) fn commit_up_to(&self, state: &mut State, index: Index) {
        if index <= state.commit_index {
            return;
        }
        state.commit_index = index;
        if self.has(Bug::MembershipOnCommit) {
            self.refresh_membership(state);
        }
        if self.has(Bug::ApplyFromManyThreads) {
            let (batch, apply) = (take_committed(state), self.apply.clone());
            thread::spawn_named("apply", move || batch.into_iter().try_for_each(|m| apply.send(m)));
        } else {
            self.wake_applier.notify_all();
        }
    }

    pub(super) fn run_applier(&self) {
        let mut state = self.state.lock();
        while !state.is_dead {
            let batch = self.next_batch(&mut state);
            if batch.is_empty() {
                match self.design.applier_poll {
                    Some(pause) => MutexGuard::unlocked(&mut state, || thread::sleep(pause)),
                    None => self.wake_applier.wait(&mut state),
                }
                continue;
            }
            let deliver = || batch.into_iter().all(|message| self.apply.send(message).is_ok());
            let service_listens = if self.has(Bug::ApplyUnderLock) {
                deliver()
            } else {
                MutexGuard::unlocked(&mut state, deliver)
            };
            if !service_listens {
                return;
            }
            if self.has(Bug::RaceApplierSkipsAhead) {
                state.last_applied = state.commit_index;
            }
        }
    }

    fn next_batch(&self, state: &mut State) -> Vec<Apply> {
        if state.awaits_service {
            // Which entry comes next depends on whether the snapshot is installed.
            return Vec::new();
        }
        let Some(snapshot) = state.snapshot_to_apply.take() else { return take_committed(state) };
        state.awaits_service = self.design.cond_install_snapshot;
        vec![snapshot]
    }
}

fn take_committed(state: &mut State) -> Vec<Apply> {
    let mut batch = Vec::new();
    for entry in state.log.after(state.last_applied.max(state.log.base)) {
        if state.last_applied >= state.commit_index {
            break;
        }
        state.last_applied += 1;
        batch.push(entry.to_apply(state.last_applied));
    }
    batch
}
