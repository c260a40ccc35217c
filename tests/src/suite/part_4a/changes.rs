//! Joins, leaves and moves of every shape.

use crate::suite::prelude::*;

scenarios!(
    /// Joins, leaves and moves, from one clerk and from ten, while servers restart.
    #[aimed_at(&[Rule::CONFIG_CHANGES, Rule::EVEN_LOADS, Rule::FEWEST_MOVES])]
    fn basic_4a(lab: &Lab) {
        let cluster = lab.build_cluster(3).start_sharded(0);
        let mut admin = cluster.admin();
        admin.audit();
        admin.join(&[1]);
        admin.join(&[2]);
        admin.leave(&[1]);
        admin.leave(&[2]);
        for node in cluster.controller().nodes() {
            cluster.controller().crash(node);
            admin.audit();
            cluster.controller().restart(node);
        }

        admin.join(&[3]);
        admin.join(&[4]);
        // Some of these change nothing, and must add a configuration all the same.
        Shard::all()
            .for_each(|shard| drop(admin.move_shard(shard, if shard.0 < 5 { 3 } else { 4 })));
        admin.leave(&[3]);
        admin.leave(&[4]);

        let come_and_go = |id: u64| {
            cluster.admin().begin(move |admin| {
                admin.join(&[id + 100]);
                admin.join(&[id]);
                admin.leave(&[id + 100]);
            })
        };
        cluster.expect_return(&Vec::from_iter((10..20).map(come_and_go)), "");
        (21..=25).for_each(|id| drop(admin.join(&[id])));
        (21..=25).for_each(|id| drop(admin.leave(&[id])));
        admin.audit();
        cluster.expect_snapshots_as_asked();
    }

    /// Calls that name several groups, and a configuration that outlives its leader.
    #[aimed_at(&[Rule::CONFIG_CHANGES, Rule::FEWEST_MOVES])]
    fn several_groups_4a(lab: &Lab) {
        let cluster = lab.build_cluster(3).start_sharded(0);
        let mut admin = cluster.admin();
        admin.join(&[1, 2]);
        admin.join(&[3]);
        admin.leave(&[3, 1]);
        admin.leave(&[2]);
        let come_and_go = |id: u64| {
            cluster.admin().begin(move |admin| {
                admin.join(&[id, id + 100, id + 200]);
                admin.leave(&[id + 200, id + 100]);
            })
        };
        cluster.expect_return(&Vec::from_iter((10..20).map(come_and_go)), "");
        admin.join(&[21, 22, 23, 24, 25]);
        admin.leave(&[21, 22, 23, 24, 25]);
        admin.audit();
        cluster.controller().crash(cluster.controller().leader());
        admin.audit();
    }

    /// From 1 group to 12 and back, with the newcomer first or last by id: only its shards move.
    #[aimed_at(&[Rule::FEWEST_MOVES])]
    fn one_more_group_4a(lab: &Lab) {
        let cluster = lab.build_cluster(3).start_sharded(0);
        let mut admin = cluster.admin();
        (1..=3).for_each(|id| drop(admin.join(&[id])));
        admin.leave(&[1]);
        admin.leave(&[2, 3]);
        let (rising, falling) = (Vec::from_iter(1..=12), Vec::from_iter((1..=12).rev()));
        for (joins, leaves) in [(&rising, &rising), (&falling, &rising), (&rising, &falling)] {
            joins.iter().for_each(|&id| drop(admin.join(&[id])));
            leaves.iter().for_each(|&id| drop(admin.leave(&[id])));
        }
        admin.audit();
    }

    /// Ids from 0 to the largest, which leave and return, and queries for numbers as large.
    #[aimed_at(&[Rule::EVEN_LOADS])]
    fn any_group_id_4a(lab: &Lab) {
        let cluster = lab.build_cluster(3).start_sharded(0);
        let mut admin = cluster.admin();
        let ids = [0, u64::MAX, 1 << 32, 1 << 63, 1];
        for _ in 0..2 {
            ids.iter().for_each(|&id| drop(admin.join(&[id])));
            ids.iter().for_each(|&id| drop(admin.move_shard(Shard(SHARDS - 1), id)));
            ids.iter().rev().for_each(|&id| drop(admin.leave(&[id])));
        }
        ids.iter().for_each(|&number| drop(admin.query(Some(number))));
        admin.audit();
    }

    /// Random joins and leaves among up to 30 groups, after moves have made the loads uneven.
    #[aimed_at(&[Rule::EVEN_LOADS, Rule::FEWEST_MOVES])]
    fn uneven_loads_4a(lab: &Lab) {
        let cluster = lab.build_cluster(3).start_sharded(0);
        let mut admin = cluster.admin();
        for ids in [3, 5, 8, 14, 30] {
            for _ in 0..20 {
                let groups = admin.query(None).groups;
                let (there, absent): (Vec<u64>, Vec<u64>) =
                    (1..=ids).partition(|&id| groups.keys().any(|group| group.0 == id));
                for &favourite in there.sample(&mut rng(), 2) {
                    for _ in 0..random_range(0..5) {
                        admin.move_shard(Shard(random_range(0..SHARDS)), favourite);
                    }
                }
                let some = |ids: &[u64]| {
                    let count =
                        if random_range(0..2) == 0 { 1 } else { random_range(1..=ids.len()) };
                    Vec::from_iter(ids.sample(&mut rng(), count).copied())
                };
                match there.is_empty() || (!absent.is_empty() && random_range(0..2) == 0) {
                    true => admin.join(&some(&absent)),
                    false => admin.leave(&some(&there)),
                };
            }
        }
        admin.audit();
    }
);
