//! The choices in labs 2 and 3.

use labapi::NodeId;

use crate::drive::RaftStepper;
use crate::model::{
    Address, Age, Content, Key, KvOperation, MAX_CLERKS, MessageAction, NodeSet, Pause, RaftStep,
    RecoveryCheck, Selector, Word, clerk_address, list,
};
use crate::search::play::{MORE, Offer, Playable};

/// Two are enough for most histories. A plan that names another gets that one too.
const CLERKS_OFFERED: usize = 2;

impl Playable for RaftStepper {
    fn list_choices(&self, offer: &mut Offer<RaftStep>) {
        self.cluster.nodes().for_each(|node| offer_node(self, node, offer));
        if offer.setting.is_kv() {
            (0..MAX_CLERKS).for_each(|number| offer_clerk(self, number, offer));
        }
        for waiting in &self.in_flight.waiting {
            let (info, selector) = (waiting.info, self.in_flight.selector_of(&waiting.info));
            let step = |action| RaftStep::Messages(action, selector);
            let can_arrive =
                self.link_faults.stopping(info.from, info.to, Some(info.kind)).is_none();
            if can_arrive {
                offer.button("Deliver", step(MessageAction::Deliver));
            }
            offer.button("Lose", step(MessageAction::Lose));
            if can_arrive && info.is_request() {
                offer.button("Repeat", step(MessageAction::Repeat));
            }
            offer.message(info.from, info.to, &waiting.message);
        }
        let (everyone, all) = (offer.setting.everyone(), Selector::default());
        offer.button("Deliver all", RaftStep::Messages(MessageAction::Deliver, all));
        offer.button("Deliver until quiet", RaftStep::Talk(everyone, None));
        offer.button("Lose all", RaftStep::Messages(MessageAction::Lose, all));
        if !self.link_faults.0.is_empty() {
            offer.button("Heal the links", RaftStep::Heal);
        }
        offer.button("End faults and check progress", RaftStep::End(everyone));
        for &(check, word) in RecoveryCheck::ALL {
            offer.button(&format!("Check {word}"), RaftStep::Check(check));
        }
    }
}

fn offer_node(stepper: &RaftStepper, node: NodeId, offer: &mut Offer<RaftStep>) {
    let (status, everyone) = (&stepper.seen.nodes[node.0], offer.setting.everyone());
    let peers = everyone.without(node);
    if status.is_up {
        offer.button("Timer", RaftStep::Timeout(node));
        offer.button("Command", RaftStep::Start(node, Content::New));
        offer.button("Crash", RaftStep::Crash(node));
    } else {
        offer.button("Restart", RaftStep::Restart(node));
    }

    let is_cut = |from, to| stepper.link_faults.stopping(from, to, None).is_some();
    let cuts = |peers: NodeSet| -> Vec<RaftStep> {
        let links = peers.nodes().flat_map(|peer| [(node, peer), (peer, node)]);
        let open = links.filter(|&(from, to)| !is_cut(from, to));
        open.map(|(from, to)| RaftStep::Cut(from, to)).collect()
    };
    for peer in peers.nodes() {
        offer.item("Cut", &format!("{node} ↔ {peer}"), &cuts(NodeSet::default().with(peer)));
    }
    offer.item("Cut", &format!("{node} ↔ all"), &cuts(peers));
    for peer in peers.nodes().filter(|&peer| !is_cut(node, peer)) {
        offer.item("Cut", &format!("{node} → {peer} only"), &[RaftStep::Cut(node, peer)]);
    }
    if status.is_up {
        offer_more(stepper, node, offer);
    }

    let mut faults: Vec<_> =
        status.pauses.iter().map(|it| format!("{} paused", it.word())).collect();
    faults.extend(status.has_stall.then(|| "a thread is held up".into()));
    let unreached: Vec<_> = peers.nodes().filter(|&peer| is_cut(node, peer)).collect();
    if !unreached.is_empty() {
        faults.push(format!("cannot reach {}", list(unreached)));
    }
    offer.party(node.to_string(), faults);
}

fn offer_more(stepper: &RaftStepper, node: NodeId, offer: &mut Offer<RaftStep>) {
    let (status, everyone) = (&stepper.seen.nodes[node.0], offer.setting.everyone());
    let mut more = |label: &str, step| offer.item(MORE, label, &[step]);
    more("Hold a whole election", RaftStep::Elect(node, everyone.without(node)));
    more("Let 100 ms pass", RaftStep::Wait(node, 100));
    more("Take a snapshot", RaftStep::Snapshot(node, 0));
    more("Crash and restart", RaftStep::Restart(node));
    more("Check what it has saved", RaftStep::Audit(node));
    more("Pause it", RaftStep::Pause(node, Pause::Node));
    more("Pause its service", RaftStep::Pause(node, Pause::Service));
    more("Pause its writes", RaftStep::Pause(node, Pause::Writes));
    if status.pauses.contains(&Pause::Writes) {
        more("Finish a write", RaftStep::FinishWrite(node, Age::Oldest));
    }
    more("Call read_index", RaftStep::Read(node));
    for peer in everyone.without(node).nodes() {
        more(&format!("Hand over to {peer}"), RaftStep::Transfer(node, peer));
    }
    if let Some(membership) = &status.membership {
        let known = membership.voters.iter().copied().filter(|&it| everyone.contains(it));
        let voters: NodeSet = known.collect();
        for other in everyone.nodes() {
            if !voters.contains(other) {
                more(&format!("Add voter {other}"), RaftStep::Change(node, voters.with(other)));
            } else if voters.len() > 1 {
                let step = RaftStep::Change(node, voters.without(other));
                more(&format!("Remove voter {other}"), step);
            }
        }
    }
    if status.has_stall || !status.pauses.is_empty() {
        offer.button("Resume", RaftStep::Resume(node));
    }
}

fn offer_clerk(stepper: &RaftStepper, number: usize, offer: &mut Offer<RaftStep>) {
    let clerk = clerk_address(number);
    if stepper.clerks.is_busy(clerk) {
        offer.button("Timer", RaftStep::Timeout(clerk));
        for node in stepper.cluster.nodes() {
            offer.item("Reach", &node.to_string(), &[RaftStep::Reach(clerk, node)]);
        }
    } else if number < CLERKS_OFFERED || stepper.in_flight.infos().any(|info| info.to == clerk) {
        for key in [Key::A, Key::B] {
            let mut call = |menu, operation| {
                offer.item(
                    menu,
                    &format!("key {}", key.word()),
                    &[RaftStep::Call(clerk, operation)],
                )
            };
            call("Get", KvOperation::Get(key));
            call("Put", KvOperation::Put(key, Content::New));
            call("Append", KvOperation::Append(key, Content::New));
        }
    } else {
        return;
    }
    offer.party(Address(clerk).to_string(), Vec::new());
}
