//! What the apply channels show: the same entries everywhere, in order, and honest snapshots.

use std::collections::{BTreeMap, BTreeSet};

use labapi::{Apply, Bytes, Index, NodeId, Term};
use persister::WriteKind;
use xxhash_rust::xxh3::xxh3_64;

use super::wire::Observation;
use crate::check::{Checked, violation};
use crate::model::{Quoted, Rule, list};
use crate::trace::{Event, EventKind, Failure, Rpc};

pub(crate) struct Applies {
    /// The first time that each index was applied, from `origin` on.
    first_applies: Vec<Option<Event>>,
    origin: Index,
    /// Where each snapshot was taken, by its hash. A service's state may be the same at several.
    snapshots: BTreeMap<u64, Vec<Index>>,
    services: Vec<ApplyState>,
}

#[derive(Clone, Default)]
struct ApplyState {
    /// The index that it has reached. There are several while it may yet refuse a snapshot.
    positions: Vec<Index>,
    origin: Origin,
    /// Where it took or was sent snapshots, before or after its last start.
    snapshots: BTreeSet<Index>,
    /// Whether Raft has saved a snapshot since it last offered one to the service.
    has_saved_since_offer: bool,
    /// A Raft that installs a snapshot only in `cond_install_snapshot` may have copied entries up
    /// to its end already. Its service drops those.
    drops_up_to: Index,
}

/// What brought a service to its position.
#[derive(Clone, Copy, Default)]
enum Origin {
    #[default]
    Entries,
    Boot,
    Install,
}

impl ApplyState {
    /// Explains why `index` is not what comes next. `is_known` if the entry does belong there.
    fn out_of_order(&self, node: NodeId, index: Index, is_known: bool) -> Failure {
        let reached = self.positions.iter().max().copied().unwrap_or_default();
        let skips_to_own_snapshot = index > reached + 1 && self.snapshots.contains(&(index - 1));
        let (rule, advice) = match self.origin {
            Origin::Boot if skips_to_own_snapshot => (
                Rule::SNAPSHOT_ATOMIC,
                " It has restarted with the shortened log of a snapshot, but its persister \
                 does not hold that snapshot.",
            ),
            Origin::Boot if index <= reached && is_known => (
                Rule::SNAPSHOT_ATOMIC,
                " It has restarted with a snapshot that covers this entry, and a log that still \
                 holds it. Either the two were saved apart, or lastApplied must start at the \
                 snapshot.",
            ),
            Origin::Boot if reached > Index(0) => (
                Rule::APPLY_ORDER,
                " The service has just started from the persister's snapshot. The saved log and \
                 lastApplied must both go on from there.",
            ),
            Origin::Install => (
                Rule::APPLY_ORDER,
                " The service has just installed a snapshot, so only what follows that may come.",
            ),
            _ => (Rule::APPLY_ORDER, ""),
        };
        let next = reached + 1;
        let message = format!(
            "{node} applied index {index}, but the next for its service was {next}.{advice}"
        );
        Failure::new(rule, message).on(node)
    }
}

impl Applies {
    pub fn new(size: usize) -> Self {
        let services = vec![ApplyState::default(); size];
        Self { first_applies: Vec::new(), origin: Index(0), snapshots: BTreeMap::new(), services }
    }

    /// Every node is about to be sent the snapshot `data`, and no entry up to `index`.
    pub(super) fn start_from_snapshot(&mut self, index: Index, data: &Bytes) {
        self.origin = index;
        self.snapshots.insert(xxh3_64(data), vec![index]);
    }

    /// The command that was applied at `index`, if one was.
    pub fn command_at(&self, index: Index) -> Option<&Bytes> {
        entry_of(self.first_applied(index)?).1
    }

    /// The first time that `command` was applied, if it was.
    pub fn find(&self, command: &Bytes) -> Option<&Event> {
        self.first_applies.iter().flatten().find(|event| entry_of(event).1 == Some(command))
    }

    pub fn first_applied(&self, index: Index) -> Option<&Event> {
        self.first_applies.get(usize::try_from(index.0.checked_sub(self.origin.0)?).ok()?)?.as_ref()
    }

    /// The term of the entry applied at `index`, and the event that showed it.
    pub(super) fn term_at(&self, index: Index) -> Option<(Term, &Event)> {
        self.first_applied(index).map(|event| (entry_of(event).0, event))
    }

    /// Whether `event` applies an index that nobody had applied before.
    pub(super) fn is_first(&self, event: &Event) -> bool {
        let EventKind::Apply { apply, .. } = &event.kind else { return false };
        self.first_applied(apply.slot().index).is_some_and(|first| first.number == event.number)
    }

    pub(super) fn has_snapshot_at(&self, index: Index) -> bool {
        self.snapshots.values().any(|indexes| indexes.contains(&index))
    }

    /// Whether `node` has taken or been sent a snapshot that ends at `index`.
    pub(super) fn has_snapshot(&self, node: NodeId, index: Index) -> bool {
        self.services[node.0].snapshots.contains(&index)
    }

    /// Whether `node`'s service has only what it found in the persister when it started.
    pub fn has_just_started(&self, node: NodeId) -> bool {
        matches!(self.services[node.0].origin, Origin::Boot)
    }

