//! Each part's search of schedules: n0 in each role, and the inputs that may reach it together.

use crate::search::{RaceCase, ScheduleSearch};
use crate::{Rule, Scenario};

pub(super) fn scenarios() -> Vec<Scenario> {
    let schedules = |budget, race_cases| ScheduleSearch { race_cases, budget };
    vec![
        Scenario::schedules("schedules_2a", "Votes, heartbeats, timeouts, `state` and `kill`, two at a time, switched at each place.", schedules(540, &[VOTER, FOLLOWER, CANDIDATE, DEPOSED]))
            .aimed_at(&[Rule::ONE_VOTE, Rule::MAJORITY_ELECTS]),
        Scenario::schedules("schedules_2b", "The same with appends, their replies and `start`.", schedules(600, &[APPENDING, TWO_LEADERS, LEADER, COMMITTING]))
            .aimed_at(&[Rule::START_SLOT, Rule::APPLY_ORDER, Rule::UP_TO_DATE]),
        Scenario::schedules("schedules_2c", "Two inputs that each change what is saved.", schedules(560, &[VOTER, APPENDING, TWO_LEADERS, LEADER]))
            .aimed_at(&[Rule::SAVE_VOTE, Rule::SAVE_LOG]),
        Scenario::schedules("schedules_2d", "`snapshot` and InstallSnapshot, with each other and with appends.", schedules(520, &[INSTALLING, COMPACTING]))
            .aimed_at(&[Rule::SNAPSHOT_FORWARD, Rule::SNAPSHOT_CONTENT]),
        Scenario::schedules("schedules_2e", "Polls, transfers and changes, with what may interrupt them.", schedules(300, &[POLLING, HANDING_OVER, CHANGING]))
            .aimed_at(&[Rule::PRE_VOTE, Rule::LEADERSHIP_TRANSFER, Rule::ONE_CHANGE]),
        Scenario::schedules("schedules_3a", "Two clerks' calls, a commit and a later term.", schedules(320, &[SERVING]))
            .aimed_at(&[Rule::LINEARIZABLE]),
        Scenario::schedules("schedules_3b", "The same while the service takes or is sent a snapshot.", schedules(320, &[SERVING_AND_COMPACTING, RESTORING]))
            .aimed_at(&[Rule::LINEARIZABLE]),
        Scenario::schedules("schedules_3c", "Reads, with a heartbeat's answer and a later term.", schedules(160, &[READING]))
            .aimed_at(&[Rule::READ_INDEX]),
    ]
}

const VOTER: RaceCase = RaceCase {
    opening: "timeout n1; timeout n2; timeout n2",
    inputs: &[
        "deliver oldest request from n1 to n0",
        "deliver oldest request from n2 to n0",
        "deliver all request from n2 to n0",
        "timeout n0",
    ],
};

const FOLLOWER: RaceCase = RaceCase {
    opening: "elect n1 n2; talk n0 n1 n2; timeout n1",
    inputs: &["deliver oldest request from n1 to n0", "timeout n0", "kill n0"],
};

/// n1's vote is on its way, and so is word from n2, which has won a later term.
const CANDIDATE: RaceCase = RaceCase {
    opening: "timeout n0; talk n0 n1 rounds 1; elect n2 n1; lose all vote request",
    inputs: &[
        "deliver oldest reply from n1 to n0",
        "deliver oldest request from n2 to n0",
        "timeout n0",
    ],
};

/// n0 leads, and news of n1's later term is on its way in a request and in a reply.
const DEPOSED: RaceCase = RaceCase {
    opening: "elect n0 n1; talk n0 n1 n2; timeout n0; elect n1 n2; lose all vote; \
              deliver all from n0 to n2",
    inputs: &[
        "deliver oldest request from n1 to n0",
        "deliver oldest reply from n2 to n0",
        "timeout n0",
        "state n0",
    ],
};

/// An append is on its way, and so is a request for a vote from a node that lacks its entry.
const APPENDING: RaceCase = RaceCase {
    opening: "elect n1 n2; talk n0 n1 n2; start n1; talk n0 n1 n2; start n1; timeout n2",
    inputs: &[
        "repeat oldest append request from n1 to n0",
        "repeat oldest append request from n1 to n0",
        "deliver oldest request from n2 to n0",
        "timeout n0",
    ],
};

const TWO_LEADERS: RaceCase = RaceCase {
    opening: "elect n1 n2; talk n0 n1 n2; start n1; talk n0 n1 n2; elect n2 n1; lose all vote; \
              start n1; start n2",
    inputs: &["deliver all request from n1 to n0", "deliver all request from n2 to n0"],
};

