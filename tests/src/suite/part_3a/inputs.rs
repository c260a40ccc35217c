//! Odd keys and values, and clerks by the thousand.

use crate::suite::steps::inputs::{Contents, retry_amid_a_crowd};
use crate::{Lab, Scenario, scenario};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            odd_keys_and_values_3a,
            [LINEARIZABLE],
            "Empty, repeated, long and non-ASCII strings are kept as they are."
        ),
        scenario!(
            thousands_of_clerks_3a,
            [EXACTLY_ONCE, LINEARIZABLE],
            "4,200 clerks write once each, and an older clerk's retry is still known."
        ),
    ]
}

fn odd_keys_and_values_3a(lab: &Lab) {
    let cluster = lab.kv_cluster(3);
    Contents::write_odd(&mut cluster.client()).expect(&mut cluster.client());
}

fn thousands_of_clerks_3a(lab: &Lab) {
    retry_amid_a_crowd(&lab.kv_cluster(3), || {});
}
