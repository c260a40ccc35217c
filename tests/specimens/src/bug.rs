//! The mistakes that can be switched on, and the verdict that each deserves.

use labtest::{Part, Rule};

impl Bug {
    /// Whether it shows only if a thread is switched at one exact place, or two.
    pub fn is_race(self) -> bool {
        self.name().starts_with("race_")
    }
}

macro_rules! bugs {
    ($($part:ident { $($bug:ident $name:literal [$($rule:ident),+] $description:literal)* })*) => {
        /// A mistake that people make.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Bug {
            $($(#[doc = $description] $bug,)*)*
        }

        impl Bug {
            /// Every bug, in the order of the parts.
            pub const ALL: &[Bug] = &[$($(Bug::$bug,)*)*];

            /// What the tests and the command line call it.
            pub fn name(self) -> &'static str {
                match self { $($(Bug::$bug => $name,)*)* }
            }

            /// The mistake, in a sentence.
            pub fn description(self) -> &'static str {
                match self { $($(Bug::$bug => $description,)*)* }
            }

            /// The part that introduces the rule, and whose tests must therefore catch it.
            pub fn part(self) -> Part {
                match self { $($(Bug::$bug => Part::$part,)*)* }
            }

            /// The rules that would send its author to the right place.
            pub fn rules(self) -> &'static [Rule] {
                match self { $($(Bug::$bug => &[$(Rule::$rule),+],)*)* }
            }
        }
    };
}

