//! A hidden test of the key-value service.

use labrpc::Faults;
use labtest::{Lab, Scenario, scenario};

pub fn scenarios() -> Vec<Scenario> {
    vec![scenario!(appends_outlive_leaders_3a, [EXACTLY_ONCE], "Retries and crashes add nothing.")]
}

fn appends_outlive_leaders_3a(lab: &Lab) {
    let cluster = lab.build_cluster(3).faults(Faults::unreliable()).start_kv();
    let mut client = cluster.client();
    let mut expected = String::new();
    for piece in (1..=20).map(|n| format!("({n})")) {
        client.append("key", &piece);
        expected += &piece;
        let leader = cluster.leader();
        cluster.crash(leader);
        client.expect("key", &expected);
        cluster.restart(leader);
    }
}
