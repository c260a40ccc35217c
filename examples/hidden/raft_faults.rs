//! Two hidden tests of Raft: one on a whole cluster, and one on a node among scripted peers.

use labapi::NodeId;
use labtest::{Lab, Rule, Scenario, Script, ensure, scenario};

pub fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            rolling_restart_2c,
            [COMMITS_SURVIVE],
            "Nodes restart in turn, and lose nothing."
        ),
        scenario!(
            log_decides_vote_after_restart_2c,
            [SAVE_LOG],
            "A restarted voter knows its log."
        ),
    ]
}

fn rolling_restart_2c(lab: &Lab) {
    let cluster = lab.cluster(5);
    cluster.agree(5);
    for node in cluster.nodes() {
        cluster.crash(node);
        cluster.agree(4);
        cluster.restart(node);
    }
    // The monitors compare all that is applied, so the test only has to ask for progress.
    cluster.agree(5);
}

fn log_decides_vote_after_restart_2c(lab: &Lab) {
    let script = lab.script(3);
    // A log is written as the terms of its entries.
    script.lead(NodeId(1), 100, &[100, 100]).append(0, 2, 0);
    script.cluster().restart(Script::NODE);
    // A node may ignore candidates until its own timer runs out.
    script.await_campaign();
    let reply = script.request_vote(NodeId(2), 200, &[100]);
    ensure!(
        script,
        reply.as_ref().is_some_and(|reply| !reply.vote_granted),
        Rule::SAVE_LOG,
        "n0 was sent two entries, and restarted. Expected it to refuse a candidate with only one, \
         but it answered {reply:?}."
    );
}
