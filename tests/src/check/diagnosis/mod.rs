//! Adds to a failure what the rest of its run shows about the mistake behind it.

mod calls;
mod threads;

use labapi::rpc::{AppendEntries, InstallSnapshot, RequestVote};
use labrpc::MessageKind::{Reply, Request};
use labrpc::{Request as _, Stage};
use labrt::harness::Survey;
use labtrace::Severity;

pub(super) use self::calls::ServiceCalls;
use super::monitors::Monitors;
use crate::model::{Line, Part, Rule};
use crate::trace::{Event, EventKind, Failure};

/// How many events a failure shows when it has no proof of its own.
const LEAD_UP: usize = 12;

/// What is known of a run that has failed.
pub(super) struct Diagnosis<'a> {
    pub part: Part,
    /// Its latest events.
    pub events: &'a [Event],
    pub calls: &'a ServiceCalls,
    /// Empty if the run went on after the failure.
    pub survey: &'a Survey,
    /// In lab 4, those of the cluster at fault, if one can be named.
    pub monitors: Option<&'a Monitors>,
}

impl Diagnosis<'_> {
    pub fn add_to(&self, failure: &mut Failure) {
        let has_proof = !failure.evidence.is_empty() || !failure.unordered.is_empty();
        if !has_proof {
            threads::blame_a_blocked_service(failure, self.part, self.survey);
            threads::blame_a_held_lock(failure, self.survey);
        }
        threads::name_those_left_running(failure, self.survey);
        if failure.mistake.is_none() {
            self.say_what_is_missing(failure);
        }
        let is_services = Rule::SERVICE_STALLS.contains(&failure.rule);
        if failure.mistake.is_none() && (is_services || Rule::RAFT_STALLS.contains(&failure.rule)) {
            self.describe_the_stall(failure, is_services);
        }
        if failure.mistake.is_none() {
            self.point_to_the_decision(failure);
        }
        if !has_proof && !failure.is_unwritten && failure.rule != Rule::LINEARIZABLE {
            failure.is_lead_up = true;
            failure.evidence = lead_up(self.events, failure);
        }
    }

    fn say_what_is_missing(&self, failure: &mut Failure) {
        let Some(Monitors { activity, facts, .. }) = self.monitors else { return };
        // One group's silence says nothing of code that the other groups may have run.
        if failure.cluster_id.is_some() || !facts.has_raft {
            return;
        }
        let is_stall = [Rule::SERVICE_STALLS, Rule::RAFT_STALLS].concat().contains(&failure.rule);
        let (sentence, mistake) = if facts.size == 1 && is_stall {
            // A real cluster has more nodes, so the service would go on.
            failure.severity = Severity::Minor;
            let advice = "A cluster of one node gets no replies. Check for a majority right after \
                          the node votes for itself, and right after it appends an entry.";
            (advice.into(), "A cluster of one node gets nothing done.".into())
        } else if let Some(place) =
            activity.hasty_call().filter(|_| threads::is_of_time(failure.rule))
        {
            let mistake = format!("The call at {} gives up before a reply can come.", Line(place));
            (format!("{mistake} Even on a good network, a reply takes up to 10 ms."), mistake)
        } else if let Some(missing) = activity.missing(failure.rule, facts) {
            let subject = if facts.scripted { "n0 has" } else { "The nodes have" };
            if failure.rule == Rule::ELECTION_TIMER {
                // A timer that is restarted too often keeps a node as silent as missing code does.
                failure.follows.push(Rule::ELECTION_PROGRESS);
                return failure.message += &format!("\n{subject} {missing}.");
            }
            failure.is_unwritten = true;
            (format!("{subject} {missing}."), format!("Your Raft has {missing}."))
        } else {
            return;
        };
        failure.message += &format!("\n{sentence}");
        failure.mistake = Some(mistake);
        // If other runs break the rule without showing this, it is chance that this one does.
        failure.follows.push(failure.rule);
    }

    /// The event that breaks a rule often comes long after the wrong decision, from other code.
    fn point_to_the_decision(&self, failure: &mut Failure) {
        use Rule as R;

        let Some(Monitors { activity, .. }) = self.monitors else { return };
        let (kind, method) = match failure.rule {
            R::ONE_VOTE | R::GRANT_VOTE | R::UP_TO_DATE => (Reply, RequestVote::METHOD),
            R::CONSISTENCY_CHECK | R::KEEP_ENTRIES | R::REPLACE_CONFLICTS | R::FOLLOWER_COMMIT => {
                (Reply, AppendEntries::METHOD)
            }
            R::SNAPSHOT_SUFFIX | R::SNAPSHOT_FORWARD => (Reply, InstallSnapshot::METHOD),
            R::SNAPSHOT_CONTENT => (Request, InstallSnapshot::METHOD),
            R::ELECTION_TIMER => (Reply, activity.last_handled()),
            R::MAJORITY_ELECTS => (Request, RequestVote::METHOD),
            R::MAJORITY_COMMITS | R::COMMIT_OWN_TERM | R::FAST_BACKOFF | R::RPC_BUDGET => {
                (Request, AppendEntries::METHOD)
            }
            _ => return,
        };
        let Some(place) = activity.place_of(kind, method).map(Line) else { return };
        failure.message += &match kind {
            Reply if method == InstallSnapshot::METHOD => format!(
                "\nLook first at your handler for {method}, at {place}, and at \
                 `cond_install_snapshot` if you have one."
            ),
            Reply => format!("\nLook first at your handler for {method}, at {place}."),
            Request => format!("\nLook first at the {method} call at {place}, and at its replies."),
        };
    }

    fn describe_the_stall(&self, failure: &mut Failure, is_services: bool) {
        let mut lines = match is_services {
            true => self.calls.describe(),
            false => calls::describe_rafts(self.events, failure.node),
        };
        lines.extend(threads::describe_the_blocked(self.survey, is_services && lines.is_empty()));
        if failure.rule == Rule::TIME_LIMIT {
            lines.extend(self.survey.busiest.iter().map(|it| format!("The busiest was {it}.")));
        }
        failure.message.extend(lines.iter().map(|line| format!("\n{line}")));
    }
}

/// The last few events that concern the node at fault, or anyone if there is none.
fn lead_up(events: &[Event], &Failure { node, cluster_id, .. }: &Failure) -> Vec<Event> {
    let tells_something = |event: &&Event| match &event.kind {
        EventKind::Log { .. } => false,
        // Another cluster's inner workings would crowd out the rest.
        _ if event.cluster_id.is_some_and(|other| Some(other) != cluster_id) => {
            cluster_id.is_none()
                && matches!(event.kind, EventKind::Boot { .. } | EventKind::Crash { .. })
        }
        EventKind::Message { message, stage: Stage::Sent } => Some(message.from) == node,
        EventKind::Message { message, .. } => node.is_none_or(|node| node == message.to),
        kind => node.is_none() || kind.node().is_none_or(|other| Some(other) == node),
    };
    let mut last: Vec<Event> =
        events.iter().rev().filter(tells_something).take(LEAD_UP).cloned().collect();
    last.reverse();
    last
}
