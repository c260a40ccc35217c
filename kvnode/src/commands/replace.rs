//! `kvnode replace`: brings a node back on an empty folder, under its old id.
//!
//! The node has forgotten its votes and entries, so no quorum may count it as it was. It is first
//! removed from the voters, then its folder is accepted, and then it is added like any new node.
//!
//! A node that missed the removal would still count it. So the folder is accepted only once a
//! majority of the whole cluster holds the removal. The rest, with the new folder, are too few for
//! a quorum of any membership that they may hold, as those never lack more than one node.
//!
//! Each step follows from what the nodes say, so an interrupted run can be run again.

pub mod handlers;
#[cfg(test)]
mod tests;

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use labapi::{Membership, NodeId};
use labrpc::Client;

use self::handlers::{AcceptFolder, ChangeVoters};
use super::client::print_line;
use super::identity::Folder;
use super::options::{ClusterOptions, LongTimeout, node_id};
use super::standing::{Standing, Survey};

const CALL_TIMEOUT: Duration = Duration::from_secs(2);
const POLL_INTERVAL: Duration = Duration::from_millis(50);

const OTHER_WAY: &str = "The other way is to copy the data into a new cluster, with `kvnode dump` \
                         and `kvnode restore`";

#[derive(Debug, clap::Args)]
pub struct Options {
    /// The node to replace, which must be running on an empty folder
    #[arg(long, value_name = "I")]
    id: usize,
    #[command(flatten)]
    cluster: ClusterOptions,
    #[command(flatten)]
    limit: LongTimeout,
}

#[derive(Debug, PartialEq, Eq)]
enum Step {
    WaitForNode,
    WaitForLeader,
    WaitForVoters,
    Remove { leader: NodeId },
    Accept { folder: Folder, at: Vec<NodeId> },
    Add { leader: NodeId },
    Done,
}

pub fn run(options: &Options) -> Result<()> {
    let peers = options.cluster.peers()?;
    let (id, clients, timeout) =
        (node_id(options.id, &peers)?, peers.clients(), options.limit.timeout);
    let (began, mut told, mut has_acted) = (Instant::now(), Vec::new(), false);
    loop {
        let step = next_step(&Survey::take(&clients, CALL_TIMEOUT), id)?;
        let Some(activity) = step.activity(id) else {
            return print_line(&match has_acted {
                true => format!("{id} has caught up, and is a voter again."),
                false => format!("{id} is a voter on its own folder, so there is nothing to do."),
            });
        };
        if !told.contains(&activity) {
            print_line(&activity)?;
            told.push(activity.clone());
        }
        has_acted |= matches!(step, Step::Remove { .. } | Step::Accept { .. } | Step::Add { .. });
        // A refusal is mostly a change that is still under way, which the next survey shows.
        let refusal =
            step.take(id, &clients).err().map_or(String::new(), |why| format!(" ({why})"));
        if began.elapsed() >= timeout {
            let advice = match step {
                Step::WaitForLeader => {
                    "A majority must be running on their own folders. If that cannot be, save one \
                     folder with `kvnode dump --data`, and `kvnode restore` it into a new cluster"
                }
                _ => "Run the command again to go on from here",
            };
            bail!("not finished within {timeout:?}. The last step: {activity}{refusal}. {advice}");
        }
        thread::sleep(POLL_INTERVAL);
    }
}

fn next_step(survey: &Survey, id: NodeId) -> Result<Step> {
    let size = survey.0.len();
    check_possible(survey)?;
    let Ok(standing @ Standing { identity: newcomer, .. }) = &survey.0[id.0] else {
        return Ok(Step::WaitForNode);
    };
    if let Some(conflict) = standing.lost_data() {
        bail!("{conflict}");
    }
    let Some(Standing { identity: leading, membership: Some(membership), .. }) = survey.leader()
    else {
        return Ok(Step::WaitForLeader);
    };
    let leader = leading.id;
    if let (true, Some(conflict)) = (newcomer.has_joined, leading.conflict_with(newcomer)) {
        bail!("{id} must be running on an empty folder. {conflict}");
    }
    if membership.is_joint() {
        return Ok(Step::WaitForVoters);
    }
    let others = handlers::all_but(id, size);
    if let Some(absent) = others.difference(&membership.voters).next() {
        bail!("{absent} is being replaced. First finish that: `kvnode replace --id {}`", absent.0);
    }
    if membership.contains(id) {
        let is_accepted = newcomer.has_joined || leading.remembers(newcomer);
        return Ok(if is_accepted { Step::Done } else { Step::Remove { leader } });
    }

    let removed = Some(Membership::of(others));
    let holders = survey.standings().filter(|node| {
        let identity = &node.identity;
        identity.id != id && node.membership == removed && leading.conflict_with(identity).is_none()
    });
    let holders: Vec<_> = holders.map(|node| &node.identity).collect();
    if holders.len() <= size / 2 {
        return Ok(Step::WaitForVoters);
    }
    // Once a majority has accepted the new folder, no quorum can take the old one back.
    if holders.iter().all(|holder| holder.remembers(newcomer)) {
        return Ok(Step::Add { leader });
    }
    let own = newcomer.own_folder();
    let known = holders.iter().filter_map(|holder| holder.folders[id.0]).max();
    let generation = known.map_or(1, |it| it.generation.saturating_add((it.id != own.id).into()));
    let at = holders.iter().map(|holder| holder.id).collect();
    Ok(Step::Accept { folder: Folder { generation, ..own }, at })
}

fn check_possible(survey: &Survey) -> Result<()> {
    for (id, answer) in survey.0.iter().enumerate() {
        if let Err(error @ labrpc::Error::WrongServer { .. }) = answer {
            bail!("{error}");
        }
        let is_old = survey.runs_old_release(NodeId(id));
        ensure!(!is_old, "n{id} runs an old release. First restart it with this kvnode");
    }
    ensure!(
        survey.standings().all(|node| node.membership.is_some()),
        "this solution's Raft has no membership change (part 2E), so it cannot replace a node. \
         {OTHER_WAY}"
    );
    ensure!(
        survey.0.len() >= 3,
        "with fewer than three nodes, the others are no majority, and cannot replace one. {OTHER_WAY}"
    );
    Ok(())
}

impl Step {
    fn activity(&self, id: NodeId) -> Option<String> {
        Some(match self {
            Step::WaitForNode => format!("Waiting for {id} to be started on an empty folder"),
            Step::WaitForLeader => "Waiting for a leader".into(),
            Step::WaitForVoters => "Waiting for the change of voters to reach a majority".into(),
            Step::Remove { .. } => format!("Removing {id} from the voters"),
            Step::Accept { .. } => format!("Having the others accept the new folder of {id}"),
            Step::Add { .. } => format!("Catching {id} up, and adding it to the voters"),
            Step::Done => return None,
        })
    }

    fn take(&self, node: NodeId, clients: &[Client]) -> Result<()> {
        let change = |leader: NodeId, change| clients[leader.0].call_timeout(&change, CALL_TIMEOUT);
        let outcome = match *self {
            Step::Remove { leader } => change(leader, ChangeVoters::Remove(node))?,
            Step::Add { leader } => change(leader, ChangeVoters::Add(node))?,
            Step::Accept { folder, ref at } => at.iter().try_for_each(|holder| {
                let request = AcceptFolder { node, folder };
                let answer = clients[holder.0].call_timeout(&request, CALL_TIMEOUT);
                answer.map_err(|error| error.to_string())?
            }),
            _ => Ok(()),
        };
        outcome.map_err(anyhow::Error::msg)
    }
}
