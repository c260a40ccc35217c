//! What the searches find with every hand-written test off, and what their stories are worth.
//!
//! Each prints its figures, for `--nocapture`.

use std::sync::OnceLock;

use labtest::{Options, Part, Plan, Report, Rule, Scenario, ms};
use libtest_mimic::Failed;
use specimens::{Bug, Design, Specimen, all_tests};

/// These are broken by what fails to happen in time. All others are about safety.
const LIVENESS: [Rule; 13] = [
    Rule::AGREEMENT_PROGRESS,
    Rule::CALLS_RETURN,
    Rule::CHEAP_READS,
    Rule::CHECK_QUORUM,
    Rule::ELECTION_PROGRESS,
    Rule::ELECTION_TIMER,
    Rule::FAST_BACKOFF,
    Rule::KV_PROGRESS,
    Rule::LEADERSHIP_TRANSFER,
    Rule::PARALLEL_RPCS,
    Rule::PROMPT_REPLICATION,
    Rule::RANDOM_TIMEOUTS,
    Rule::RPC_BUDGET,
];

/// These need a rare state, or two switches. `docs/staff/bugs.md` has their rates.
const HARD_RACES: [Bug; 7] = [
    Bug::RaceAppendCheckedThenStored,
    Bug::RaceChangeCheckedThenBegun,
    Bug::RaceCommitReadBySender,
    Bug::RaceGetReadAfterWaking,
    Bug::RaceMarkClearedLate,
    Bug::RacePollCountedThenStands,
    Bug::RaceSnapshotIndexReadLate,
];

/// The first failure among the tests of `bug`'s part whose names begin with `prefix`.
fn first_failure(bug: Bug, prefix: &str, seed: u64) -> Option<Report> {
    let solution = Specimen::with_bug(bug).solution();
    let tests = all_tests()
        .into_iter()
        .filter(|test| test.part() == bug.part() && test.name().starts_with(prefix));
    tests
        .map(|test| test.run(&solution, &Options::sim(seed)))
        .find(|report| report.failure().is_some())
}

/// The bugs of labs 2 and 3, and those of lab 4.
fn bugs() -> (Vec<Bug>, Vec<Bug>) {
    Bug::ALL
        .iter()
        .filter(|bug| bug.part() >= Part::Election)
        .partition(|bug| bug.part() < Part::Controller)
}

/// Each of `bugs` that the explorer catches, with its shrunk plan.
fn stories_of(bugs: &[Bug], seed: u64) -> Vec<(Bug, Plan)> {
    let story = |&bug: &Bug| Some((bug, first_failure(bug, "explore_", seed)?.plan?));
    bugs.iter().filter_map(story).collect()
}

/// Those of labs 2 and 3. A process has only one seed.
fn stories(seed: u64) -> &'static [(Bug, Plan)] {
    static STORIES: OnceLock<Vec<(Bug, Plan)>> = OnceLock::new();
    STORIES.get_or_init(|| stories_of(&bugs().0, seed))
}

fn steps(plan: &Plan) -> usize {
    plan.to_string().lines().skip_while(|line| !line.is_empty()).count() - 1
}

fn judge(is_met: bool, figures: String) -> Result<(), Failed> {
    println!("{figures}");
    if is_met { Ok(()) } else { Err(figures.into()) }
}

fn catch_most(bugs: &[Bug], stories: &[(Bug, Plan)], percent: usize) -> Result<(), Failed> {
    let (caught, all) = (stories.len(), bugs.len());
    let is_missed = |bug: &&Bug| stories.iter().all(|(other, _)| other != *bug);
    let missed: Vec<_> = bugs.iter().filter(is_missed).map(|bug| bug.name()).collect();
    judge(
        100 * caught >= percent * all,
        format!("the explorer catches {caught} of {all}, and misses {missed:?}"),
    )
}

pub fn searches_catch_most(seed: u64) -> Result<(), Failed> {
    catch_most(&bugs().0, stories(seed), 80)
}

pub fn searches_catch_most_of_lab_4(seed: u64) -> Result<(), Failed> {
    let stories = stories_of(&bugs().1, seed);
    let mut lengths: Vec<_> = stories.iter().map(|(_, plan)| steps(plan)).collect();
    lengths.sort_unstable();
    println!("the stories have {lengths:?} steps");
    catch_most(&bugs().1, &stories, 66)
}

/// The bugs of the other labs whose stories are looked at one by one.
pub const TOLD: [Bug; 7] = [
    Bug::MaybeForFirstCopy,
    Bug::WrongVersionAfterResend,
    Bug::MaybeTakenForSuccess,
    Bug::MaybeTakenForFailure,
    Bug::HoldersHaveNoIdentity,
    Bug::ReleaseSentAgain,
    Bug::ServesBeforeArrival,
];

