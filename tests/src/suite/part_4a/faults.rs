//! The traps of lab 3, and servers that must agree without talking.

use crate::suite::prelude::*;
use crate::suite::steps::shards::{lossy_and_late, random_fault};

/// One call of each kind, in an order in which each is fair.
const CHANGES: [fn(&mut Admin); 4] = [
    |admin| drop(admin.join(&[1, 2, 3])),
    |admin| drop(admin.move_shard(Shard(0), 2)),
    |admin| drop(admin.move_shard(Shard(0), 3)),
    |admin| drop(admin.leave(&[3])),
];

scenarios!(
    /// Whichever server answers, and after any restart, a number means the same configuration.
    #[aimed_at(&[Rule::SAME_CONFIG])]
    fn every_server_agrees_4a(lab: &Lab) {
        let cluster = lab.build_cluster(3).start_sharded(0);
        let mut admin = cluster.admin();
        for first in [10, 20, 30] {
            admin.join(&[first, first + 1, first + 2, first + 3]);
            admin.join(&[first + 4]);
            admin.leave(&[first + 1, first + 3]);
        }
        for _ in 0..4 {
            let leader = cluster.controller().leader();
            cluster.controller().crash(leader);
            cluster.admin().audit();
            cluster.controller().restart(leader);
        }
        cluster.controller().crash_all();
        cluster.start_all();
        admin.audit();
    }

    /// A change whose reply is lost takes effect once, under one leader or two.
    #[aimed_at(&[Rule::CONFIG_CHANGES])]
    fn lost_replies_4a(lab: &Lab) {
        for loses_its_leader in [false, true] {
            let cluster = lab.build_cluster(3).start_sharded(0);
            for change in CHANGES {
                let mut admin = cluster.admin();
                admin.query(None);
                cluster.lose(Endpoint::CONTROLLER, Endpoint::clerk(admin.number()));
                let call = admin.begin(change);
                sleep(ms(300));
                if loses_its_leader {
                    cluster.depose(ClusterId::CONTROLLER);
                }
                cluster.heal();
                cluster.expect_return(&[call], "Its first replies were lost.");
            }
            cluster.admin().audit();
        }
    }

    /// Copies of changes and queries that arrive after later calls have no effect.
    #[aimed_at(&[Rule::CONFIG_CHANGES])]
    fn late_copies_4a(lab: &Lab) {
        let cluster = lab.build_cluster(3).start_sharded(0);
        let mut admin = cluster.admin();
        let clerk = Endpoint::clerk(admin.number());
        cluster.fault_link(clerk, Endpoint::CONTROLLER, LinkFault::Repeat);
        for _ in 0..4 {
            CHANGES.iter().for_each(|change| change(&mut admin));
            admin.leave(&[1, 2]);
        }
        sleep(secs(3));
        admin.audit();
    }

    /// A leader that has been replaced unawares answers no query, and acknowledges no change.
    #[aimed_at(&[Rule::LATEST_CONFIG, Rule::CONFIG_CHANGES])]
    fn deposed_leader_4a(lab: &Lab) {
        let cluster = lab.build_cluster(3).start_sharded(0);
        let mut stranded = [(); 3].map(|()| cluster.admin());
        let old = cluster.controller().leader();
        stranded.iter_mut().for_each(|admin| drop(admin.query(None)));
        let mut admin = cluster.admin();
        cluster.isolate(ClusterId::CONTROLLER, old);
        let server = Endpoint::server(ClusterId::CONTROLLER, old);
        cluster.lose(Endpoint::clerk(admin.number()), server);
        admin.join(&[1]);
        let [latest, next, joiner] = stranded;
        let calls = [
            latest.begin(|admin| drop(admin.query(None))),
            next.begin(|admin| drop(admin.query(Some(1)))),
            joiner.begin(|admin| drop(admin.join(&[2]))),
        ];
        sleep(ms(100));
        // These take the slots that the old leader has given to the three calls.
        (3..8).for_each(|id| drop(admin.join(&[id])));
        cluster.heal();
        cluster.expect_return(&calls, "It was sent to a leader that had been replaced.");
        admin.audit();
    }

    /// Five clerks make changes amid loss, duplicates, partitions and crashes.
    #[aimed_at(&[Rule::SAME_CONFIG, Rule::CONFIG_CHANGES, Rule::LATEST_CONFIG])]
    fn random_faults_4a(lab: &Lab) {
        let cluster = lab.build_cluster(3).faults(lossy_and_late()).start_sharded(0);
        let come_and_go = |id: u64| {
            cluster.admin().begin(move |admin| {
                for _ in 0..5 {
                    admin.join(&[id]);
                    admin.move_shard(Shard(random_range(0..10)), id);
                    admin.leave(&[id]);
                }
            })
        };
        let calls: Vec<_> = (1..=5).map(come_and_go).collect();
        for _ in 0..8 {
            sleep(ms(random_range(500..1_500)));
            random_fault(&cluster);
            sleep(ms(random_range(0..900)));
            cluster.heal();
            cluster.start_all();
        }
        cluster.set_faults(&labrpc::Faults::reliable());
        cluster.expect_return(&calls, "");
        cluster.admin().audit();
    }
);
