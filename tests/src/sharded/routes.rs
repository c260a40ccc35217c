//! Holding, losing and repeating what one party sends to another, across all the networks.
//!
//! A solution's RPCs are its own, so a route is all that a test can tell of a message.

use std::fmt;

use labapi::NodeId;
use labrpc::{Faults, Message, Verdict};
use labrt::Backend;
use labrt::thread::sleep;

use super::{Cohort, ShardCluster};
use crate::kv::FIRST_CLERK_ADDRESS;
use crate::record::Address;
use crate::{EventKind, ms};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Party {
    /// Any server of it. From itself to itself is its Raft's traffic.
    All(Cohort),
    Server(Cohort, NodeId),
    Clerk(usize),
}

impl Party {
    pub const CONTROLLER: Party = Party::All(Cohort::CONTROLLER);

    pub const fn group(id: u64) -> Party {
        Party::All(Cohort(id as u8))
    }

    fn includes(self, address: NodeId) -> bool {
        match self {
            Party::All(cohort) => Cohort::at(address).is_some_and(|(other, _)| other == cohort),
            Party::Server(cohort, node) => cohort.address(node) == address,
            Party::Clerk(number) => FIRST_CLERK_ADDRESS + number == address.0,
        }
    }

    fn addresses(self) -> Vec<NodeId> {
        match self {
            Party::All(cohort) => cohort.addresses().collect(),
            Party::Server(cohort, node) => vec![cohort.address(node)],
            Party::Clerk(number) => vec![NodeId(FIRST_CLERK_ADDRESS + number)],
        }
    }
}

impl fmt::Display for Party {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Party::All(cohort) => cohort.fmt(f),
            one => Address(one.addresses()[0]).fmt(f),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Treatment {
    Hold,
    Lose,
    /// Each request arrives again, up to 2 s later.
    Repeat,
}

/// The routes that hold or lose their messages.
#[derive(Default)]
pub(super) struct Routes(Vec<(Party, Party, Verdict)>);

impl Routes {
    fn verdict(&self, from: NodeId, to: NodeId) -> Verdict {
        let rule = self.0.iter().rfind(|rule| rule.0.includes(from) && rule.1.includes(to));
        rule.map_or(Verdict::Pass, |&(.., verdict)| verdict)
    }

    fn judge(&self, network: Cohort, message: &Message) -> Verdict {
        self.verdict(network.address(message.from), network.address(message.to))
    }
}

impl ShardCluster {
    pub(super) fn install_filters(&self) {
        for cohort in self.cohorts() {
            let (routes, network) = (self.0.routes.clone(), self.cluster(cohort).network());
            network.set_filter(move |message| routes.lock().judge(cohort, message));
        }
    }

    /// Applies to requests and replies that leave `from` for `to` from now on.
    pub(crate) fn treat(&self, from: Party, to: Party, treatment: Treatment) {
        let (verdict, fate) = match treatment {
            Treatment::Hold => (Verdict::Hold, "held back"),
            Treatment::Lose => (Verdict::Drop, "lost"),
            Treatment::Repeat => return self.repeat(from, to),
        };
        self.0.routes.lock().0.push((from, to, verdict));
        self.record_routes(format!("what {from} sends to {to} is {fate}"));
    }

    pub(crate) fn treat_both_ways(&self, one: Party, other: Party, treatment: Treatment) {
        self.treat(one, other, treatment);
        self.treat(other, one, treatment);
    }

    /// Cuts a server off from the rest of its cluster. Everyone else can still call it.
    pub(crate) fn isolate(&self, cohort: Cohort, node: NodeId) {
        self.treat_both_ways(Party::Server(cohort, node), Party::All(cohort), Treatment::Lose);
    }

    /// Ends the holding or losing on one route, and says whether there was any. What was held arrives.
    pub(crate) fn open(&self, from: Party, to: Party) -> bool {
        let is_meant = |rule: &mut (Party, Party, Verdict)| (rule.0, rule.1) == (from, to);
        let was_closed = self.0.routes.lock().0.extract_if(.., is_meant).count() > 0;
        if was_closed {
            self.record_routes(format!("what {from} sends reaches {to} again"));
            self.release_held();
        }
        was_closed
    }

    pub(crate) fn open_both_ways(&self, one: Party, other: Party) {
        self.open(one, other);
        self.open(other, one);
    }

    /// Opens every route, and ends all repeating.
    pub(crate) fn heal(&self) {
        self.0.routes.lock().0.clear();
        self.0.clusters.iter().for_each(|cluster| cluster.network().clear_link_faults());
        self.record_routes("the network heals".into());
        self.release_held();
    }

    fn repeat(&self, from: Party, to: Party) {
        self.lab().note(format!("each request from {from} to {to} arrives again, late"));
        let mut faults = Faults::reliable();
        (faults.duplication, faults.lateness) = (1.0, ms(20)..=ms(2_000));
        for (cohort, node) in to.addresses().into_iter().filter_map(Cohort::at) {
            for caller in from.addresses() {
                let set =
                    self.cluster(cohort).network().set_link_faults(caller, node, faults.clone());
                set.expect("these faults are valid");
            }
        }
    }

    fn release_held(&self) {
        if Backend::current() == Backend::Real {
            // A sender may have been told to hold its message, and not have done so yet.
            sleep(ms(20));
        }
        for cohort in self.cohorts() {
            let network = self.cluster(cohort).network();
            for message in network.held() {
                let verdict = self.0.routes.lock().judge(cohort, &message);
                if verdict == Verdict::Pass {
                    network.release(&message);
                }
            }
        }
    }

    fn record_routes(&self, change: String) {
        let servers = self.cohorts().flat_map(Cohort::addresses);
        let pairs = servers.clone().flat_map(|from| servers.clone().map(move |to| (from, to)));
        let routes = self.0.routes.lock();
        let cut =
            pairs.filter(|&(from, to)| from != to && routes.verdict(from, to) != Verdict::Pass);
        let cut = cut.collect();
        drop(routes);
        self.lab().record(EventKind::Links { change, cut });
    }
}