bugs! {
    Versions {
        MaybeForFirstCopy "maybe_for_first_copy" [MAYBE]
            "A put that meets another version returns `Maybe`, even if it was sent only once."
        WrongVersionAfterResend "wrong_version_after_resend" [MAYBE]
            "A put that was sent again returns the server's `WrongVersion`."
        NewerVersionAccepted "newer_version_accepted" [VERSIONS]
            "The server refuses only a version that is older than the key's."
        ClerkNeverPauses "clerk_never_pauses" [CLERK_PACE]
            "The clerk sends its request again as soon as a call has failed."
        ClerkPauseKeepsGrowing "clerk_pause_keeps_growing" [CLERK_PROGRESS]
            "The pause between a clerk's tries doubles with no limit."
        ServerKeepsEveryCall "server_keeps_every_call" [SERVER_MEMORY]
            "The server keeps a record of every call."
        RaceVersionCheckedThenRaised "race_version_checked_then_raised" [VERSIONS]
            "The put handler unlocks between checking the version and raising it."
        // Written without sight of the tests.
        LongestPauseIsTheLimit "longest_pause_is_the_limit" [CLERK_PROGRESS]
            "The pause between a clerk's tries grows to 2 s, which leaves no time for the calls."
    }
    Lock {
        MaybeTakenForSuccess "maybe_taken_for_success" [ONE_HOLDER]
            "`acquire` returns if its put may have taken effect."
        MaybeTakenForFailure "maybe_taken_for_failure" [LOCK_PROGRESS]
            "`acquire` starts again if its put may have taken effect, and then waits for itself."
        HoldersHaveNoIdentity "holders_have_no_identity" [ONE_HOLDER]
            "Every handle writes the same value, so after `Maybe` it takes another's for its own."
        ReleaseSentAgain "release_sent_again" [ONE_HOLDER]
            "After `Maybe`, `release` frees the lock again at its latest version, whoever holds it."
        WaiterNeverPauses "waiter_never_pauses" [LOCK_PACE]
            "A handle that waits looks at the lock again at once."
        // Written without sight of the tests.
        TokenNamesTheClerk "token_names_the_clerk" [ONE_HOLDER]
            "A handle knows its own value by its clerk's address, which another handle may share."
    }
    Election {
        EvenVoteQuorum "even_vote_quorum" [MAJORITY_ELECTS]
            "Half the cluster, rounded up, is taken for a majority of votes."
        SameTermClearsVote "same_term_clears_vote" [ONE_VOTE]
            "Giving way to the winner of the same term resets `voted_for`."
        StaleVoteCounted "stale_vote_counted" [MAJORITY_ELECTS]
            "A candidate tallies a reply without checking which election it answers."
        TimerResetOnRefusal "timer_reset_on_refusal" [ELECTION_TIMER]
            "The vote handler restarts the timer before it has decided to grant."
        TimerResetByStaleLeader "timer_reset_by_stale_leader" [ELECTION_TIMER]
            "The append handler restarts the timer before it has checked the term."
        FixedTimeout "fixed_timeout" [RANDOM_TIMEOUTS]
            "Every node always waits equally long before it starts an election."
        ReplyTermIgnored "reply_term_ignored" [HIGHER_TERM]
            "Only requests are checked for a newer term."
        SequentialVotes "sequential_votes" [PARALLEL_RPCS]
            "A candidate waits for each peer's answer before it asks the next."
        AsksNobody "asks_nobody" [ELECTION_PROGRESS, ELECTION_TIMER]
            "The election timer runs, but a candidate sends no request yet."
        CallTimeoutTooShort "call_timeout_too_short" [ELECTION_PROGRESS]
            "A candidate waits for a vote for less time than a round trip takes."
        RefusalHasNoTerm "refusal_has_no_term" [REPLY_TERM]
            "The reply that refuses a vote carries term 0."
        TickerSleepsWithLock "ticker_sleeps_with_lock" [SLEEP_UNLOCKED]
            "The ticker sleeps for 100 ms while it holds the lock."
        ApplierOutlivesKill "applier_outlives_kill" [THREADS_END]
            "`kill` does not wake the applier."
        RaceVoteCheckedThenCast "race_vote_checked_then_cast" [ONE_VOTE, STALE_TERM]
            "The vote handler unlocks between finding its vote free and casting it."
        RaceStateReadTwice "race_state_read_twice" [MAJORITY_ELECTS]
            "`state` reads the role and the term under two holds of the lock."
        RaceCountedThenLeads "race_counted_then_leads" [MAJORITY_ELECTS]
            "A candidate unlocks between counting its votes and taking the lead."
    }
    Replication {
        LongestLogWins "longest_log_wins" [UP_TO_DATE]
            "A voter looks at the candidate's last index and not at its last term."
        ConflictsKept "conflicts_kept" [REPLACE_CONFLICTS]
            "A follower acknowledges entries, but drops those at whose index it has another."
        LastTermOnly "last_term_only" [UP_TO_DATE]
            "A voter does not break a tie of last terms by length."
        AlwaysTruncate "always_truncate" [KEEP_ENTRIES]
            "Every accepted append replaces the whole tail of the follower's log."
        HeartbeatSkipsCheck "heartbeat_skips_check" [CONSISTENCY_CHECK]
            "Heartbeats take a short cut past the comparison of `prev_log_term`."
        CommitPastMatch "commit_past_match" [FOLLOWER_COMMIT]
            "A follower caps `leader_commit` by the length of its log, unchecked tail included."
        StaleAppendReply "stale_append_reply" [MAJORITY_COMMITS]
            "A re-elected leader acts on answers to what it sent in its former term."
        MatchFromLiveLog "match_from_live_log" [MAJORITY_COMMITS]
            "A success credits the follower with entries added since the request left."
        MatchSurvivesElection "match_survives_election" [MAJORITY_COMMITS]
            "A new leader resets `next_index` but not `match_index`."
        CommitOldTerm "commit_old_term" [COMMIT_OWN_TERM]
            "A leader commits whatever a majority holds, of any term."
        EvenCommitQuorum "even_commit_quorum" [MAJORITY_COMMITS]
            "The commit index is the upper of the two middle values of `match_index`."
        OneStepBackoff "one_step_backoff" [FAST_BACKOFF]
            "After a rejection the leader goes back one entry, and waits for the next heartbeat."
        ReplicateOnHeartbeatOnly "replicate_on_heartbeat_only" [PROMPT_REPLICATION]
            "New entries sit in the leader's log until the ticker sends them."
        ResendWholeLog "resend_whole_log" [RPC_BUDGET]
            "The leader sends from the start of its log, whatever the follower has."
        ApplyFromManyThreads "apply_from_many_threads" [APPLY_ORDER]
            "Each advance of the commit index spawns a thread to deliver its entries."
        LockAcrossRpc "lock_across_rpc" [CALLS_RETURN, PARALLEL_RPCS]
            "The thread that sends entries keeps the mutex until the reply comes."
        VoteDropsUncommitted "vote_drops_uncommitted" [KEEP_ENTRIES]
            "Granting a vote drops the voter's log past its commit index."
        RejectedAppendFreesVote "rejected_append_frees_vote" [ONE_VOTE]
            "Rejecting the present leader's append resets `voted_for`."
        FullWindowNeverFreed "full_window_never_freed" [AGREEMENT_PROGRESS]
            "After eight unanswered appends only empty ones follow, whose success frees nothing."
        EmptyCommandIsNoop "empty_command_is_noop" [START_SLOT]
            "A command of no bytes is logged as a no-op."
        RaceAppendCheckedThenStored "race_append_checked_then_stored" [UP_TO_DATE, STALE_TERM, KEEP_ENTRIES, LEADER_APPEND_ONLY]
            "The append handler unlocks between its checks and storing the entries."
        RaceStartCheckedThenAppends "race_start_checked_then_appends" [MAJORITY_ELECTS]
            "`start` unlocks between checking the role and appending."
        RaceStartReadsIndexLate "race_start_reads_index_late" [START_SLOT, MAJORITY_ELECTS]
            "`start` unlocks between appending and reading the index that it returns."
        RaceApplierSkipsAhead "race_applier_skips_ahead" [APPLY_ORDER, AGREEMENT_PROGRESS, FOLLOWER_COMMIT]
            "After a send, the applier takes the commit index as it is by then for applied."
        RaceCommitReadBySender "race_commit_read_by_sender" [MAJORITY_COMMITS]
            "The thread that sends an append fills in the commit index, when the node may no longer lead."
    }
    Persistence {
        VoteNotPersisted "vote_not_persisted" [SAVE_VOTE]
            "The saved state has the term and the log, but no vote."
        TermNotPersisted "term_not_persisted" [SAVE_TERM]
            "Stepping down to a newer term does not save."
        VoteBeforePersist "vote_before_persist" [SAVE_VOTE]
            "A voter replies at once, and leaves the save to its next tick."
        AckBeforePersist "ack_before_persist" [SAVE_LOG]
            "A follower reports success at once, and leaves the save to its next tick."
        StartNotPersisted "start_not_persisted" [SAVE_LOG]
            "`start` appends to the log without saving it."
        OverwriteNotPersisted "overwrite_not_persisted" [SAVE_LOG]
            "A follower decides whether to save by comparing its log's length before and after."
        LeaderCountsUnsavedCopy "leader_counts_unsaved_copy" [SAVE_LOG]
            "A leader that sends while it writes counts its own copy before the write returns."
        RaceVoteSavedUnlocked "race_vote_saved_unlocked" [SAVE_TERM, SAVE_VOTE, SAVE_LOG]
            "The vote handler encodes its state under the lock, and saves it after unlocking."
        RaceStartSavedUnlocked "race_start_saved_unlocked" [SAVE_TERM, SAVE_VOTE, SAVE_LOG]
            "`start` does the same."
        RaceMarkClearedLate "race_mark_cleared_late" [SAVE_VOTE]
            "A vote is marked unsaved, saved if so marked, and unmarked, in three holds of the lock. It takes two switches."
    }
    Compaction {
        SnapshotSavedSeparately "snapshot_saved_separately" [SNAPSHOT_ATOMIC]
            "The shortened log is saved first, and the snapshot after it."
        SnapshotKeepsConflict "snapshot_keeps_conflict" [SNAPSHOT_SUFFIX]
            "A follower keeps what lies beyond the leader's snapshot, even from another history."
        SnapshotDropsSuffix "snapshot_drops_suffix" [SNAPSHOT_SUFFIX]
            "Installing a snapshot always empties the log."
        BoundaryTermNotSent "boundary_term_not_sent" [SNAPSHOT_BOUNDARY]
            "An append that begins just after the snapshot has 0 as `prev_log_term`."
        DrainsPastTheEnd "drains_past_the_end" [NO_PANIC]
            "A follower skips more entries than a late append has, which panics inside `std`."
        BoundaryTermLost "boundary_term_lost" [SNAPSHOT_BOUNDARY]
            "`snapshot` records where the log now starts, but not the term there."
        StaleSnapshotInstalled "stale_snapshot_installed" [SNAPSHOT_FORWARD]
            "An incoming snapshot is compared with the last snapshot, not with the commit index."
        ApplyUnderLock "apply_under_lock" [NO_DEADLOCK, CALLS_RETURN]
            "The applier keeps the mutex while it waits for the service to receive."
        SnapshotOvertakesApply "snapshot_overtakes_apply" [APPLY_ORDER]
            "The snapshot handler spawns its own delivery, which races with the applier."
        AppliedNotRestored "applied_not_restored" [APPLY_ORDER]
            "A restarted node leaves `last_applied` at 0, though its log starts later."
        AppendBelowSnapshot "append_below_snapshot" [NO_PANIC]
            "The append handler looks up `prev_log_index` without asking if it was discarded."
        VoteLostWithSnapshot "vote_lost_with_snapshot" [SAVE_VOTE]
            "The state that is saved along with a snapshot has no vote."
        SnapshotReplyCreditsNewest "snapshot_reply_credits_newest" [SEND_SNAPSHOT, AGREEMENT_PROGRESS]
            "A reply credits the follower with the leader's present snapshot, not the one sent."
        RaceSnapshotCheckedThenTaken "race_snapshot_checked_then_taken" [NO_PANIC, SNAPSHOT_FORWARD]
            "`snapshot` unlocks between finding the index new and compacting."
        RaceSnapshotSavedUnlocked "race_snapshot_saved_unlocked" [SAVE_TERM, SAVE_VOTE, SAVE_LOG, SNAPSHOT_FORWARD]
            "`snapshot` encodes under the lock, and saves after unlocking."
    }
    Extensions {
        PreVoteRaisesTerm "pre_vote_raises_term" [PRE_VOTE]
            "A node raises its term before the poll, as it does before an election."
        PreVoteTermAdopted "pre_vote_term_adopted" [PRE_VOTE]
            "Having answered a pre-vote, a node takes its term as it would any newer one."
        PreVoteTermAdoptedFirst "pre_vote_term_adopted_first" [PRE_VOTE]
            "The pre-vote handler begins as all others do, by taking a newer term."
        PreVoteRecorded "pre_vote_recorded" [ONE_VOTE]
            "Granting a pre-vote sets `voted_for`, as granting a vote does."
        PreVoteResetsTimer "pre_vote_resets_timer" [PRE_VOTE]
            "Granting a pre-vote restarts the election timer, as granting a vote does."
        PreVoteDespiteLeader "pre_vote_despite_leader" [PRE_VOTE]
            "A pre-vote is judged by term and log alone, even while a leader is heard."
        HeardNeverCleared "heard_never_cleared" [CHECK_QUORUM]
            "A follower that has answered once counts as heard for the rest of the term."
        TransferWithoutCatchUp "transfer_without_catch_up" [LEADERSHIP_TRANSFER]
            "`TimeoutNow` goes out at once, whatever the successor's log holds."
        TransferNeverGivenUp "transfer_never_given_up" [LEADERSHIP_TRANSFER]
            "A transfer has no deadline, so a dead successor blocks commands for good."
        StartDuringTransfer "start_during_transfer" [LEADERSHIP_TRANSFER]
            "`start` does not ask whether a transfer is under way."
        SuccessorPollsFirst "successor_polls_first" [LEADERSHIP_TRANSFER]
            "`TimeoutNow` is handled like any timeout, pre-vote included."
        JointCountsNewOnly "joint_counts_new_only" [JOINT_CONSENSUS]
            "A joint membership needs only a majority of the new voters."
        JointCountsUnion "joint_counts_union" [JOINT_CONSENSUS]
            "A joint membership needs one majority, of the old and new voters together."
        NoJointPhase "no_joint_phase" [JOINT_CONSENSUS]
            "The leader goes straight from the old voters to the new."
        NoLearnerPhase "no_learner_phase" [LEARNERS]
            "The joint membership is appended without waiting for the new nodes to catch up."
        LearnerCampaigns "learner_campaigns" [LEARNERS]
            "A node starts an election when its timer runs out, without asking whether it votes."
        MembershipOnCommit "membership_on_commit" [LATEST_MEMBERSHIP]
            "A membership takes effect when it is committed, like a command."
        MembershipNotRolledBack "membership_not_rolled_back" [LATEST_MEMBERSHIP]
            "A follower keeps a membership whose entry was overwritten."
        MembershipNotRestored "membership_not_restored" [LATEST_MEMBERSHIP]
            "A restarted node goes by the setup's voters until its log next changes."
        SnapshotMembershipNotSaved "snapshot_membership_not_saved" [LATEST_MEMBERSHIP]
            "The membership that a snapshot replaced is kept in memory only."
        SnapshotSentWithoutMembership "snapshot_sent_without_membership" [LATEST_MEMBERSHIP]
            "The leader always sends the plain `InstallSnapshot`."
        SecondChangeAccepted "second_change_accepted" [ONE_CHANGE]
            "A change counts as open only while its learners catch up."
        InheritedChangeStalls "inherited_change_stalls" [ONE_CHANGE]
            "Only the leader that appended a joint membership appends the final one."
        RemovedLeaderStays "removed_leader_stays" [REMOVED_LEADER]
            "A leader goes on leading after its removal is committed."
        RemovedLeaderCountsItself "removed_leader_counts_itself" [REMOVED_LEADER, JOINT_CONSENSUS]
            "Every count starts with the node itself, voter or not."
        StaleMembershipSurvivesSnapshot "stale_membership_survives_snapshot" [LATEST_MEMBERSHIP]
            "A follower keeps a membership whose entry an installed snapshot wiped out."
        StaleTimeoutNow "stale_timeout_now" [STALE_TERM, LEADERSHIP_TRANSFER]
            "`TimeoutNow` starts an election even if it is from an earlier term."
        RaceChangeCheckedThenBegun "race_change_checked_then_begun" [ONE_CHANGE, MAJORITY_ELECTS, JOINT_CONSENSUS, LOG_MATCHING, STATE_MACHINE_SAFETY, NO_PANIC]
            "`change_membership` unlocks between its checks and beginning the change."
        RacePollCountedThenStands "race_poll_counted_then_stands" [PRE_VOTE, STABLE_LEADER, ELECTION_TIMER]
            "A node unlocks between finding that it has won its poll and starting the election."
    }
    Kv {
        NoDedup "no_dedup" [EXACTLY_ONCE]
            "The service executes every write in the log, repeats included."
        DedupInHandlerOnly "dedup_in_handler_only" [EXACTLY_ONCE]
            "Repeats are filtered on arrival, so two copies that are both under way both run."
        RetryGetsNewId "retry_gets_new_id" [EXACTLY_ONCE]
            "The clerk takes its sequence number inside the retry loop."
        LocalRead "local_read" [LINEARIZABLE, KV_MAJORITY]
            "Gets bypass the log on any server whose Raft claims to lead."
        WrongCommandAcked "wrong_command_acked" [WRITES_SURVIVE]
            "A handler reports success when its index is applied, without looking at what was."
        ApplierWaitsForHandler "applier_waits_for_handler" [KV_PROGRESS, NO_DEADLOCK]
            "The applier blocks while it hands a result to a handler that has given up."
        WaiterNeverWoken "waiter_never_woken" [KV_PROGRESS]
            "Neither the handler nor the clerk puts a time limit on its wait."
        ClerkIdOf16Bits "clerk_id_of_16_bits" [LINEARIZABLE, WRITES_SURVIVE, EXACTLY_ONCE]
            "A clerk's id has 16 random bits, so one clerk's write passes for another's repeat."
        SameAppendDeduplicated "same_append_deduplicated" [LINEARIZABLE, WRITES_SURVIVE, EXACTLY_ONCE]
            "An append is taken for a repeat if the value already ends with its text."
        RaceResultInOneSlot "race_result_in_one_slot" [LINEARIZABLE, WRITES_SURVIVE, EXACTLY_ONCE]
            "The applier leaves each result in one field, which the handler reads after it is woken."
    }
    KvSnapshots {
        SessionsNotInSnapshot "sessions_not_in_snapshot" [EXACTLY_ONCE]
            "A snapshot holds the values, but not each clerk's latest sequence number."
        SnapshotNotRestored "snapshot_not_restored" [WRITES_SURVIVE]
            "A starting server does not read the persister's snapshot."
        DuplicateSkipsSizeCheck "duplicate_skips_size_check" [KV_SNAPSHOTS]
            "The size of Raft's state is not checked after a repeated write."
        RaceSnapshotIndexReadLate "race_snapshot_index_read_late" [LINEARIZABLE, WRITES_SURVIVE, EXACTLY_ONCE]
            "A thread that takes snapshots encodes the state, and reads the index under another hold of the lock."
    }
    KvExtensions {
        ReadBeforeOwnCommit "read_before_own_commit" [READ_INDEX]
            "A new leader gives out its commit index before it has committed in its own term."
        ReadUnconfirmed "read_unconfirmed" [READ_INDEX]
            "A leader gives out its commit index without asking whether it still leads."
        ReadJoinsEarlierRound "read_joins_earlier_round" [READ_INDEX]
            "A read shares the round of heartbeats that is already under way."
        ReadBeforeApplied "read_before_applied" [READ_INDEX]
            "The service answers as soon as it has the read index, without applying up to there."
        GetThroughLog "get_through_log" [CHEAP_READS]
            "The service claims ReadIndex, but its gets still go into the log."
        RoundForEachRead "round_for_each_read" [CHEAP_READS]
            "Every read sends heartbeats of its own."
        RetriedReadReusesRound "retried_read_reuses_round" [READ_INDEX, LINEARIZABLE]
            "A read that follows one that timed out waits only for that one's round of heartbeats."
    }
    Controller {
        RebalanceInHashOrder "rebalance_in_hash_order" [SAME_CONFIG]
            "Groups with equal loads are taken in the order of a `HashMap`."
        ChangeAltersEarlierConfig "change_alters_earlier_config" [SAME_CONFIG, CONFIG_CHANGES]
            "A join or a leave edits the groups of the stored configuration, and then copies it."
        ChangeRunsTwice "change_runs_twice" [CONFIG_CHANGES, EXACTLY_ONCE]
            "The controller executes every change in the log, repeats included."
        DividesByNoGroups "divides_by_no_groups" [NO_PANIC]
            "Rebalancing divides by the number of groups, even when the last has left."
        SurplusGroupTakesShard "surplus_group_takes_shard" [FEWEST_MOVES]
            "A group that owns nothing is given a shard, even when no other has two."
        // Written without sight of the tests.
        LeaveDealsOnlyOrphans "leave_deals_only_orphans" [EVEN_LOADS]
            "A leave gives the freed shards to the least loaded, and takes none from any other."
        IdleMoveAddsNothing "idle_move_adds_nothing" [CONFIG_CHANGES, LATEST_CONFIG]
            "Moving a shard to the group that has it adds no configuration."
        MoveKeepsLoadsEven "move_keeps_loads_even" [FEWEST_MOVES]
            "A move gives another shard back to the old owner, so that the loads stay even."
        ControllerSnapshotsUnasked "controller_snapshots_unasked" [KV_SNAPSHOTS]
            "The controller takes snapshots even if `max_raft_state` is `None`."
        LatestConfigReadLocally "latest_config_read_locally" [LATEST_CONFIG, LINEARIZABLE, KV_MAJORITY]
            "A query for a number yet to come bypasses the log on any server that claims to lead."
        OldQueryGetsLatest "old_query_gets_latest" [LATEST_CONFIG]
            "A server that has yet to apply the configuration asked for logs a query for the latest."
        RejoinKeepsAddresses "rejoin_keeps_addresses" [CONFIG_CHANGES]
            "A group that joins again gets the addresses that it had the first time."
    }
    Shards {
        SkipsConfigs "skips_configs" [ONE_OWNER, HANDOVER, KV_PROGRESS, WRITES_SURVIVE, LINEARIZABLE]
            "A group asks for the latest configuration, and not for the next."
        AdvancesDuringHandover "advances_during_handover" [ONE_OWNER, HANDOVER, KV_PROGRESS, WRITES_SURVIVE, LINEARIZABLE]
            "A group takes the next configuration while shards are still on their way."
        ConfigOutsideLog "config_outside_log" [ONE_OWNER, HANDOVER, KV_PROGRESS, WRITES_SURVIVE, EXACTLY_ONCE, LINEARIZABLE]
            "Each server asks the controller, and changes configuration as soon as it hears."
        InstallOutsideLog "install_outside_log" [HANDOVER, KV_PROGRESS, WRITES_SURVIVE, LINEARIZABLE]
            "The leader puts a fetched shard straight into its own state."
        OwnerCheckedOnArrivalOnly "owner_checked_on_arrival_only" [ONE_OWNER, WRITES_SURVIVE, LINEARIZABLE]
            "An operation is executed even if its shard has left since the handler let it in."
        ServesBeforeArrival "serves_before_arrival" [ONE_OWNER, WRITES_SURVIVE, LINEARIZABLE]
            "A group serves whatever its configuration gives it, with or without the data."
        ClerksStayBehind "clerks_stay_behind" [EXACTLY_ONCE, LINEARIZABLE]
            "A shard's values move, but not what is known of its clerks."
        ArrivingClerksOverwrite "arriving_clerks_overwrite" [EXACTLY_ONCE, LINEARIZABLE]
            "An arriving table of clerks replaces the group's own numbers, even the newer ones."
        RefusalRecorded "refusal_recorded" [WRITES_SURVIVE, LINEARIZABLE]
            "An operation that is refused as it is applied goes into the table of clerks."
        RefusedCallGetsNewId "refused_call_gets_new_id" [EXACTLY_ONCE, LINEARIZABLE]
            "The clerk takes a new sequence number when a group has refused the shard."
        InstallsTwice "installs_twice" [WRITES_SURVIVE, LINEARIZABLE]
            "A pushed shard of the present configuration is installed, even if it is served already."
        HandsOverEarly "hands_over_early" [ONE_OWNER, WRITES_SURVIVE, LINEARIZABLE]
            "A group answers a fetch for a configuration that it has yet to reach."
        LockAcrossHandover "lock_across_handover" [NO_DEADLOCK, HANDOVER, KV_PROGRESS]
            "A leader keeps the mutex until another group has answered its fetch."
        OnlyProposerHandsOver "only_proposer_hands_over" [HANDOVER, KV_PROGRESS]
            "Only the server that put a configuration into the log sees to its handovers."
        NewLeaderCommitsNothing "new_leader_commits_nothing" [HANDOVER, KV_PROGRESS]
            "A new leader adds no entry of its own, so a handover in its log is not applied."
        ConfigNotInSnapshot "config_not_in_snapshot" [ONE_OWNER, HANDOVER, KV_PROGRESS, WRITES_SURVIVE, LINEARIZABLE]
            "A snapshot holds the shards, but not the configuration."
        HandoversNotInSnapshot "handovers_not_in_snapshot" [ONE_OWNER, HANDOVER, KV_PROGRESS, WRITES_SURVIVE, LINEARIZABLE]
            "A snapshot holds the configuration, but not which shards are on their way."
        // Written without sight of the tests.
        ClerkAsksOnlyWhenRefused "clerk_asks_only_when_refused" [KV_PROGRESS, HANDOVER]
            "The clerk asks the controller again after a refusal, but not when a group is silent."
        ClerkReturnsToRefuser "clerk_returns_to_refuser" [KV_PROGRESS, HANDOVER]
            "After a refusal the clerk asks the controller, and then the same server again."
        PastPushRefused "past_push_refused" [HANDOVER, KV_PROGRESS]
            "A push is refused unless it is for the present configuration, even if it was installed."
        EarlyPushAcked "early_push_acked" [HANDOVER, KV_PROGRESS, WRITES_SURVIVE]
            "A push for a later configuration is ignored as it is applied, but reported as done."
        RegainEmptiesOutbox "regain_empties_outbox" [HANDOVER, KV_PROGRESS]
            "A group that is given a shard back drops its old copy, which may be yet to be fetched."
        OldConfigAdoptedAgain "old_config_adopted_again" [ONE_OWNER, HANDOVER, KV_PROGRESS, WRITES_SURVIVE, LINEARIZABLE]
            "A configuration is checked before it goes into the log, but not when it is applied."
        SnapshotMergesOutbox "snapshot_merges_outbox" [HANDOVER, KV_PROGRESS, ONE_OWNER, WRITES_SURVIVE, LINEARIZABLE]
            "An installed snapshot adds to the shards that wait to leave, and removes none."
        SnapshotOnlyAfterOperations "snapshot_only_after_operations" [KV_SNAPSHOTS]
            "The size of Raft's state is checked after clerks' operations, but not after handovers."
        HandoverPauseKeepsGrowing "handover_pause_keeps_growing" [HANDOVER, KV_PROGRESS]
            "The pause between a handover's attempts doubles with no limit."
        SnapshotOmitsLeavingClerks "snapshot_omits_leaving_clerks" [EXACTLY_ONCE, LINEARIZABLE]
            "A snapshot restores the values of a shard that waits to leave, but not its clerks."
        // Written with sight of the tests.
        ArrivalCheckedInHandlerOnly "arrival_checked_in_handler_only" [WRITES_SURVIVE, LINEARIZABLE]
            "Whether a pushed shard is awaited is checked in the handler, and not when it is applied."
        ConfigProposedOnce "config_proposed_once" [HANDOVER, KV_PROGRESS]
            "A server puts each configuration into the log only once, even if that entry is lost."
        RaceGetReadAfterWaking "race_get_read_after_waking" [WRITES_SURVIVE, LINEARIZABLE, ONE_OWNER]
            "A get's handler reads the value after it is woken, when the shard may have left."
    }
    ShardExtensions {
        DeletesWhenFetched "deletes_when_fetched" [SHARD_DELETION, HANDOVER, KV_PROGRESS, WRITES_SURVIVE]
            "A group deletes a shard as it answers the fetch, before the new owner has committed it."
        HandoverPausesAll "handover_pauses_all" [KEEP_SERVING]
            "A group claims to serve while shards move, but refuses all while it waits for one."
        // Written without sight of the tests.
        LateConfirmDeletes "late_confirm_deletes" [SHARD_DELETION, HANDOVER, KV_PROGRESS, WRITES_SURVIVE]
            "A confirmation deletes a shard that waits to leave, whichever handover it was for."
        ConfirmSentOnce "confirm_sent_once" [SHARD_DELETION]
            "A new owner tries each of the old owner's servers once, and nobody waits for the deletion."
        WaitingCallBlocksOthers "waiting_call_blocks_others" [KEEP_SERVING, KV_PROGRESS]
            "Calls are let in one at a time, and one for a shard on its way waits there for it."
    }
}
