//! Keeps a node's Raft away from every node that it has a conflict with.
//!
//! Two nodes exchange their identities on each of Raft's connections, and each saves what it learns
//! before the first call. Followers never call each other, so all nodes also meet at intervals.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use anyhow::Result;
use labapi::{Bytes, NodeId};
use labrpc::{Client, Request, Server, codec, tcp};
use labrt::sync::Mutex;
use serde::{Deserialize, Serialize};

use super::folder::DataFolder;
use super::identity::{Conflict, Folder, Identity};

const MEETING_INTERVAL: Duration = Duration::from_millis(500);
const MEETING_TIMEOUT: Duration = Duration::from_secs(2);

/// What a node says of itself. It is also the introduction on each of Raft's connections.
#[derive(Serialize, Deserialize)]
struct Meet {
    identity: Identity,
    /// If not, the node is only asking, and nobody may remember its folder.
    is_ready: bool,
}

#[derive(Serialize, Deserialize)]
struct Answer {
    meet: Meet,
    has_accepted: bool,
}

impl Request for Meet {
    type Reply = Answer;
    const METHOD: &'static str = "kvnode.Meet";
}

pub struct Guard {
    folder: DataFolder,
    state: Mutex<State>,
    // These follow from `state`. Raft's calls read them, and so never wait for `node.json`.
    is_refused: Vec<AtomicBool>,
    admits_old_releases: AtomicBool,
}

struct State {
    identity: Identity,
    has_asked_everyone: bool,
    /// If so, `identity` is a new one that is never saved, and the node never joins.
    has_lost_data: bool,
    /// The latest verdict on each node. It stands while that node is silent.
    conflicts: Vec<Option<Conflict>>,
}

impl State {
    /// A new folder may be one that was emptied. So one peer's objection keeps it from all peers,
    /// even from those that know nothing of the earlier folder.
    fn is_ready(&self) -> bool {
        self.identity.has_joined || (self.has_asked_everyone && self.objection().is_none())
    }

    fn objection(&self) -> Option<Conflict> {
        let own = self.has_lost_data.then(|| Conflict::of_lost_data(self.identity.id));
        own.or(self.conflicts.iter().find_map(|&it| it).filter(|_| !self.identity.has_joined))
    }
}

impl Guard {
    pub fn new(folder: DataFolder, identity: Identity, server: &Server) -> Arc<Guard> {
        let size = identity.folders.len();
        let (has_asked_everyone, has_lost_data) = (false, false);
        let state =
            State { identity, has_asked_everyone, has_lost_data, conflicts: vec![None; size] };
        let guard = Arc::new(Guard {
            folder,
            state: Mutex::new(state),
            is_refused: (0..size).map(|_| false.into()).collect(),
            admits_old_releases: false.into(),
        });
        guard.update(|_| ());
        let shared = guard.clone();
        server.register(move |meet: Meet| shared.answer_to(&meet));
        guard
    }

    /// For a node whose data is gone. Its peers see an empty folder, which never asks to join.
    pub fn without_data(
        folder: DataFolder,
        id: NodeId,
        size: usize,
        server: &Server,
    ) -> Arc<Guard> {
        let guard = Guard::new(folder, Identity::new(id, size), server);
        guard.update(|state| state.has_lost_data = true);
        guard
    }

    /// The node's identity, and the objection that keeps a new folder from joining, if any.
    pub fn report(&self) -> (Identity, Option<Conflict>) {
        let state = self.state.lock();
        (state.identity.clone(), state.objection())
    }

    /// Takes `folder` for that of `node` from now on, unless a later one is known.
    pub fn replace(&self, node: NodeId, folder: Folder) -> Result<()> {
        self.update(|state| {
            self.save(state, |identity| {
                identity.folders[node.0] = identity.folders[node.0].max(Some(folder));
            })
        })
    }

    /// Returns once the peers that answer know this folder, or have refused it. Then it goes on
    /// meeting them in the background.
    pub fn meet_peers(self: &Arc<Self>, mut peers: Vec<Client>) {
        let Meet { identity, is_ready } = self.meet();
        peers.remove(identity.id.0);
        if !is_ready {
            self.meet_each(&peers);
            self.update(|state| state.has_asked_everyone = true);
        }
        self.meet_each(&peers);
        let guard = self.clone();
        thread::spawn(move || {
            loop {
                thread::sleep(MEETING_INTERVAL);
                guard.meet_each(&peers);
            }
        });
    }

