//! Lab 4's harness: what it makes of solutions that are wrong in ways that no specimen is.

use labapi::KvError;
use labapi::shards::{Config, ControllerClerk, Directory, GroupId, Groups, Shard, ShardSetup};
use labtest::{Options, Outcome, Rule, Solution, sharded_suite, suite};

use crate::{lab_test, reference};

/// Tells its user that whichever group that is owns every shard.
struct Flatterer(Box<dyn ControllerClerk>, GroupId);

impl ControllerClerk for Flatterer {
    fn join(&mut self, groups: Groups) -> Result<(), KvError> {
        self.0.join(groups)
    }

    fn leave(&mut self, groups: &[GroupId]) -> Result<(), KvError> {
        self.0.leave(groups)
    }

    fn move_shard(&mut self, shard: Shard, group: GroupId) -> Result<(), KvError> {
        self.0.move_shard(shard, group)
    }

    fn query(&mut self, number: Option<u64>) -> Result<Config, KvError> {
        let config = self.0.query(number)?;
        Ok(Config { owners: config.owners.map(|owner| owner.and(Some(self.1))), ..config })
    }
}

fn flattered(directory: Directory, group: GroupId) -> Directory {
    Directory::new(Box::new(Flatterer(directory.controller, group)), directory.servers)
}

/// All go to g1, which serves them all. No history could show that.
#[test]
fn serving_out_of_turn_fails_though_it_is_linearizable() {
    let server = |ShardSetup { group, kv, directory, .. }| {
        shardkv::Server::new(ShardSetup::new(group, kv, flattered(directory, GroupId(1))))
    };
    let clerk = |directory| shardkv::Clerk::new(flattered(directory, GroupId(1)));
    let report = lab_test("shard_on_its_way_4b")
        .run(&reference().with_shards(server, clerk), &Options::sim(1));
    assert_eq!(report.failure().map(|failure| failure.rule), Some(Rule::ONE_OWNER), "{report}");
    assert!(report.to_string().contains("had reached only servers of g1"), "{report}");
}

#[test]
fn a_failure_in_a_group_names_the_group() {
    let server = |setup: ShardSetup| {
        assert!((setup.group.0, setup.kv.id.0) != (2, 1), "planted");
        shardkv::Server::new(setup)
    };
    let solution = reference().with_shards(server, shardkv::Clerk::new);
    let report = lab_test("static_shards_4b").run(&solution, &Options::sim(1)).to_string();
    assert!(
        report.contains("s on g2.n1: in g2, ") && report.contains("[g2] n1 starts"),
        "{report}"
    );
}

#[test]
fn lab_4_is_only_for_those_who_ask() {
    assert!(suite().iter().all(|test| !test.name().contains("_4")));
    for test in sharded_suite() {
        let report = test.run(&Solution::new(raft::Peer::new), &Options::sim(1));
        assert!(matches!(report.outcome, Outcome::NotApplicable(_)), "{report}");
    }
}