    pub(super) fn observe(&mut self, seen: &Observation, event: &Event) -> Checked {
        if let Observation::Delivered { to, rpc } = seen
            && let Rpc::Snapshot(snapshot, _) = &**rpc
        {
            self.services[to.0].snapshots.insert(snapshot.last_included_index);
        }
        match &event.kind {
            EventKind::Boot { node, snapshot } => self.boot(*node, snapshot, event)?,
            EventKind::Snapshot { node, index, data } => {
                self.check_reached(*node, *index, event)?;
                self.services[node.0].snapshots.insert(*index);
                let indexes = self.snapshots.entry(xxh3_64(data)).or_default();
                if !indexes.contains(index) {
                    indexes.push(*index);
                }
            }
            EventKind::Apply { node, apply: Apply::Snapshot { index, term, data } } => {
                self.check_snapshot(*node, *index, *term, data, event)?;
                self.services[node.0].positions.push(*index);
                self.services[node.0].has_saved_since_offer = false;
            }
            EventKind::Save { node, kind: WriteKind::StateAndSnapshot, .. } => {
                self.services[node.0].has_saved_since_offer = true;
            }
            EventKind::Apply { node, apply } => {
                let ApplyState { origin, drops_up_to, .. } = self.services[node.0];
                if !matches!(origin, Origin::Install) || apply.slot().index > drops_up_to {
                    self.advance(*node, apply.slot().index, event)?;
                }
                self.check_agreement(*node, apply.slot().index, event)?;
            }
            EventKind::Install { node, index, allowed } => {
                let ApplyState { positions, origin, has_saved_since_offer, drops_up_to, .. } =
                    &mut self.services[node.0];
                if *allowed {
                    *origin = Origin::Install;
                    *drops_up_to = if *has_saved_since_offer { *index } else { Index(0) };
                    positions.iter_mut().for_each(|position| *position = *index.max(position));
                } else if let Some(refused) = positions.iter().skip(1).position(|p| p == index) {
                    positions.remove(refused + 1);
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// A played peer has no service, and so no position.
    fn check_reached(&self, node: NodeId, index: Index, event: &Event) -> Checked {
        match self.services[node.0].positions.iter().max() {
            Some(&reached) if reached < index => {
                let message = format!(
                    "{node}'s service called `snapshot` with index {index}, but has been given \
                     entries only up to {reached}. Pass the last index that the state includes."
                );
                violation(Rule::SNAPSHOT_CONTENT, node, message, [event])
            }
            _ => Ok(()),
        }
    }

    fn boot(&mut self, node: NodeId, snapshot: &Bytes, event: &Event) -> Checked {
        self.services[node.0].origin = Origin::Boot;
        self.services[node.0].positions = match self.snapshots.get(&xxh3_64(snapshot)) {
            _ if snapshot.is_empty() => vec![Index(0)],
            Some(indexes) => indexes.clone(),
            None => {
                let message = format!(
                    "the snapshot in {node}'s persister, {}, is not one that a service took. \
                     Save the service's bytes as they are, and their index and term in the state.",
                    Quoted(snapshot)
                );
                return violation(Rule::SNAPSHOT_CONTENT, node, message, [event]);
            }
        };
        Ok(())
    }

    fn advance(&mut self, node: NodeId, index: Index, event: &Event) -> Checked {
        let first = self.first_applied(index);
        let is_known = first.is_some_and(|first| entry_of(first) == entry_of(event));
        let service = &mut self.services[node.0];
        let Some(matched) = service.positions.iter().position(|&at| at + 1 == index) else {
            return Err(service.out_of_order(node, index, is_known).into());
        };
        service.origin = Origin::Entries;
        let positions = &mut service.positions;
        // A snapshot further on may still be taken up.
        positions[matched] = index;
        positions.retain(|&position| position >= index);
        Ok(())
    }

    fn check_agreement(&mut self, node: NodeId, index: Index, event: &Event) -> Checked {
        // The index is one past a service's position, so this list cannot be made huge.
        let position = index.0.saturating_sub(self.origin.0) as usize;
        self.first_applies.resize(self.first_applies.len().max(position + 1), None);
        let first = self.first_applies[position].get_or_insert_with(|| event.clone());
        if entry_of(first) == entry_of(event) {
            return Ok(());
        }
        let message = format!(
            "two different entries were applied at index {index}: {}, and now {}.",
            first.kind, event.kind
        );
        violation(Rule::STATE_MACHINE_SAFETY, node, message, [first, event])
    }

    fn check_snapshot(
        &self,
        node: NodeId,
        index: Index,
        term: Term,
        data: &Bytes,
        event: &Event,
    ) -> Checked {
        let taken_at = self.snapshots.get(&xxh3_64(data));
        let entry = self.first_applied(index);
        let problem = match (taken_at, entry.map(|entry| entry_of(entry).0)) {
            (None, _) => {
                format!("its bytes, {}, are not those of any snapshot taken", Quoted(data))
            }
            (Some(indexes), _) if !indexes.contains(&index) => {
                format!("its bytes were taken at index {}", list(indexes))
            }
            (_, Some(true_term)) if true_term != term => {
                format!("the entry there has term {true_term}")
            }
            _ => return Ok(()),
        };
        let message = format!(
            "{node} applied a snapshot up to index {index} with term {term}, but {problem}."
        );
        let evidence = entry.into_iter().chain([event]);
        violation(Rule::SNAPSHOT_CONTENT, node, message, evidence)
    }
}

/// The term and the command of the entry that `event` applies.
fn entry_of(event: &Event) -> (Term, Option<&Bytes>) {
    match &event.kind {
        EventKind::Apply { apply: Apply::Command { term, command, .. }, .. } => {
            (*term, Some(command))
        }
        EventKind::Apply { apply, .. } => (apply.slot().term, None),
        _ => unreachable!("only applies are listed"),
    }
}
