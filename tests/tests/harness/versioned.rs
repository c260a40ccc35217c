//! Lab 1's checker of histories, its plans, and what its tests do without parts of a solution.

use labapi::versioned::{PutError, Versioned};
use labrt::rand::{RngExt, SeedableRng, Xoshiro256PlusPlus};
use labtest::linearizability::{Action, Operation, Verdict, check};
use labtest::{Options, Outcome, Plan, Scenario, Solution, ms};

use crate::lab_test;

fn server_and_clerk() -> Solution {
    Solution::empty().with_versioned(kvserver::Server::new, kvserver::Clerk::new)
}

/// What the key holds after `action`, if that can happen while it holds `before`.
fn after(before: &Option<Versioned>, operation: &Operation) -> Option<Option<Versioned>> {
    let present = before.as_ref().map_or(0, |it| it.version);
    match &operation.action {
        Action::VersionedGet(seen) => (seen == before).then(|| before.clone()),
        Action::VersionedPut { value, version, result } => match result {
            Ok(()) | Err(PutError::Maybe) => (*version == present)
                .then(|| Some(Versioned { value: value.clone(), version: version + 1 })),
            Err(PutError::NoKey) => (present == 0 && *version > 0).then_some(None),
            Err(PutError::WrongVersion) => {
                (present > 0 && *version != present).then(|| before.clone())
            }
        },
        _ => unreachable!("these histories have versions"),
    }
}

/// Tries every order. An operation that never returned may be left out.
fn has_an_order(state: &Option<Versioned>, left: &[Operation]) -> bool {
    let can_be_next = |at: usize| {
        let is_first = left.iter().all(|it| it.returned.is_none_or(|end| end >= left[at].called));
        let rest = [&left[..at], &left[at + 1..]].concat();
        is_first && after(state, &left[at]).is_some_and(|state| has_an_order(&state, &rest))
    };
    left.iter().all(|it| it.returned.is_none()) || (0..left.len()).any(can_be_next)
}

/// The same history, in which each put that may take effect later is one that never returned.
fn with_open_ends(history: &[Operation]) -> Vec<Operation> {
    let mut all = Vec::new();
    for operation in history {
        let Operation { called, returned, .. } = *operation;
        let mut is_certain = true;
        if let Action::VersionedPut { value, version, result } = operation.action.clone() {
            is_certain = returned.is_some() && result != Err(PutError::Maybe);
            if !is_certain || result == Err(PutError::NoKey) {
                let action = Action::VersionedPut { value, version, result: Ok(()) };
                all.push(Operation::new(0, "k", action, called, None));
            }
        }
        all.extend(is_certain.then(|| operation.clone()));
    }
    all
}

fn random_operation(rng: &mut Xoshiro256PlusPlus, position: u64) -> Operation {
    let (value, version) = (["x", "x", "y"][rng.random_range(0..3)].to_owned(), position / 2);
    let version = (version + rng.random_range(0..3)).saturating_sub(1);
    let put = |result| Action::VersionedPut { value: value.clone(), version, result };
    let action = match rng.random_range(0..12) {
        0 => Action::VersionedGet(None),
        1..3 => Action::VersionedGet(Some(Versioned { value: value.clone(), version })),
        3..5 => put(Ok(())),
        5..9 => put(Err(PutError::Maybe)),
        9..11 => put(Err(PutError::WrongVersion)),
        _ => put(Err(PutError::NoKey)),
    };
    let called = ms(position + rng.random_range(0..4));
    let returned = rng.random_bool(0.9).then(|| called + ms(rng.random_range(0..4)));
    Operation::new(0, "k", action, called, returned)
}