/// It is short, and fails again when it is read back from its text.
pub fn a_story_of(bug: Bug, seed: u64) -> Result<(), Failed> {
    let (_, plan) = stories_of(&[bug], seed).pop().ok_or("the explorer misses the bug")?;
    let kept = Scenario::of_plan("kept", Plan::parse(&plan.to_string())?);
    let run = |specimen: Specimen| kept.run(&specimen.solution(), &Options::sim(seed));
    let wrong = run(Specimen::with_bug(bug));
    let is_named = wrong.failure().is_some_and(|failure| bug.rules().contains(&failure.rule));
    let is_fair = run(Specimen::correct(Design::PLAIN)).passed();
    // A step of lab 1 moves one message.
    let longest = if bug.part() < Part::Election { 20 } else { 10 };
    judge(is_named && is_fair && steps(&plan) <= longest, wrong.to_string())
}

pub fn stories_are_short(seed: u64) -> Result<(), Failed> {
    let of_safety = stories(seed).iter().filter(|(bug, _)| !LIVENESS.contains(&bug.rules()[0]));
    let mut lengths: Vec<_> = of_safety.map(|(_, plan)| steps(plan)).collect();
    lengths.sort_unstable();
    let (count, longest) = (lengths.len(), lengths[lengths.len() - 1]);
    let (median, most) = (lengths[count / 2], lengths[count * 9 / 10]);
    let figures = format!(
        "of {count} stories, half have at most {median} steps, nine in ten {most}, and all {longest}"
    );
    judge(median <= 12 && most <= 25, figures)
}

pub fn stories_outlive_edits(seed: u64) -> Result<(), Failed> {
    let edit = |design| Design {
        heartbeat: ms(70),
        min_timeout: ms(420),
        max_timeout: ms(880),
        does_needless_work: true,
        ..design
    };
    let is_lost = |(bug, plan): &&(Bug, Plan)| {
        let solution = Specimen::with_bug(*bug).edited(edit).solution();
        Scenario::of_plan("kept", plan.clone()).run(&solution, &Options::sim(seed)).passed()
    };
    let lost: Vec<_> = stories(seed).iter().filter(is_lost).map(|(bug, _)| bug.name()).collect();
    let count = stories(seed).len();
    judge(
        10 * lost.len() <= count,
        format!("after an edit, of {count} stories these pass: {lost:?}"),
    )
}

/// On all of eight seeds, or for a hard race on several. Each failure names a fitting rule.
pub fn schedules_catch(bug: Bug, seed: u64) -> Result<(), Failed> {
    let seeds = (0..8).map(|offset| seed.wrapping_add(offset));
    let reports: Vec<_> = seeds.filter_map(|seed| first_failure(bug, "schedules_", seed)).collect();
    let is_named = |it: &Report| it.failure().is_some_and(|it| bug.rules().contains(&it.rule));
    if let Some(report) = reports.iter().find(|report| !is_named(report)) {
        return Err(report.to_string().into());
    }
    // Some races also show with no thread held up, and shrinking then drops that step.
    let names_the_thread = |it: String| it.contains("is held up b") && it.contains("gets ahead");
    if !reports.iter().map(Report::to_string).any(names_the_thread) {
        return Err("no story names the thread that is held up".into());
    }
    let least = if HARD_RACES.contains(&bug) { 3 } else { 8 };
    judge(reports.len() >= least, format!("{} of 8 seeds catch it", reports.len()))
}

/// The lab text's account of the plan holds.
pub fn figure_8_plays_out() -> Result<(), Failed> {
    let plan = Plan::parse(include_str!("../../../../docs/lab/figure-8.plan"))?;
    let run = |specimen: Specimen| {
        Scenario::of_plan("figure_8", plan.clone()).run(&specimen.solution(), &Options::sim(1))
    };
    let wrong = run(Specimen::with_bug(Bug::CommitOldTerm));
    let rule = wrong.failure().map(|failure| failure.rule);
    judge(rule == Some(Rule::COMMIT_OWN_TERM), wrong.to_string())?;
    for (design, is_overwritten) in [(Design::PLAIN, true), (Design::EAGER, false)] {
        let report = run(Specimen::correct(design));
        let has_survived =
            report.events.iter().any(|event| event.to_string().contains("applies \"cmd-0001\""));
        judge(
            report.passed() && has_survived != is_overwritten,
            format!("{}: {report}", design.name),
        )?;
    }
    Ok(())
}

pub fn a_late_switch_to_a_snapshot_is_allowed() -> Result<(), Failed> {
    let test = Scenario::of_plan("late_switch", Plan::parse(include_str!("late-switch.plan"))?);
    let report = test.run(&Specimen::correct(Design::PATIENT).solution(), &Options::sim(1));
    judge(report.passed(), report.to_string())
}
