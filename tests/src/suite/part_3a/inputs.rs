//! Odd keys and values, and clerks by the thousand.

use crate::suite::prelude::*;
use crate::suite::steps::inputs::{Contents, retry_among_many_clerks};

scenarios!(
    /// Empty, repeated, long and non-ASCII strings are kept as they are.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn odd_keys_and_values_3a(lab: &Lab) {
        let cluster = lab.kv_cluster(3);
        Contents::write_odd(&mut cluster.client()).expect(&mut cluster.client());
    }

    /// 4,200 clerks write once each, and an older clerk's retry is still known.
    #[aimed_at(&[Rule::EXACTLY_ONCE, Rule::LINEARIZABLE])]
    fn thousands_of_clerks_3a(lab: &Lab) {
        retry_among_many_clerks(&lab.kv_cluster(3), || {});
    }
);
