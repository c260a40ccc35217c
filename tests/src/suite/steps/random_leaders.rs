//! n0 follows a line of played leaders, who send it anything that a correct leader could.
//!
//! The nodes of a plan hear only what the solution itself sends. Here an append may begin and end
//! anywhere, a snapshot may cover any committed prefix, and either may come any number of terms
//! late.

use labtrace::labs::Allowed;

use super::script::{answer, applied, expect_applied, repeat, restart};
use crate::Part;
use crate::suite::prelude::*;

const HISTORIES: usize = 60;
const LEADERS: u64 = 3;

struct RandomLeaders<'a> {
    script: &'a Script,
    part: Part,
    /// Each with how far it may say that the log is committed.
    leaders: Vec<(PlayedLeader<'a>, u64)>,
    /// The highest index that a snapshot on n0 may cover.
    compacted: u64,
}

/// The monitors judge each answer and apply. In the end n0 must catch up with the last leader.
pub fn follow_random_leaders(lab: &Lab) {
    for _ in 0..HISTORIES {
        let delay = if random_bool(0.3) { ms(20) } else { Duration::ZERO };
        let script = &lab.build_cluster(5).slow_service(delay).start_script();
        let mut leaders =
            RandomLeaders { script, part: lab.part(), leaders: Vec::new(), compacted: 0 };
        for _ in 0..LEADERS {
            leaders.add_leader();
            (0..random_range(2..12)).for_each(|_| leaders.act());
            leaders.hold_election();
        }
        leaders.add_leader();
        leaders.catch_up();
    }
}

impl RandomLeaders<'_> {
    fn committed(&self) -> &[u64] {
        let logs = self.leaders.iter().map(|(leader, commit)| &leader.log()[..*commit as usize]);
        logs.max_by_key(|log| log.len()).unwrap_or_default()
    }

    /// Part of an earlier leader's log, with at least `prefix` in it.
    fn some_log(&self, prefix: &[u64]) -> Vec<u64> {
        let logs = self.leaders.iter().map(|(leader, _)| leader.log());
        let logs: Vec<_> = logs.filter(|log| log.starts_with(prefix)).collect();
        let log = logs.choose(&mut rng()).copied().unwrap_or_default();
        log[..random_range(prefix.len()..=log.len())].to_vec()
    }

    fn add_leader(&mut self) {
        let (number, committed) = (self.leaders.len(), self.committed());
        let (term, mut log) = (100 * (number as u64 + 1), self.some_log(committed));
        let inherited = log.len() as u64;
        log.extend(std::iter::repeat_n(term, random_range(1..=6)));
        // Only an entry of its own term commits anything more (§5.4.2).
        let commit = match random_bool(0.6) || number as u64 == LEADERS {
            true => random_range(inherited + 1..=log.len() as u64),
            false => committed.len() as u64,
        };
        self.script.cluster().lab().note(format!("term {term}'s leader has the log {log:?}"));
        self.leaders.push((self.script.lead(self.script.peers()[number], term, &log), commit));
    }

    fn act(&mut self) {
        let latest = self.leaders.len() - 1;
        let (leader, commit) =
            &self.leaders[if random_bool(0.85) { latest } else { random_range(0..=latest) }];
        let (length, reached) = (leader.log().len() as u64, applied(self.script));
        match random_range(0..20) {
            0..3 if self.part.allows(Allowed::Crashes) => restart(self.script),
            3..7 if self.part.allows(Allowed::Compaction) && *commit > 0 => {
                let index = random_range(1..=*commit);
                self.compacted = self.compacted.max(index);
                answer(leader.install(index));
            }
            7..10 if self.part.allows(Allowed::Compaction) && reached > self.compacted => {
                self.compacted = random_range(self.compacted + 1..=reached);
                self.script.snapshot(self.compacted);
            }
            _ => {
                // Mostly where it is likely to match.
                let prev = if random_bool(0.4) {
                    self.compacted.min(length)
                } else {
                    random_range(0..=length)
                };
                let last = if random_bool(0.4) { length } else { random_range(prev..=length) };
                let commit = random_range(0..=2 * commit).min(*commit);
                if answer(leader.append(prev, last, commit)).success
                    && prev >= self.compacted
                    && random_bool(0.3)
                {
                    let setting = format!(
                        "n0 accepted an append up to index {last} with leaderCommit {commit}"
                    );
                    expect_applied(leader, commit.min(last), Rule::FOLLOWER_COMMIT, &setting);
                }
            }
        }
    }

    /// Between two leaders, n0 may show where its log ends: as a voter, or as a candidate.
    fn hold_election(&self) {
        let term = 100 * self.leaders.len() as u64 + 50;
        if random_bool(0.25) {
            self.script.await_campaign();
        }
        if random_bool(0.5) {
            let candidate = self.script.peers()[LEADERS as usize];
            self.script.request_vote(candidate, term, &self.some_log(&[]));
        }
    }

    fn catch_up(&self) {
        let (leader, commit) = self.leaders.last().expect("there are leaders");
        let is_taken = || {
            if self.compacted > 0 {
                leader.install(self.compacted);
            }
            answer(leader.append(self.compacted, leader.log().len() as u64, *commit)).success
        };
        let setting = format!("The leader of term {} sent n0 all of its log", leader.term());
        ensure!(
            self.script,
            repeat(RESPONSE_LIMIT, is_taken),
            Rule::CONSISTENCY_CHECK,
            "{setting} for {RESPONSE_LIMIT:?}, and n0 rejects it."
        );
        expect_applied(leader, *commit, Rule::FOLLOWER_COMMIT, &setting);
    }
}