/// n0 leads, with an acknowledgement and a later leader's entry on their way.
const LEADER: RaceCase = RaceCase {
    opening: "elect n0 n1; talk n0 n1 n2; start n0; talk n0 n1 rounds 1; elect n1 n2; \
              lose all vote; start n1",
    inputs: &[
        "start n0",
        "start n0",
        "deliver oldest reply from n1 to n0",
        "deliver all request from n1 to n0",
    ],
};

/// One follower's answers commit the first entry, and the other's the second.
const COMMITTING: RaceCase = RaceCase {
    opening: "elect n0 n1; talk n0 n1 n2; start n0; deliver all from n0 to n1; start n0; \
              deliver all from n0 to n2",
    inputs: &["deliver all reply from n1 to n0", "deliver all reply from n2 to n0", "kill n0"],
};

/// n0 has applied one entry. An append and a later snapshot are on their way.
const INSTALLING: RaceCase = RaceCase {
    opening: "elect n1 n2; talk n0 n1 n2; start n1; talk n0 n1 n2; timeout n1; talk n0 n1 n2; \
              start n1; talk n1 n2; start n1; talk n1 n2; snapshot n1; timeout n1",
    inputs: &[
        "snapshot n0",
        "deliver oldest snapshot request to n0",
        "deliver all append request to n0",
        "timeout n0",
    ],
};

/// n0 leads, and n2 needs its snapshot.
const COMPACTING: RaceCase = RaceCase {
    opening: "elect n0 n1; talk n0 n1; start n0; talk n0 n1; snapshot n0; start n0; talk n0 n1; \
              lose all to n2; start n0; talk n0 n1 rounds 1",
    inputs: &["snapshot n0", "deliver all reply from n1 to n0", "start n0", "timeout n0"],
};

/// n2 would vote for n0, which is about to hear from its leader again.
const POLLING: RaceCase = RaceCase {
    opening: "with pre-vote; elect n1 n2; talk n0 n1 n2; timeout n1; timeout n2; timeout n0; \
              deliver all from n0 to n2",
    inputs: &[
        "deliver oldest pre-vote reply to n0",
        "deliver oldest request from n1 to n0",
        "timeout n0",
    ],
};

const HANDING_OVER: RaceCase = RaceCase {
    opening: "with leadership-transfer; elect n0 n1; talk n0 n1 n2; start n0; \
              talk n0 n1 rounds 1; timeout n2",
    inputs: &[
        "transfer n0 n1",
        "deliver all reply from n1 to n0",
        "deliver oldest request from n2 to n0",
    ],
};

const CHANGING: RaceCase = RaceCase {
    opening: "with membership-change; elect n0 n1; start n0; talk n0 n1 n2; timeout n2",
    inputs: &["change n0 n0 n1", "change n0 n0 n2", "deliver oldest request from n2 to n0"],
};

/// c0's append waits for n1's answer, and two more clerks are about to call.
const SERVING: RaceCase = RaceCase {
    opening: "elect n0 n1; talk n0 n1 n2; append c0 a; reach c0 n0; talk n0 n1 rounds 1; \
              append c1 a; get c2 a; timeout n2",
    inputs: &[
        "reach c1 n0",
        "reach c2 n0",
        "deliver all reply from n1 to n0",
        "deliver oldest request from n2 to n0",
    ],
};

const SERVING_AND_COMPACTING: RaceCase = RaceCase {
    opening: "service kv 1; elect n0 n1; talk n0 n1 n2; append c0 a; reach c0 n0; \
              deliver all from n0 to n1; append c1 a; reach c1 n0; deliver all from n0 to n2; \
              append c2 a",
    inputs: &["reach c2 n0", "deliver all reply from n1 to n0", "deliver all reply from n2 to n0"],
};

const RESTORING: RaceCase = RaceCase {
    opening: "service kv 1; elect n1 n2; talk n0 n1 n2; append c0 a; reach c0 n1; \
              talk n0 n1 n2; append c0 a; reach c0 n1; talk n1 n2; append c0 a; reach c0 n1; \
              talk n1 n2; timeout n1",
    inputs: &["deliver oldest snapshot request to n0", "deliver all append request to n0"],
};

/// An answer to an earlier heartbeat is on its way, and so is news of a later term.
const READING: RaceCase = RaceCase {
    opening: "with read-index; service tally; elect n0 n1; start n0; talk n0 n1 n2; timeout n0; \
              deliver all from n0 to n1; timeout n2",
    inputs: &[
        "read n0",
        "read n0",
        "deliver oldest reply from n1 to n0",
        "deliver oldest request from n2 to n0",
    ],
};
