//! The steps and expectations that scripts share. A `setting` says in words what was set up.

use crate::check::{Nodes, Pace, wait_until};
use crate::suite::prelude::*;

/// The node that runs the solution.
pub const N0: NodeId = Script::NODE;
/// A played peer.
pub const N1: NodeId = NodeId(1);
/// A played peer.
pub const N2: NodeId = NodeId(2);
/// A played peer.
pub const N3: NodeId = NodeId(3);
/// A played peer.
pub const N4: NodeId = NodeId(4);
/// Long enough for a node to do what it should not, even a heartbeat late.
pub const SETTLE: Duration = ms(250);
/// Longer than any election timeout.
pub const PAST_TIMEOUT: Duration = ms(1500);

/// The reply to a call that no crash or filter can have lost.
#[track_caller]
pub fn answer<T>(reply: Option<T>) -> T {
    reply.expect("n0 is up, and the script lets the call through")
}

/// Waits for `condition` for as long as n0 may take to act, and says whether it came.
#[must_use = "a test must not go on as if its wait had succeeded"]
pub fn eventually(script: &Script, condition: impl FnMut() -> bool) -> bool {
    script.cluster().wait_until(RESPONSE_LIMIT, condition)
}

/// Repeats `step` every 50 ms until it returns true or `limit` has passed, and says which.
#[must_use = "a test must not go on as if its wait had succeeded"]
pub fn repeat(limit: Duration, step: impl FnMut() -> bool) -> bool {
    wait_until(limit, Pace::Every(ms(50)), step)
}

/// Repeats `step` every 50 ms for `time`.
pub fn keep_up(time: Duration, mut step: impl FnMut()) {
    _ = repeat(time, || {
        step();
        false
    });
}

/// The middle one of `delays`, which must not be empty.
pub fn median(mut delays: Vec<Duration>) -> Duration {
    delays.sort();
    delays[delays.len() / 2]
}

/// The last index that n0 has applied.
pub fn applied(script: &Script) -> u64 {
    script.cluster().applied(N0).0
}

/// Crashes n0, and starts it from what it has saved.
pub fn restart(script: &Script) {
    script.cluster().restart(N0);
}

/// Expects n0, which has restarted, to be in `term` or a later one.
pub fn expect_term(script: &Script, term: u64, setting: &str) {
    let found = script.state().term;
    ensure!(
        script,
        found >= Term(term),
        Rule::SAVE_TERM,
        "{setting}. Expected it to come back in term {term} or later, but it is in term {found}."
    );
}

/// The index and term of the last entry of `log`.
pub fn end_of(log: &[u64]) -> (u64, u64) {
    (log.len() as u64, log.last().copied().unwrap_or(0))
}

/// Has n0 asked for its vote, and expects it to be `granted` or not.
pub fn expect_vote(
    script: &Script,
    (candidate, term, log): (NodeId, u64, &[u64]),
    granted: bool,
    rule: Rule,
    setting: &str,
) {
    let reply = answer(script.request_vote(candidate, term, log));
    ensure!(
        script,
        reply.vote_granted == granted,
        rule,
        "{setting}. Then {candidate}, with the log {log:?}, asked for a vote in term {term}. \
         Expected n0 to {} it, but it answered {reply:?}.",
        if granted { "grant" } else { "refuse" }
    );
}

/// [`expect_vote`], for a vote that n0 must grant.
pub fn expect_grant(script: &Script, request: (NodeId, u64, &[u64]), setting: &str) {
    expect_vote(script, request, true, Rule::GRANT_VOTE, setting);
}

/// [`expect_vote`], for a vote that n0 must refuse.
pub fn expect_refusal(script: &Script, request: (NodeId, u64, &[u64]), rule: Rule, setting: &str) {
    expect_vote(script, request, false, rule, setting);
}

/// Sends an append, and expects it to have `success` or not.
pub fn expect_append(
    leader: &PlayedLeader,
    (prev, last, commit): (u64, u64, u64),
    success: bool,
    rule: Rule,
    setting: &str,
) {
    let reply = answer(leader.append(prev, last, commit));
    ensure!(
        leader.script(),
        reply.success == success,
        rule,
        "{setting}. Then the leader of term {}, with the log {:?}, sent {} entries after index \
         {prev}. Expected n0 to {} the append, but it answered {reply:?}.",
        leader.term(),
        leader.log(),
        last - prev,
        if success { "accept" } else { "reject" }
    );
}

/// [`expect_append`], for an append that n0 must accept.
pub fn expect_success(leader: &PlayedLeader, append: (u64, u64, u64), rule: Rule, setting: &str) {
    expect_append(leader, append, true, rule, setting);
}

/// [`expect_append`], for an append that does not match n0's log.
pub fn expect_mismatch(leader: &PlayedLeader, append: (u64, u64, u64), setting: &str) {
    expect_append(leader, append, false, Rule::CONSISTENCY_CHECK, setting);
}

/// Sends an append that matches n0's log.
pub fn feed(leader: &PlayedLeader, prev: u64, last: u64, commit: u64) {
    let setting = format!("n0's log matches the leader's up to index {prev}");
    expect_success(leader, (prev, last, commit), Rule::CONSISTENCY_CHECK, &setting);
}

