//! Steps for a sharded service.

use crate::check::{Pace, storage, wait_until};
use crate::model::value_in;
use crate::suite::prelude::*;

/// Every server of group 1.
pub const G1: Endpoint = Endpoint::group(1);
/// Every server of group 2.
pub const G2: Endpoint = Endpoint::group(2);

/// Clusters of three, which take snapshots if there is a `max_raft_state`.
pub fn with_limit(lab: &Lab, max_raft_state: Option<usize>) -> ClusterBuilder {
    max_raft_state.into_iter().fold(lab.build_cluster(3), ClusterBuilder::max_raft_state)
}

/// Groups 1 and 2 have joined and are serving, and one of g1's shards is about to be moved around.
pub struct MovingShard {
    /// The whole service.
    pub cluster: ShardCluster,
    /// The controller's clerk.
    pub admin: Admin,
    /// The one that moves.
    pub shard: Shard,
    /// One of g2's.
    pub other: Shard,
    /// The appends that have been begun on `shard`.
    appends: Vec<String>,
}

impl MovingShard {
    /// Starts the controller and the two groups.
    pub fn new(builder: ClusterBuilder) -> Self {
        Self::with_groups(builder, 2)
    }

    /// Any further groups are yet to join.
    pub fn with_groups(builder: ClusterBuilder, groups: usize) -> Self {
        let cluster = builder.start_sharded(groups);
        let mut admin = cluster.admin();
        let config = admin.join(&[1, 2]);
        let any_of =
            |id| config.shards_of(GroupId(id)).nth(random_range(0..5)).expect("loads are even");
        let mut moving =
            Self { cluster, admin, shard: any_of(1), other: any_of(2), appends: Vec::new() };
        moving.client();
        moving
    }

    /// A clerk that has found both leaders, and appended to the shard.
    pub fn client(&mut self) -> KvClient {
        let mut client = self.cluster.client();
        client.put(&key_in(self.other), "");
        self.append(&mut client);
        client
    }

    /// Appends the next value to the shard's key.
    pub fn append(&mut self, client: &mut KvClient) {
        client.append(&key_in(self.shard), &self.next_value());
    }

    /// The same in the background.
    pub fn begin_append(&mut self, client: KvClient) -> PendingCall {
        let (key, value) = (key_in(self.shard), self.next_value());
        client.begin(move |client| client.append(&key, &value))
    }

    /// An append takes effect at `owner`, but its clerk hears nothing from anyone until a heal.
    pub fn unanswered_append(&mut self, client: KvClient, owner: Endpoint) -> PendingCall {
        let clerk = Endpoint::clerk(client.number());
        self.cluster.lose(owner, clerk);
        let call = self.begin_append(client);
        sleep(ms(300));
        let (mut reader, key) = (self.cluster.client(), key_in(self.shard));
        let has_taken_effect =
            || self.appends.last().is_some_and(|it| reader.get(&key).contains(it));
        if !self.cluster.controller().wait_until(secs(2), has_taken_effect) {
            self.cluster.lab().remark("the append whose reply was to be lost had not taken effect");
        }
        self.cluster.cluster_ids().for_each(|it| self.cluster.lose(clerk, Endpoint::All(it)));
        call
    }

    /// Has the controller give the shard to `group`.
    pub fn move_to(&mut self, group: u64) {
        self.admin.move_shard(self.shard, group);
    }

    /// The same, and then waits for as long as a handover may take.
    pub fn hand_to(&mut self, group: u64) {
        self.move_to(group);
        sleep(HANDOVER_LIMIT);
    }

    /// Ends all faults. Then `calls` must return, and each append must have taken effect once.
    pub fn recover(&mut self, calls: impl IntoIterator<Item = PendingCall>, circumstance: &str) {
        self.cluster.heal();
        self.cluster.start_all();
        self.cluster.expect_return(&Vec::from_iter(calls), circumstance);
        let (key, appends, told) =
            (key_in(self.shard), self.appends.clone(), circumstance.to_owned());
        let audit =
            self.cluster.client().begin(move |it| it.expect_once_each(&key, &appends, &told));
        self.cluster.expect_return(&[audit], circumstance);
    }

    fn next_value(&mut self) -> String {
        let value = value_in(self.shard, self.appends.len() + 1);
        self.appends.push(value.clone());
        value
    }
}

/// Keys that are spread over the shards, and what each must hold.
pub struct Values(pub Vec<(String, String)>);

