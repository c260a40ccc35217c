//! A hidden test of the key-value service.

use labtest::{Lab, Scenario, scenario};

pub fn scenarios() -> Vec<Scenario> {
    vec![scenario!(appends_outlive_leaders_3a, [WRITES_SURVIVE], "Each append has a new leader.")]
}

fn appends_outlive_leaders_3a(lab: &Lab) {
    let cluster = lab.kv_cluster(3);
    let mut client = cluster.client();
    let mut expected = String::new();
    for piece in ["a", "b", "c", "d"] {
        client.append("key", piece);
        expected += piece;
        let leader = cluster.leader();
        cluster.crash(leader);
        client.expect("key", &expected);
        cluster.restart(leader);
    }
}
