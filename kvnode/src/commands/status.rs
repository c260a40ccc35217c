//! `kvnode status`: a row for each node.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use kvnode::{GetProgress, Peers, Status};
use labapi::NodeId;
use labrpc::Client;

use super::client::{self, ClientOptions, print_line};
use super::health::{Node, Report, Watch};
use super::standing::{GetStanding, Survey};

/// How long a node has to apply what another had applied, before it counts as behind.
const GRACE: Duration = Duration::from_secs(2);
const POLL_INTERVAL: Duration = Duration::from_millis(20);

pub fn run(options: &ClientOptions) -> Result<()> {
    let peers = options.cluster.peers()?;
    let watch = watch(&peers, options.timeout);
    print_line(&table(&peers, &watch))?;
    let members: Vec<_> = watch.nodes.iter().filter(|node| node.exclusion.is_none()).collect();
    let answers: Vec<_> = members.iter().flat_map(|node| &node.status).collect();
    let (answered, size) = (answers.len(), watch.nodes.len());
    let proviso = if members.len() < size { " and take part" } else { "" };
    ensure!(answered > size / 2, "no quorum: {answered} of {size} nodes answered{proviso}");
    ensure!(answers.iter().any(|status| status.is_leader), "no node leads");
    Ok(())
}

/// Asks every node, and then those that are behind until they no longer are, or their time is up.
pub fn watch(peers: &Peers, timeout: Duration) -> Watch {
    let (statuses, clients) = (peers.statuses(timeout), peers.clients());
    let standing = |(status, client): (&Result<Status, _>, &Client)| {
        status.clone().and_then(|_| client.call_timeout(&GetStanding, timeout))
    };
    let survey = Survey(statuses.iter().zip(&clients).map(standing).collect());
    let node = |(status, client): (Result<_, _>, &Client)| {
        let exclusion = status.as_ref().ok().and_then(|_| exclusion(&survey, client.server_id()));
        let takes_part = status.is_ok() && exclusion.is_none();
        let first = if takes_part { report(client, timeout) } else { Report::Silent };
        Node { status, first, latest: first, exclusion }
    };
    let nodes = statuses.into_iter().zip(&clients).map(node).collect();
    let mut watch = Watch { nodes, has_written: false };
    if watch.needs_write() {
        // This changes no value. A get would not do, as it may skip the log.
        watch.has_written = client::call(peers, GRACE, |clerk| clerk.append("", "")).is_ok();
    }
    let began = Instant::now();
    loop {
        // Taken before the questions, so that the last of them follow the whole of the grace.
        let is_last_round = began.elapsed() >= GRACE;
        let is_behind = |watch: &Watch, id: usize| watch.judge(id).lag.is_behind();
        for (id, client) in clients.iter().enumerate() {
            if is_behind(&watch, id) {
                watch.nodes[id].latest = report(client, timeout);
            }
        }
        if is_last_round || !(0..clients.len()).any(|id| is_behind(&watch, id)) {
            return watch;
        }
        thread::sleep(POLL_INTERVAL);
    }
}

fn exclusion(survey: &Survey, id: NodeId) -> Option<String> {
    if let Some(conflict) = survey.refusal(id) {
        return Some(conflict.to_string());
    }
    let is_voter = survey.leader()?.membership.as_ref()?.contains(id);
    let advice = format!("If that was interrupted, run `kvnode replace --id {}` again", id.0);
    (!is_voter).then(|| format!("{id} is being replaced. {advice}"))
}

fn report(client: &Client, timeout: Duration) -> Report {
    match client.call_timeout(&GetProgress, timeout) {
        Ok(progress) => Report::Progress(progress),
        Err(labrpc::Error::UnknownMethod { .. }) => Report::OldRelease,
        Err(_) => Report::Silent,
    }
}

pub fn table(peers: &Peers, watch: &Watch) -> String {
    let addresses: Vec<_> = peers.addresses().iter().map(ToString::to_string).collect();
    let width = addresses.iter().map(String::len).max().unwrap_or_default();
    let mut table = format!(
        "node  {:width$}  role      term  state bytes  snapshot bytes    applied  health",
        "address"
    );
    for (id, address) in addresses.iter().enumerate() {
        table += &format!("\nn{id:<3}  {address:width$}  {}", describe(watch, id));
    }
    table
}

fn describe(watch: &Watch, id: usize) -> String {
    let Node { status, latest, exclusion, .. } = &watch.nodes[id];
    match status {
        Ok(Status { term, is_leader, state_bytes, snapshot_bytes }) => {
            let role = if *is_leader { "leader" } else { "follower" };
            let applied = latest.applied().map_or("-".into(), |index| index.to_string());
            let health = match exclusion {
                Some(why) => format!("takes no part: {why}"),
                None => watch.judge(id).to_string(),
            };
            format!(
                "{role:8}  {term:>4}  {state_bytes:>11}  {snapshot_bytes:>14}  {applied:>9}  {health}"
            )
        }
        Err(labrpc::Error::Lost) => "unreachable: down or cut off".into(),
        Err(error) => format!("unreachable: {error}"),
    }
}
