//! The choices in lab 4, where a message is in flight only if its link holds it.

use labapi::NodeId;
use labapi::shards::{SHARDS, Shard};
use labrpc::Message;

use crate::drive::ShardStepper;
use crate::model::{
    Age, ClusterId, Direction, Endpoint, GROUPS, LinkFault, Links, MessageAction, Party, Pause,
    SHARD_CLERKS, ShardCheck, ShardStep, Verb, Word,
};
use crate::search::play::{MORE, Offer, Playable};

impl Playable for ShardStepper {
    fn list_choices(&self, offer: &mut Offer<ShardStep>) {
        for cluster_id in self.cluster.cluster_ids() {
            offer_cluster(self, cluster_id, offer);
            let cluster = self.cluster.cluster(cluster_id);
            cluster.nodes().for_each(|node| offer_server(self, cluster_id, node, offer));
            offer_held(cluster_id, &cluster.network().held(), offer);
        }
        (0..=SHARD_CLERKS).for_each(|number| offer_clerk(self, number, offer));

        offer.button("Let 100 ms pass", ShardStep::Wait(100));
        offer.button("Let 1 s pass", ShardStep::Wait(1_000));
        let faults = self.cluster.link_faults().0;
        for &(links, fault) in &faults {
            if let (Links::Between(from, to), LinkFault::Hold | LinkFault::Lose) = (links, fault) {
                let step = ShardStep::Open(Party::Named(from), Party::Named(to));
                offer.item("Open", &format!("{from} → {to}"), &[step]);
            }
        }
        if !faults.is_empty() {
            offer.button("Heal the links", ShardStep::Heal);
        }
        offer.button("End faults and check progress", ShardStep::End);
        for &(check, word) in ShardCheck::ALL {
            offer.button(&format!("Check {word}"), ShardStep::Check(check));
        }
    }
}

fn offer_cluster(stepper: &ShardStepper, cluster_id: ClusterId, offer: &mut Offer<ShardStep>) {
    offer_links(stepper, Endpoint::All(cluster_id), offer);
    offer.item(MORE, "Restart its leader", &[ShardStep::Depose(cluster_id)]);
    offer.item(MORE, "Crash all", &[ShardStep::Crash(Party::all(cluster_id))]);
    offer.item(MORE, "Restart all", &[ShardStep::Restart(Party::all(cluster_id))]);
    offer.item(MORE, "End its pauses and cuts", &[ShardStep::Resume(cluster_id)]);
    offer.party(cluster_id.to_string(), link_faults(stepper, Endpoint::All(cluster_id)));
}

fn offer_server(
    stepper: &ShardStepper,
    cluster_id: ClusterId,
    node: NodeId,
    offer: &mut Offer<ShardStep>,
) {
    let server = Party::server(cluster_id, node);
    let mut faults = link_faults(stepper, Endpoint::server(cluster_id, node));
    if let Some(handles) = stepper.cluster.cluster(cluster_id).handles(node) {
        offer.button("Crash", ShardStep::Crash(server));
        offer.item(MORE, "Elect it", &[ShardStep::Elect(server)]);
        offer.item(MORE, "Cut it off from its peers", &[ShardStep::Isolate(server)]);
        offer.item(MORE, "Pause it", &[ShardStep::Pause(server, Pause::Node)]);
        offer.item(MORE, "Pause its service", &[ShardStep::Pause(server, Pause::Service)]);
        faults.extend(handles.recorder.gates().is_held_up().then(|| "held up".into()));
    } else {
        offer.button("Restart", ShardStep::Restart(server));
    }
    offer.party(server.to_string(), faults);
}

fn offer_clerk(stepper: &ShardStepper, number: usize, offer: &mut Offer<ShardStep>) {
    let is_admin = number == SHARD_CLERKS;
    let is_busy = match stepper.clerks.get(number) {
        Some(clerk) => clerk.is_busy(),
        None if is_admin => stepper.admin.is_busy(),
        None => return,
    };
    let mut faults = link_faults(stepper, Endpoint::clerk(number));
    if is_busy {
        faults.push("waits for an answer".into());
    } else if is_admin {
        offer_changes(stepper, offer);
    } else {
        for (menu, verb) in [("Get", Verb::Get), ("Put", Verb::Put), ("Append", Verb::Append)] {
            for shard in (0..SHARDS).map(Shard) {
                offer.item(menu, &format!("s{}", shard.0), &[ShardStep::Call(number, verb, shard)]);
            }
        }
    }
    offer_links(stepper, Endpoint::clerk(number), offer);
    offer.party(Endpoint::clerk(number).to_string(), faults);
}