#[test]
fn the_checker_agrees_with_trying_every_order() {
    let (mut rng, mut verdicts) = (Xoshiro256PlusPlus::seed_from_u64(1), [0; 2]);
    for _ in 0..20_000 {
        // Each operation is added to a history that has an order, so a violation is a near miss.
        let mut history = Vec::new();
        for _ in 0..9 {
            let position = history.len() as u64;
            history.push(random_operation(&mut rng, position));
            let is_linearizable = has_an_order(&None, &with_open_ends(&history));
            assert_eq!(check(&history) == Verdict::Linearizable, is_linearizable, "{history:#?}");
            verdicts[usize::from(is_linearizable)] += 1;
            history.pop_if(|_| !is_linearizable);
        }
    }
    assert!(verdicts.iter().all(|&count| count > 20_000), "{verdicts:?}");
}

#[test]
fn a_violation_names_the_operations_at_odds() {
    let at = |client, action, called| {
        Operation::new(client, "k", action, ms(called), Some(ms(called + 1)))
    };
    let put = |value: &str, version, result| Action::VersionedPut {
        value: value.into(),
        version,
        result,
    };
    let get = |value: &str, version| {
        Action::VersionedGet(Some(Versioned { value: value.into(), version }))
    };
    let mut history = vec![
        at(0, put("a", 0, Ok(())), 0),
        at(0, put("b", 1, Err(PutError::Maybe)), 10),
        at(1, get("a", 1), 20),
        at(1, get("b", 2), 30),
    ];
    assert_eq!(check(&history), Verdict::Linearizable);
    history.push(at(2, get("a", 1), 40));
    let Verdict::Violation(violation) = check(&history) else { panic!("the last get is stale") };
    assert_eq!(violation.operations, [3, 4]);
    assert!(violation.to_string().contains("get saw \"b\" at version 2"), "{violation}");
}

#[test]
fn a_plan_reads_back_and_runs_with_no_raft() {
    let server = "plan 1\npart 1A\nseed 3\n\nput c0 a new\ndeliver oldest request c0\n\
        lose newest reply c0\ntimeout c0\nstall n0 0\nget c2 b\ntalk c2\nresume n0\ntalk c0\nend\n";
    let lock = "plan 1\npart 1B\nseed 3\n\nacquire c0 a\ntalk c0\nacquire c1 a\nrelease c0\nend\n";
    for (text, sign) in [(server, "c0's call returns Maybe"), (lock, "c1 now holds lock \"a\"")] {
        let plan = Plan::parse(text).unwrap();
        assert_eq!(plan.to_string(), text);
        let solution = server_and_clerk().with_lock(kvserver::Lock::new);
        let report = Scenario::of_plan("kept", plan).run(&solution, &Options::sim(1));
        assert!(report.passed(), "{report}");
        assert!(report.events.iter().any(|event| event.to_string().ends_with(sign)), "{sign}");
    }
}

#[test]
fn a_plan_that_makes_no_sense_is_refused() {
    for (lines, expected) in [
        ("part 1A\nnodes 3", "3: this part has one server"),
        ("part 1A\nacquire c0 a", "3: this step needs part 1B"),
        ("part 1B\nput c0 a", "3: this step needs part 1A"),
        ("part 1A\nget c3 a", "3: expected a clerk from c0 to c2"),
        ("part 1A\nstall n1 0", "3: expected the server, n0"),
        ("part 1A\nelect n0", "3: expected a step of lab 1"),
    ] {
        let error = Plan::parse(&format!("plan 1\n{lines}")).unwrap_err().to_string();
        assert!(error.starts_with(expected), "{lines}: {error}");
    }
}

/// This program has no `measure_memory!`.
#[test]
fn a_test_that_cannot_judge_does_not_pass() {
    for (name, solution) in [
        ("basic_1a", Solution::empty()),
        ("many_clerks_1a", server_and_clerk()),
        ("basic_1b", server_and_clerk()),
        ("explore_1b", server_and_clerk()),
    ] {
        let report = lab_test(name).run(&solution, &Options::sim(1));
        assert!(matches!(report.outcome, Outcome::NotApplicable(_)), "{report}");
    }
}