/// Has `peer` lead the last term in `log`, and send n0 all of it, uncommitted.
pub fn load<'a>(script: &'a Script, peer: NodeId, log: &[u64]) -> PlayedLeader<'a> {
    let (last, term) = end_of(log);
    let leader = script.lead(peer, term, log);
    feed(&leader, 0, last, 0);
    leader
}

/// Keeps n0 following for a while.
pub fn keep_following(leader: &PlayedLeader, time: Duration) {
    keep_up(time, || _ = leader.heartbeat());
}

/// Keeps n0 following until it has applied `index`, which it knows to be committed.
pub fn expect_applied(leader: &PlayedLeader, index: u64, rule: Rule, setting: &str) {
    let script = leader.script();
    ensure!(
        script,
        repeat(RESPONSE_LIMIT, || applied(script) >= index || leader.heartbeat().is_none()),
        rule,
        "{setting}. Expected n0's service to reach index {index} within {RESPONSE_LIMIT:?}, but \
         it is at {}.",
        applied(script)
    );
}

/// Gives n0 time to apply `index`, and expects it not to.
pub fn expect_unapplied(script: &Script, index: u64, rule: Rule, setting: &str) {
    sleep(SETTLE);
    let reached = applied(script);
    ensure!(
        script,
        reached < index,
        rule,
        "{setting}. So n0 may not apply index {index}, but it has applied up to {reached}."
    );
}

/// Expects n0 to hold `log`. By Log Matching, the end that it names as a candidate shows that.
pub fn expect_log(script: &Script, log: &[u64], rule: Rule, setting: &str) {
    let campaign = script.await_campaign();
    let (index, term) = (campaign.last_log_index.0, campaign.last_log_term.0);
    ensure!(
        script,
        (index, term) == end_of(log),
        rule,
        "{setting}. Expected n0's log to be {log:?}, but its next RequestVote says that it ends at \
         index {index} with term {term}."
    );
}

/// Expects n0, which may campaign again but cannot win, to take `term`.
pub fn expect_deposed(script: &Script, term: u64, setting: &str) {
    let has_taken_it = eventually(script, || script.state().term >= Term(term));
    let state = script.state();
    let told = script.cluster().checker().monitors().activity.highest_term_sent_to(N0);
    ensure!(
        script,
        has_taken_it || told >= Term(term),
        if state.is_leader { Rule::STABLE_LEADER } else { Rule::ELECTION_PROGRESS },
        "n0's peers were to tell it of term {term} in their next reply, but in {RESPONSE_LIMIT:?} \
         it has sent them no request. It reports {state:?}."
    );
    ensure!(
        script,
        state.term >= Term(term) && !state.is_leader,
        Rule::HIGHER_TERM,
        "{setting}. Expected n0 to become a follower in term {term}, but it reports {state:?}."
    );
}

/// Ends n0's leadership through n1's next reply.
pub fn depose(script: &Script, term: u64) {
    script.raise_term(N1, term);
    expect_deposed(script, term, &format!("n0 led, and n1 answered its appends with term {term}"));
}

/// Has n0, which leads, accept a new command.
pub fn start(script: &Script) -> Slot {
    let cluster = script.cluster();
    cluster.start(N0, cluster.new_command()).unwrap_or_else(|| {
        let message = "n0 had just said that it leads, and then refused `start`.";
        script.fail(Failure::new(Rule::START_SLOT, message))
    })
}

/// Has n0 commit a new command, after an election if it does not lead.
pub fn commit(script: &Script, setting: &str) -> Slot {
    let cluster = script.cluster();
    // A leader that has not heard from a majority lately may step down at any moment.
    for _attempt in 0..3 {
        script.elect(&script.peers());
        let Some(slot) = cluster.start(N0, cluster.new_command()) else { continue };
        let is_applied = || applied(script) >= slot.index.0;
        if eventually(script, || is_applied() || !script.state().is_leader) && is_applied() {
            return slot;
        }
    }
    let message = format!(
        "{setting}. Expected n0 to commit and apply a new command as the leader, but after three \
         tries it has applied only up to index {}.",
        applied(script)
    );
    script.fail(Failure::new(Rule::AGREEMENT_PROGRESS, message))
}

/// Whether the log of the played `peer` has an entry in that slot.
pub fn holds(script: &Script, peer: NodeId, Slot { index: Index(index), term }: Slot) -> bool {
    index.checked_sub(1).is_some_and(|at| script.log(peer).get(at as usize) == Some(&term.0))
}

/// Waits until n0 has brought `peer` up to `slot`.
pub fn expect_replicated(script: &Script, peer: NodeId, slot: Slot, rule: Rule, setting: &str) {
    ensure!(
        script,
        eventually(script, || holds(script, peer, slot)),
        rule,
        "{setting}. Expected n0 to bring {peer} up to index {} of term {} within \
         {RESPONSE_LIMIT:?}, but that peer's log ends at (index, term) {:?}.",
        slot.index,
        slot.term,
        end_of(&script.log(peer))
    );
}