    fn meet_each(&self, peers: &[Client]) {
        let meet = |peer: &Client| match peer.call_timeout(&self.meet(), MEETING_TIMEOUT) {
            Ok(answer) => self.hear(&answer.meet),
            Err(labrpc::Error::UnknownMethod { .. }) => self.hear_old_release(peer.server_id()),
            Err(_) => false,
        };
        thread::scope(|scope| {
            for peer in peers {
                scope.spawn(|| meet(peer));
            }
        });
    }

    fn meet(&self) -> Meet {
        let state = self.state.lock();
        Meet { identity: state.identity.clone(), is_ready: state.is_ready() }
    }

    fn answer_to(&self, meet: &Meet) -> Answer {
        let has_accepted = self.hear(meet);
        Answer { meet: self.meet(), has_accepted }
    }

    /// Whether this node works with the one that said this. If so, its folder has been saved.
    fn hear(&self, Meet { identity: other, is_ready }: &Meet) -> bool {
        if !other.is_valid(self.is_refused.len()) {
            return false;
        }
        self.update(|state| {
            let conflict = state.identity.conflict_with(other);
            note(state, other.id, conflict);
            // A peer that remembers this folder outweighs one that has missed its replacement.
            let may_join = state.is_ready() || other.remembers(&state.identity);
            let is_self = other.id == state.identity.id;
            conflict.is_none()
                && *is_ready
                && may_join
                && !state.has_lost_data
                && (is_self || self.save(state, |identity| identity.merge(other)).is_ok())
        })
    }

    /// Whether this node works with `peer`, which has no identity to show.
    fn hear_old_release(&self, peer: NodeId) -> bool {
        self.update(|state| {
            let conflict = Conflict::with_old_release(&state.identity, peer);
            note(state, peer, conflict);
            conflict.is_none()
                && state.is_ready()
                && self.save(state, |identity| identity.has_joined = true).is_ok()
        })
    }

    /// Nothing changes unless it is on disk.
    fn save(&self, state: &mut State, change: impl FnOnce(&mut Identity)) -> Result<()> {
        let mut identity = state.identity.clone();
        change(&mut identity);
        if identity != state.identity {
            self.folder.save(&identity).inspect_err(|error| log::error!("{error:#}"))?;
            state.identity = identity;
        }
        Ok(())
    }

    fn update<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = self.state.lock();
        let result = change(&mut state);
        for (is_refused, conflict) in self.is_refused.iter().zip(&state.conflicts) {
            is_refused.store(conflict.is_some(), Ordering::Release);
        }
        let may_have_old_peer = state.identity.folders.contains(&None);
        self.admits_old_releases.store(state.is_ready() && may_have_old_peer, Ordering::Release);
        result
    }
}

/// Keeps the verdict on `peer`, and logs it if it is news.
fn note(state: &mut State, peer: NodeId, conflict: Option<Conflict>) {
    let id = state.identity.id;
    match (std::mem::replace(&mut state.conflicts[peer.0], conflict), conflict) {
        (before, Some(conflict)) if before != Some(conflict) => {
            log::warn!("{id} exchanges no votes or entries with {peer}: {conflict}");
        }
        (Some(_), None) => log::warn!("{id} and {peer} now accept each other's folders"),
        _ => {}
    }
}

impl tcp::Guard for Guard {
    fn introduction(&self) -> Bytes {
        codec::encode(&self.meet())
    }

    fn answer(&self, introduction: &[u8]) -> (Bytes, Option<NodeId>) {
        let Ok(meet) = codec::decode::<Meet>(introduction) else { return (Bytes::new(), None) };
        let answer = self.answer_to(&meet);
        (codec::encode(&answer), answer.has_accepted.then_some(meet.identity.id))
    }

    fn check(&self, server: NodeId, answer: Option<&[u8]>) -> Result<(), String> {
        let is_accepted = match answer.map(codec::decode::<Answer>) {
            Some(Ok(answer)) => self.hear(&answer.meet) && answer.has_accepted,
            Some(Err(error)) => return Err(error.to_string()),
            None => self.hear_old_release(server),
        };
        match self.state.lock().conflicts[server.0] {
            _ if is_accepted => Ok(()),
            Some(conflict) => Err(conflict.to_string()),
            None => Err("a new folder has yet to join the cluster".into()),
        }
    }

    fn admits(&self, caller: Option<NodeId>) -> bool {
        match caller {
            Some(caller) => !self.is_refused[caller.0].load(Ordering::Acquire),
            None => self.admits_old_releases.load(Ordering::Acquire),
        }
    }
}