impl Values {
    /// Puts `count` values of at least `size` bytes.
    pub fn put(client: &mut KvClient, count: usize, size: usize) -> Self {
        let pair = |(number, shard)| {
            let value = format!("{:-<size$}", value_in(shard, number));
            (format!("{}.{number}", key_in(shard)), value)
        };
        let pairs: Vec<_> = Shard::all().cycle().take(count).enumerate().map(pair).collect();
        pairs.iter().for_each(|(key, value)| client.put(key, value));
        Self(pairs)
    }

    /// Expects every key to hold its value.
    pub fn expect(&self, client: &mut KvClient) {
        self.0.iter().for_each(|(key, value)| client.expect(key, value));
    }

    /// Checks each value, and makes it longer.
    pub fn extend(&mut self, client: &mut KvClient) {
        for (key, value) in &mut self.0 {
            client.expect(key, value);
            let more = value_in(Shard::of(key), value.len());
            client.append(key, &more);
            *value += &more;
        }
    }
}

/// What each of ten clerks does.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Work {
    /// Appends to a key of its own, with this pause between calls.
    Append(Duration),
    /// Appends, puts and gets at random, on keys that all share.
    Mixed,
}

/// The clerks work until `inject_faults` returns, which must leave every server up and able to
/// talk.
pub fn with_busy_clerks(cluster: &ShardCluster, work: Work, inject_faults: impl FnOnce()) {
    let stop = Arc::new(AtomicBool::new(false));
    let begin = |own: Shard| {
        let stop = stop.clone();
        cluster.client().begin(move |client| {
            let (key, number) = (key_in(own), client.number());
            let mut expected = String::new();
            for count in (1..).take_while(|_| !stop.load(Ordering::SeqCst)) {
                let Work::Append(pause) = work else {
                    client.call_at_random(&key_in(Shard(random_range(0..10))), count);
                    continue;
                };
                let value = format!("({number}.{count})");
                client.append(&key, &value);
                expected += &value;
                sleep(pause);
            }
            match work {
                Work::Append(_) => client.expect(&key, &expected),
                Work::Mixed => drop(client.get(&key)),
            }
        })
    };
    let clerks: Vec<_> = Shard::all().map(begin).collect();
    inject_faults();
    stop.store(true, Ordering::SeqCst);
    cluster.expect_return(&clerks, "");
    // A clerk with an old configuration may have been served before the last handovers.
    let read_all =
        |client: &mut KvClient| Shard::all().for_each(|it| drop(client.get(&key_in(it))));
    cluster.expect_return(&[cluster.client().begin(read_all)], "");
}

/// Loss, with requests that come late or twice.
pub fn lossy_and_late() -> Faults {
    let mut faults = Faults::unreliable();
    (faults.duplication, faults.late_requests, faults.lateness) = (0.1, 0.03, ms(50)..=ms(1_000));
    faults
}

/// One of the faults that a server can have, which lasts until a heal and a `start_all`.
pub fn random_fault(cluster: &ShardCluster) {
    let mut cluster_ids: Vec<ClusterId> = cluster.cluster_ids().collect();
    cluster_ids.shuffle(&mut rng());
    let (cluster_id, other) = (cluster_ids[0], cluster_ids[cluster_ids.len() - 1]);
    let servers = cluster.cluster(cluster_id);
    let node = servers.present_leader().unwrap_or_else(|| servers.random_node());
    match random_range(0..6) {
        0 => servers.crash(node),
        1 => servers.crash_all(),
        2 => cluster.isolate(cluster_id, node),
        3 => cluster.isolate(cluster_id, servers.random_node()),
        4 => cluster.hold(Endpoint::All(cluster_id), Endpoint::All(other)),
        _ => cluster.lose(Endpoint::All(cluster_id), Endpoint::All(other)),
    }
}

/// Waits until some group's snapshot shows the [`large_value`] that has been put.
pub fn await_a_large_value(cluster: &ShardCluster) {
    storage::await_a_large_value(cluster.groups());
}

/// Whether one of `group`'s snapshots gets a [`large_value`] in the time of a handover. It returns
/// the moment that one does.
pub fn receives_a_large_value(group: &Cluster) -> bool {
    let has_it = || group.nodes().any(|node| storage::has_a_large_value(group, node));
    wait_until(HANDOVER_LIMIT, Pace::Every(ms(1)), has_it)
}

/// Waits until no snapshot has a [`large_value`]. The test has overwritten those at their owners.
pub fn expect_deleted(cluster: &ShardCluster) {
    storage::expect_deleted(cluster.groups());
}
