//! Clerks under a mix of faults that the seed picks.

use crate::suite::steps::storm::serve_through_a_storm;
use crate::{Lab, Scenario, scenario};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![scenario!(
        random_faults_3a,
        [LINEARIZABLE],
        "Clerks share keys under a mix of faults that the seed picks."
    )]
}

fn random_faults_3a(lab: &Lab) {
    serve_through_a_storm(lab, |cluster| cluster);
}