/// The calls of the controller's clerk.
fn offer_changes(stepper: &ShardStepper, offer: &mut Offer<ShardStep>) {
    let (joined, config) = (stepper.joined, stepper.config());
    for id in (1..=GROUPS).filter(|&id| !joined.contains(id)) {
        offer.item("Join", &format!("g{id}"), &[ShardStep::Join([id].into_iter().collect())]);
    }
    // The last group that serves may not leave.
    for id in joined.iter().filter(|_| joined.iter().count() > 1 || !stepper.has_groups()) {
        offer.item("Leave", &format!("g{id}"), &[ShardStep::Leave([id].into_iter().collect())]);
    }
    for shard in (0..SHARDS).map(Shard) {
        for id in joined.iter().filter(|&id| config.owner(shard) != ClusterId(id).group()) {
            offer.item("Move", &format!("s{} to g{id}", shard.0), &[ShardStep::Move(shard, id)]);
        }
    }
    offer.button("Query", ShardStep::Query);
}

/// The faults that the links from `sender` can be given.
fn offer_links(stepper: &ShardStepper, sender: Endpoint, offer: &mut Offer<ShardStep>) {
    let clusters = stepper.cluster.cluster_ids().map(Endpoint::All);
    let first_clerk = if stepper.has_groups() { 0 } else { SHARD_CLERKS };
    let clerks = (first_clerk..=SHARD_CLERKS).map(Endpoint::clerk).filter(|_| !sender.is_clerk());
    let receivers: Vec<_> = clusters.chain(clerks).collect();
    for (verb, fault) in [("Hold", LinkFault::Hold), ("Lose", LinkFault::Lose)] {
        for &receiver in &receivers {
            let step = ShardStep::Fault(fault, Party::Named(sender), Party::Named(receiver));
            offer.item("Links", &format!("{verb} {sender} → {receiver}"), &[step]);
        }
    }
}

/// The faults of the links from exactly `sender`, in words.
fn link_faults(stepper: &ShardStepper, sender: Endpoint) -> Vec<String> {
    let describe = |(links, fault)| match (links, fault) {
        (Links::Between(from, to), fault) if from == sender => Some(match fault {
            LinkFault::Hold => format!("to {to}: held"),
            LinkFault::Lose => format!("to {to}: lost"),
            LinkFault::Repeat => format!("to {to}: repeated"),
        }),
        _ => None,
    };
    stepper.cluster.link_faults().0.into_iter().filter_map(describe).collect()
}

/// `held` are on the network of that cluster. A step can name only a link's oldest and newest.
fn offer_held(network: ClusterId, held: &[Message], offer: &mut Offer<ShardStep>) {
    let route = |message: &Message| {
        let direction = message.answers.map_or(Direction::Request, |_| Direction::Reply);
        (direction, network.address(message.from), network.address(message.to))
    };
    for (position, message) in held.iter().enumerate() {
        let (direction, from, to) = route(message);
        let has_none = |others: &[Message]| others.iter().all(|it| route(it) != route(message));
        let age = match (has_none(&held[..position]), has_none(&held[position + 1..])) {
            (true, _) => Some(Age::Oldest),
            (_, true) => Some(Age::Newest),
            _ => None,
        };
        if let Some(age) = age {
            let [from, to] = [from, to].map(|it| Party::Named(Endpoint::One(it)));
            let step = |action| ShardStep::Message(action, age, direction, from, to);
            offer.button("Deliver", step(MessageAction::Deliver));
            offer.button("Lose", step(MessageAction::Lose));
            offer.button("Repeat", step(MessageAction::Repeat));
        }
        offer.message(from, to, message);
    }
}
