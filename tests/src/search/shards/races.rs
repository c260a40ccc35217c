//! What can reach a server of lab 4 while one of its threads is held up.

use labapi::NodeId;

use super::generator::Focus;
use crate::drive::ShardStepper;
use crate::model::LinkFault::{Hold, Lose};
use crate::model::ShardStep::{self, *};
use crate::model::{ClusterId, Party, REPLICAS, ServerRole, Verb};
use crate::search::generator::Generator;
use crate::search::schedules::{Input, Races};

type Server = (ClusterId, NodeId);

impl Races for ShardStepper {
    type Server = Server;

    fn stall((cluster_id, node): Server, skipped: u8) -> ShardStep {
        Stall(Party::server(cluster_id, node), skipped)
    }

    fn resume((cluster_id, _): Server) -> ShardStep {
        Resume(cluster_id)
    }

    fn subject(generator: &mut Generator<Self>) -> Option<Server> {
        let (stepper, mut cluster_id) = (generator.stepper, ClusterId::CONTROLLER);
        if stepper.has_groups() {
            let focus @ Focus { shard, owner, successor, clerk } = generator.focus()?;
            cluster_id = generator.one_of(&[owner, successor]);
            // A fault would only slow the search down, so most races are in a plain handover.
            if !stepper.admin.is_busy() && generator.chance(0.85) {
                generator.queue.clear();
                let verb = generator.one_of(&[Verb::Append, Verb::Get]);
                generator.push(Call(clerk, verb, shard));
                if generator.chance(0.3) {
                    // Work piles up, and is then all applied at once.
                    generator.push(Fault(Hold, Party::all(cluster_id), Party::leader(cluster_id)));
                    generator.change(focus, &[100]);
                    let waits = [Move(shard, owner.0), Wait(500), Wait(150), Wait(150), Heal];
                    generator.push_all(waits);
                } else if generator.chance(0.2) {
                    // The handover is still to be done when the race is over.
                    generator.push(Fault(Lose, Party::all(owner), Party::all(successor)));
                }
                generator.change(focus, &[60]);
                generator.push_all([Wait(60), Wait(60), Call(clerk, verb, shard)]);
            }
        }
        if !stepper.has_groups() && generator.chance(0.3) {
            generator.queue.push_front(Poll);
        }
        let leader = latest_leader(stepper, cluster_id);
        let any = NodeId(generator.one_of(&Vec::from_iter(0..REPLICAS)));
        Some((cluster_id, leader.filter(|_| generator.chance(0.85)).unwrap_or(any)))
    }

    fn inputs(
        generator: &mut Generator<Self>,
        (cluster_id, node): Server,
    ) -> Vec<Input<ShardStep>> {
        let (own, follower) =
            (Party::server(cluster_id, node), Party::InRole(cluster_id, ServerRole::Follower));
        let mut inputs = vec![vec![Wait(800)]];
        if !generator.stepper.has_groups() {
            let change = generator.change_for_the_controller();
            inputs.extend([vec![change, Query], vec![Elect(follower), change]]);
        } else if let Some(focus @ Focus { shard, owner, clerk, .. }) = generator.focus() {
            let append = Call(clerk, Verb::Append, shard);
            let change = generator.steps_of(|it| {
                it.change(focus, &[250]);
                Some(())
            });
            let (change, back) = (change.unwrap_or_default(), [Move(shard, owner.0), Wait(250)]);
            inputs.extend([
                vec![append, Wait(150), append],
                [&change[..], &[append]].concat(),
                [&[append][..], &change, &[append], &back, &[append]].concat(),
                vec![Elect(follower), Wait(250)],
                [&[Elect(follower)][..], &change, &[append, Elect(own)]].concat(),
            ]);
        }
        if !generator.stepper.cluster.link_faults().0.is_empty() && generator.chance(0.7) {
            inputs.iter_mut().for_each(|steps| _ = steps.splice(..0, [Heal, Wait(30)]));
        }
        (0..).zip(inputs).collect()
    }

    fn follow_up(generator: &mut Generator<Self>, (cluster_id, node): Server) {
        generator.push(Wait(100));
        // What the race has left in a server's memory may show only while that server leads.
        if latest_leader(generator.stepper, cluster_id) != Some(node) {
            generator.push_all([Elect(Party::server(cluster_id, node)), Heal]);
        }
    }
}

/// By the monitors, since a generator must not call a node.
fn latest_leader(stepper: &ShardStepper, cluster_id: ClusterId) -> Option<NodeId> {
    stepper.cluster.cluster(cluster_id).lab().checker().monitors().latest_leader()
}
