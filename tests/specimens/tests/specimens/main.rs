//! The suite catches every bug for the right reason, and passes every correct design.

mod searches;

use std::fmt::Write;
use std::process::ExitCode;
use std::sync::OnceLock;
use std::{env, fs};

use labrt::Runtime;
use labtest::{Failure, Options, Outcome, Part, Plan, Rule, Scenario};
use libtest_mimic::{Arguments, Failed, Trial};
use specimens::{Bug, Design, Specimen, all_tests};

use self::searches::{
    TOLD, a_late_switch_to_a_snapshot_is_allowed, a_story_of, figure_8_plays_out, schedules_catch,
    searches_catch_most, searches_catch_most_of_lab_4, stories_are_short, stories_outlive_edits,
};

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/staff/bugs.md");
/// The page is generated from this line on.
const TABLE_HEAD: &str = "| Bug | Mistake | Part | First test to catch it | Rule |\n";

/// From the remark on replicas that hold different state.
const DIFFERENCE: &str = "differ in more than order";

/// The first test to catch a bug and the rule that it names, or else how each test went.
type Catch = Result<(&'static str, Rule), String>;

fn main() -> ExitCode {
    let seed = match Runtime::from_env() {
        Ok(runtime) => runtime.seed(),
        Err(error) => {
            eprintln!("error: {error}");
            return ExitCode::from(2);
        }
    };
    let (&last_part, earlier_parts) = Part::ALL.split_last().expect("there are parts");
    let mut trials = Vec::new();
    for &bug in Bug::ALL {
        trials.push(Trial::test(format!("bug::{}", bug.name()), move || {
            catch(bug, seed).map(drop).map_err(Failed::from)
        }));
    }
    for &design in Design::ALL {
        trials.push(Trial::test(format!("design::{}", design.name), move || {
            passes_up_to(design, last_part, seed)
        }));
    }
    for &part in earlier_parts {
        trials.push(Trial::test(format!("unfinished::done_up_to{}", part.suffix()), move || {
            passes_up_to(Design::PLAIN, part, seed)
        }));
    }
    for (name, part, specimen) in [
        ("skipped", Part::Extensions, Specimen::correct(Design::CLASSIC)),
        ("skipped", Part::KvExtensions, Specimen::correct(Design::CLASSIC)),
        ("skipped", Part::ShardExtensions, Specimen::correct(Design::CLASSIC)),
        (
            "not_reached",
            Part::Extensions,
            Specimen::correct(Design::PLAIN).done_up_to(Part::Compaction),
        ),
    ] {
        trials.push(Trial::test(format!("not_attempted::{name}{}", part.suffix()), move || {
            attempts_none_of(part, specimen, seed)
        }));
    }
    trials.push(Trial::test("searches::catch_most_bugs_alone", move || searches_catch_most(seed)));
    trials.push(Trial::test("searches::stories_are_short", move || stories_are_short(seed)));
    trials
        .push(Trial::test("searches::stories_outlive_edits", move || stories_outlive_edits(seed)));
    for bug in TOLD {
        let name = format!("searches::a_story_of_{}", bug.name());
        trials.push(Trial::test(name, move || a_story_of(bug, seed)));
    }
    // It shrinks a plan for each bug, which takes minutes.
    let alone = Trial::test("searches::catch_most_of_lab_4_alone", move || {
        searches_catch_most_of_lab_4(seed)
    });
    trials.push(alone.with_ignored_flag(true));
    for &bug in Bug::ALL.iter().filter(|bug| bug.is_race()) {
        trials.push(Trial::test(format!("schedules::{}", bug.name()), move || {
            schedules_catch(bug, seed)
        }));
    }
    trials.push(Trial::test("monitors::raft_is_watched_in_lab_4", move || {
        raft_is_watched_in_lab_4(seed)
    }));
    trials.push(Trial::test("monitors::replicas_that_differ_are_reported", move || {
        replicas_that_differ_are_reported(seed)
    }));
    trials.push(Trial::test("design::reference_services_need_no_noop", move || {
        reference_services_need_no_noop(seed)
    }));
    trials.push(Trial::test("design::late_switch", a_late_switch_to_a_snapshot_is_allowed));
    let retrying = Specimen::correct(Design::RETRYING);
    for (name, specimen, plan) in [
        ("retries_at_once", retrying, include_str!("retries-at-once.plan")),
        ("retry_of_acknowledged", retrying, include_str!("retry-of-acknowledged.plan")),
        ("retry_of_first_append", retrying, include_str!("retry-of-first-append.plan")),
        // Its bug is not what this plan is about, but makes its requests late.
        (
            "late_vote_request",
            Specimen::named("sequential_votes").expect("it is a bug"),
            include_str!("late-vote-request.plan"),
        ),
    ] {
        trials.push(Trial::test(format!("design::{name}"), move || passes_plan(specimen, plan)));
    }
    trials.push(Trial::test("setup::a_small_session_table_fails", move || {
        a_small_session_table_fails(seed)
    }));
    trials.push(Trial::test("docs::figure_8_plays_out", figure_8_plays_out));
    trials.push(Trial::test("docs::bug_table_is_current", bug_table_is_current));
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn catch(bug: Bug, seed: u64) -> Catch {
    // The table needs the same runs as the bugs' own tests do at the default seed.
    static AT_DEFAULT_SEED: [OnceLock<Catch>; Bug::ALL.len()] = [const { OnceLock::new() }; _];
    if seed == Runtime::DEFAULT_SEED {
        AT_DEFAULT_SEED[bug as usize].get_or_init(|| run_until_caught(bug, seed)).clone()
    } else {
        run_until_caught(bug, seed)
    }
}

fn run_until_caught(bug: Bug, seed: u64) -> Catch {
    let (name, part, solution) = (bug.name(), bug.part(), Specimen::with_bug(bug).solution());
    let rules: Vec<_> = bug.rules().iter().map(Rule::id).collect();
    let mut story = format!("with seed {seed}, no test of {part} fails {name} for {rules:?}:");
    let mut options = Options::sim(seed);
    options.shrinks_plans = false;
    for scenario in all_tests().iter().filter(|scenario| scenario.part() == part) {
        let report = scenario.run(&solution, &options);
        match report.failure() {
            Some(failure) if bug.rules().contains(&failure.rule) => {
                return Ok((report.test, failure.rule));
            }
            Some(failure) => {
                let (test, rule) = (report.test, failure.rule.id());
                write!(story, "\nFAILED {test} ({rule}): {}", failure.message)
            }
            None => write!(story, "\n{report}"),
        }
        .expect("a string takes any text");
    }
    Err(story)
}

fn raft_is_watched_in_lab_4(seed: u64) -> Result<(), Failed> {
    let test = all_tests().into_iter().find(|test| test.name() == "static_shards_4b");
    let solution = Specimen::with_bug(Bug::VoteNotPersisted).solution();
    let report = test.ok_or("the test is gone")?.run(&solution, &Options::sim(seed));
    let is_placed = |it: &Failure| it.rule == Rule::SAVE_VOTE && it.message.starts_with("in ");
    if report.failure().is_some_and(is_placed) { Ok(()) } else { Err(report.to_string().into()) }
}

fn replicas_that_differ_are_reported(seed: u64) -> Result<(), Failed> {
    for bug in [Bug::SnapshotNotRestored, Bug::HandoversNotInSnapshot] {
        let solution = Specimen::with_bug(bug).solution();
        let tells = |test: &Scenario| {
            test.run(&solution, &Options::sim(seed)).to_string().contains(DIFFERENCE)
        };
        if !all_tests().iter().filter(|test| test.part() == bug.part()).any(tells) {
            return Err(format!("no test says that the replicas of {} differ", bug.name()).into());
        }
    }
    Ok(())
}

/// The reference's own Raft adds a no-op when it is elected, and `plain` does not.
fn reference_services_need_no_noop(seed: u64) -> Result<(), Failed> {
    let solution = (Specimen::correct(Design::PLAIN).solution())
        .with_kv(kvraft::Server::new, kvraft::Clerk::new)
        .with_controller(shardkv::Controller::new, shardkv::ControllerClerk::new)
        .with_shards(shardkv::Server::new, shardkv::Clerk::new);
    let tests = all_tests().into_iter().filter(|test| test.part() >= Part::Kv);
    let reports = tests.map(|test| test.run(&solution, &Options::sim(seed)));
    verdict(&Vec::from_iter(reports.filter(|it| !it.passed()).map(|it| it.to_string())))
}

fn passes_plan(specimen: Specimen, plan: &str) -> Result<(), Failed> {
    let test = Scenario::of_plan("allowed", Plan::parse(plan)?);
    let report = test.run(&specimen.solution(), &Options::sim(1));
    if report.passed() { Ok(()) } else { Err(report.to_string().into()) }
}

/// The old clerk's write must really have taken effect, or forgetting that clerk would not show.
fn a_small_session_table_fails(seed: u64) -> Result<(), Failed> {
    let test = all_tests().into_iter().find(|test| test.name() == "thousands_of_clerks_3a");
    let forgetful = |design| Design { clerks_remembered: Some(64), ..design };
    let solution = Specimen::correct(Design::PLAIN).edited(forgetful).solution();
    let report = test.ok_or("the test is gone")?.run(&solution, &Options::sim(seed));
    if report.failure().is_some() { Ok(()) } else { Err(report.to_string().into()) }
}

/// An optional test may be "not attempted", but only for a feature that the specimen lacks.
fn passes_up_to(design: Design, last_part: Part, seed: u64) -> Result<(), Failed> {
    let specimen = Specimen::correct(design).done_up_to(last_part);
    let solution = specimen.solution();
    let mut complaints = Vec::new();
    for scenario in all_tests().iter().filter(|scenario| scenario.part() <= last_part) {
        let report = scenario.run(&solution, &Options::sim(seed));
        match report.outcome {
            Outcome::Passed if !report.to_string().contains(DIFFERENCE) => {}
            Outcome::NotAttempted(feature)
                if scenario.part().is_optional() && !specimen.offers(feature) => {}
            _ => complaints.push(report.to_string()),
        }
    }
    verdict(&complaints)
}

fn attempts_none_of(part: Part, specimen: Specimen, seed: u64) -> Result<(), Failed> {
    let solution = specimen.solution();
    let complaints: Vec<_> = all_tests()
        .iter()
        .filter(|scenario| scenario.part() == part)
        .map(|scenario| scenario.run(&solution, &Options::sim(seed)))
        .filter(|report| !matches!(report.outcome, Outcome::NotAttempted(_)))
        .map(|report| report.to_string())
        .collect();
    verdict(&complaints)
}

fn verdict(complaints: &[String]) -> Result<(), Failed> {
    if complaints.is_empty() { Ok(()) } else { Err(complaints.join("\n\n").into()) }
}

fn bug_table_is_current() -> Result<(), Failed> {
    let page = fs::read_to_string(PAGE)?;
    let (introduction, _) = page.split_once(TABLE_HEAD).ok_or("the page has lost its table")?;
    let mut current = format!("{introduction}{TABLE_HEAD}|---|---|---|---|---|\n");
    for &bug in Bug::ALL {
        let (name, mistake, part) = (bug.name(), bug.description(), bug.part());
        let (test, rule) =
            catch(bug, Runtime::DEFAULT_SEED).map_err(|_| format!("no test catches {name}"))?;
        writeln!(current, "| `{name}` | {mistake} | {part} | `{test}` | `{}` |", rule.id())?;
    }
    if env::var_os("UPDATE_DOCS").is_some_and(|value| value == "1") {
        fs::write(PAGE, current)?;
    } else if page != current {
        return Err("docs/staff/bugs.md is out of date. To rewrite it: \
                    UPDATE_DOCS=1 cargo test -p specimens docs"
            .into());
    }
    Ok(())
}