/// For a filter: the message is lost if `condition` holds.
pub fn lose_if(condition: bool) -> Verdict {
    if condition { Verdict::Drop } else { Verdict::Pass }
}

/// For a filter: the message is held if `condition` holds.
pub fn hold_if(condition: bool) -> Verdict {
    if condition { Verdict::Hold } else { Verdict::Pass }
}

/// The append in `message`, if n0 sent one.
pub fn append_from_n0(message: &Message) -> Option<AppendEntries> {
    message.request().filter(|_| message.from == N0)
}

/// Whether `message` is an append of n0's that is no heartbeat.
pub fn carries_entries(message: &Message) -> bool {
    append_from_n0(message).is_some_and(|append| !append.entries.is_empty())
}

/// Loses n0's appends with entries, except those to `peers`. Heartbeats still reach everyone.
pub fn replicate_only_to(script: &Script, peers: &[NodeId]) {
    let peers = peers.to_vec();
    script.intercept(move |sent| lose_if(carries_entries(sent) && !peers.contains(&sent.to)));
}

/// Ends any filter on n0's messages.
pub fn pass_everything(script: &Script) {
    script.intercept(|_| Verdict::Pass);
}

/// A moment at which n0 is to crash.
#[derive(Clone, Copy)]
pub struct CrashPoint {
    skipped: usize,
    phase: Phase,
}

impl CrashPoint {
    /// Calls `attempt` for each side of each write, until it says that its crash never came.
    pub fn sweep(lab: &Lab, mut attempt: impl FnMut(CrashPoint) -> bool) {
        // A node that saves at every heartbeat has no last write.
        const MOST_WRITES: usize = 12;
        for phase in [Phase::Before, Phase::After] {
            if (0..MOST_WRITES).position(|skipped| !attempt(CrashPoint { skipped, phase }))
                == Some(0)
            {
                lab.remark("n0 made no write at which it could be crashed");
            }
        }
    }

    /// Runs `conversation` until the crash, restarts n0, and says whether the crash came.
    pub fn interrupt(self, script: &Script, conversation: impl FnOnce() -> Option<()>) -> bool {
        script.cluster().crash_at_write(N0, self.skipped, self.phase);
        conversation();
        script.cluster().cancel_crash(N0);
        let has_crashed = !script.cluster().is_up(N0);
        restart(script);
        has_crashed
    }

    /// The crash in words.
    pub fn setting(self) -> String {
        let side = if self.phase == Phase::Before { "before" } else { "after" };
        format!(
            "n0 was to crash right {side} write {} of the script, and restarted",
            self.skipped + 1
        )
    }
}

/// Expects no election while `contact` is repeated for longer than any timeout.
pub fn expect_timer_restarted(script: &Script, setting: &str, mut contact: impl FnMut()) {
    let latest = || script.sent::<RequestVote>().iter().map(|sent| sent.request.term).max();
    contact();
    let (term, before) = (script.state().term, latest());
    let campaigned = repeat(2 * PAST_TIMEOUT, || {
        contact();
        latest() > before.max(Some(term))
    });
    ensure!(
        script,
        !campaigned,
        Rule::ELECTION_TIMER,
        "{setting} every 50 ms. Each should restart its election timer, but it began an election."
    );
}

/// Expects n0 to leave `term` for an election, though `noise` is repeated.
pub fn expect_timer_left(script: &Script, term: u64, setting: &str, noise: impl Fn()) {
    let campaigned = repeat(ELECTION_LIMIT, || {
        noise();
        script.state().term > Term(term)
    });
    ensure!(
        script,
        campaigned,
        Rule::ELECTION_TIMER,
        "n0, in term {term}, got {setting} every 50 ms, and nothing else. Expected its election \
         timer to run out, but it began no election in 5 s."
    );
}

/// The leader's log in Figure 7, with the terms times 100.
pub const FIGURE_7_LEADER: [u64; 10] = [100, 100, 100, 400, 400, 500, 500, 600, 600, 600];
/// The logs of its followers (a) to (f).
pub const FIGURE_7_FOLLOWERS: [&[u64]; 6] = [
    &[100, 100, 100, 400, 400, 500, 500, 600, 600],
    &[100, 100, 100, 400],
    &[100, 100, 100, 400, 400, 500, 500, 600, 600, 600, 600],
    &[100, 100, 100, 400, 400, 500, 500, 600, 600, 600, 700, 700],
    &[100, 100, 100, 400, 400, 400, 400],
    &[100, 100, 100, 200, 200, 200, 300, 300, 300, 300, 300],
];

/// Waits until n0's persister holds the snapshot up to `index`.
pub fn expect_saved_snapshot(script: &Script, index: u64, setting: &str) {
    let saved = || script.cluster().persister(N0).read_snapshot();
    ensure!(
        script,
        eventually(script, || saved() == snapshot_of(Index(index), index)),
        Rule::SNAPSHOT_CONTENT,
        "{setting}. Expected the persister to hold the snapshot up to index {index}, but it holds \
         {:?}.",
        String::from_utf8_lossy(&saved())
    );
}
