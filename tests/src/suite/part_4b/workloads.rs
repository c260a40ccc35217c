//! The classic tests of changes under load, and one with every fault at once.

use crate::suite::prelude::*;
use crate::suite::steps::shards::{Values, Work, lossy_and_late, random_fault, with_busy_clerks};

/// Three groups, of which the first has joined.
fn start(builder: ClusterBuilder) -> (ShardCluster, Admin) {
    let cluster = builder.start_sharded(3);
    let mut admin = cluster.admin();
    admin.join(&[1]);
    (cluster, admin)
}

fn unreliable(lab: &Lab) -> (ShardCluster, Admin) {
    start(lab.build_cluster(3).faults(Faults::unreliable()).max_raft_state(100))
}

fn come_and_go(admin: &mut Admin) {
    type Change = fn(&mut Admin, &[u64]) -> Config;
    let changes: [(Change, u64); 6] = [
        (Admin::join, 2),
        (Admin::join, 3),
        (Admin::leave, 1),
        (Admin::leave, 2),
        (Admin::join, 2),
        (Admin::join, 1),
    ];
    for (change, group) in changes {
        sleep(ms(500));
        change(admin, &[group]);
    }
    sleep(secs(2));
}

scenarios!(
    /// Thirty keys go through joins and leaves with short logs, and then every server restarts.
    #[aimed_at(&[Rule::KV_SNAPSHOTS, Rule::WRITES_SURVIVE])]
    fn snapshots_4b(lab: &Lab) {
        let (cluster, mut admin) = start(lab.build_cluster(3).max_raft_state(1_000));
        let mut client = cluster.client();
        let mut values = Values::put(&mut client, 30, 20);
        admin.join(&[2]);
        admin.join(&[3]);
        admin.leave(&[1]);
        values.extend(&mut client);
        admin.leave(&[2]);
        admin.join(&[1]);
        values.extend(&mut client);
        sleep(HANDOVER_LIMIT);
        values.expect(&mut client);
        sleep(HANDOVER_LIMIT);
        cluster.expect_snapshots_as_asked();
        cluster.groups().iter().for_each(|group| group.crash_all());
        cluster.start_all();
        values.expect(&mut client);
    }

    /// Logs stay short through 150 changes while no clerk calls, in a group that has not joined
    /// too.
    #[aimed_at(&[Rule::KV_SNAPSHOTS])]
    fn changes_fill_the_log_4b(lab: &Lab) {
        let (cluster, mut admin) = start(lab.build_cluster(3).max_raft_state(500));
        admin.join(&[2]);
        let values = Values::put(&mut cluster.client(), 10, 5);
        for count in 0..150 {
            admin.move_shard(Shard(0), 1 + count / 10 % 2);
            sleep(ms(120));
        }
        sleep(HANDOVER_LIMIT);
        cluster.expect_snapshots_as_asked();
        values.expect(&mut cluster.client());
    }

    /// One server of each group is down through several changes, and then another is.
    #[aimed_at(&[Rule::WRITES_SURVIVE])]
    fn missed_changes_4b(lab: &Lab) {
        let (cluster, mut admin) = start(lab.build_cluster(3).max_raft_state(1_000));
        let mut client = cluster.client();
        let mut values = Values::put(&mut client, 10, 20);
        let crash_in_each = |node| cluster.groups().iter().for_each(|it| it.crash(NodeId(node)));
        admin.join(&[2]);
        crash_in_each(0);
        admin.join(&[3]);
        admin.leave(&[2]);
        admin.leave(&[1]);
        values.extend(&mut client);
        admin.join(&[2]);
        values.extend(&mut client);
        cluster.start_all();
        values.extend(&mut client);
        sleep(secs(2));

        crash_in_each(1);
        admin.join(&[1]);
        admin.leave(&[3]);
        values.extend(&mut client);
        cluster.start_all();
        values.expect(&mut client);
        sleep(HANDOVER_LIMIT);
        cluster.expect_snapshots_as_asked();
    }

    /// Ten clerks append while groups come and go, before, during and after an outage of all.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn outage_amid_changes_4b(lab: &Lab) {
        let (cluster, mut admin) = start(lab.build_cluster(3).max_raft_state(100));
        with_busy_clerks(&cluster, Work::Append(ms(10)), || {
            sleep(ms(150));
            admin.join(&[2]);
            sleep(ms(500));
            admin.join(&[3]);
            sleep(ms(500));
            admin.leave(&[1]);
            for group in cluster.groups() {
                group.crash_all();
                sleep(ms(100));
            }
            admin.leave(&[3]);
            sleep(ms(100));
            cluster.start_all();
            sleep(ms(100));
            admin.join(&[1]);
            admin.leave(&[2]);
            sleep(ms(500));
            admin.join(&[2]);
            sleep(secs(1));
        });
    }

    /// Ten clerks append through three rounds of changes, and then two groups restart.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn phases_of_changes_4b(lab: &Lab) {
        let (cluster, mut admin) = start(lab.build_cluster(3));
        admin.join(&[2, 3]);
        with_busy_clerks(&cluster, Work::Append(ms(50)), || {
            for (joining, leaving) in [(&[][..], &[1, 3][..]), (&[1, 3], &[2]), (&[2], &[1, 3])] {
                joining.iter().for_each(|&group| drop(admin.join(&[group])));
                leaving.iter().for_each(|&group| drop(admin.leave(&[group])));
                sleep(secs(3));
            }
            (2..=3).for_each(|group| cluster.group(group).crash_all());
            sleep(secs(1));
            cluster.start_all();
            sleep(secs(2));
        });
        cluster.expect_snapshots_as_asked();
    }

    /// For 12 s, groups join, all restart, and groups leave, while ten clerks append.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn restarts_amid_changes_4b(lab: &Lab) {
        let (cluster, mut admin) = start(lab.build_cluster(3).max_raft_state(300));
        let pause = || sleep(ms(random_range(0..900)));
        with_busy_clerks(&cluster, Work::Append(Duration::ZERO), || {
            let end = Instant::now() + secs(12);
            while Instant::now() < end {
                admin.join(&[3]);
                admin.join(&[2]);
                pause();
                cluster.groups().iter().for_each(|group| group.crash_all());
                cluster.start_all();
                pause();
                admin.leave(&[2]);
                admin.leave(&[3]);
                pause();
            }
        });
    }

    /// One clerk appends through five changes on a network with loss.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn unreliable_one_clerk_4b(lab: &Lab) {
        let (cluster, mut admin) = unreliable(lab);
        let mut client = cluster.client();
        let mut values = Values::put(&mut client, 10, 5);
        admin.join(&[2]);
        admin.join(&[3]);
        admin.leave(&[1]);
        (0..2).for_each(|_| values.extend(&mut client));
        admin.join(&[1]);
        admin.leave(&[2]);
        values.expect(&mut client);
    }

    /// Ten clerks append through changes on a network with loss.
    #[aimed_at(&[Rule::EXACTLY_ONCE])]
    fn unreliable_appends_4b(lab: &Lab) {
        let (cluster, mut admin) = unreliable(lab);
        with_busy_clerks(&cluster, Work::Append(Duration::ZERO), || {
            come_and_go(&mut admin);
            cluster.set_faults(&Faults::reliable());
        });
    }

    /// The same with gets and puts, on keys that all clerks share.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn unreliable_linearizable_4b(lab: &Lab) {
        let (cluster, mut admin) = unreliable(lab);
        with_busy_clerks(&cluster, Work::Mixed, || {
            come_and_go(&mut admin);
            cluster.set_faults(&Faults::reliable());
        });
    }

    /// Four groups and their controller meet every kind of fault, while shards keep moving.
    #[aimed_at(&[Rule::LINEARIZABLE, Rule::ONE_OWNER, Rule::HANDOVER])]
    fn random_faults_4b(lab: &Lab) {
        let builder = lab.build_cluster(3).faults(lossy_and_late());
        let cluster = builder.max_raft_state(random_range(1..=1_000)).start_sharded(4);
        let mut admin = cluster.admin();
        let mut there = vec![1];
        admin.join(&there);
        with_busy_clerks(&cluster, Work::Mixed, || {
            for _ in 0..8 {
                let group = random_range(1..=4);
                if !there.contains(&group) {
                    there.push(group);
                    admin.join(&[group]);
                } else if there.len() > 1 && random_range(0..2) == 0 {
                    there.retain(|&other| other != group);
                    admin.leave(&[group]);
                } else {
                    admin.move_shard(Shard(random_range(0..10)), group);
                }
                sleep(ms(random_range(0..300)));
                random_fault(&cluster);
                sleep(ms(random_range(0..700)));
                cluster.heal();
                cluster.start_all();
                sleep(ms(random_range(0..700)));
            }
            cluster.set_faults(&Faults::reliable());
        });
    }
);
