//! The linearizability checker, on examples and against a checker that tries every order.

use std::time::Duration;

use labrt::rand::{RngExt, SeedableRng, Xoshiro256PlusPlus};
use labtest::linearizability::{Action, Operation, Verdict, Violation, check};

fn operation(action: Action, called: u64, returned: u64) -> Operation {
    let ms = Duration::from_millis;
    Operation::new(0, "k", action, ms(called), Some(ms(returned)))
}

fn get(value: &str, called: u64, returned: u64) -> Operation {
    operation(Action::Get(value.into()), called, returned)
}

fn put(value: &str, called: u64, returned: u64) -> Operation {
    operation(Action::Put(value.into()), called, returned)
}

fn append(value: &str, called: u64, returned: u64) -> Operation {
    operation(Action::Append(value.into()), called, returned)
}

fn unreturned(mut operation: Operation) -> Operation {
    operation.returned = None;
    operation
}

#[track_caller]
fn violation(history: &[Operation]) -> Violation {
    match check(history) {
        Verdict::Violation(violation) => violation,
        other => panic!("expected a violation, got {other:?}"),
    }
}

/// Runs `action` on a plain string. A get is filled in with what it sees.
fn perform(action: &mut Action, value: &mut String) {
    match action {
        Action::Get(seen) => seen.clone_from(value),
        Action::Put(text) => value.clone_from(text),
        Action::Append(text) => value.push_str(text),
        other => panic!("the model does not know {other:?}"),
    }
}

/// The definition of linearizability on one key, with no cleverness.
fn has_order(left: &[Operation], value: &str) -> bool {
    let can_go_first = |i: usize| {
        let (mut action, mut value) = (left[i].action.clone(), value.to_owned());
        perform(&mut action, &mut value);
        left.iter().all(|other| other.returned.is_none_or(|at| at >= left[i].called))
            && action == left[i].action
            && has_order(&[&left[..i], &left[i + 1..]].concat(), &value)
    };
    left.iter().all(|operation| operation.returned.is_none()) || (0..left.len()).any(can_go_first)
}

/// Fills in the gets so that the history is linearizable, with each operation at its given moment.
fn run_in_order(mut timed: Vec<(u64, Operation)>) -> Vec<Operation> {
    timed.sort_by_key(|&(moment, _)| moment);
    let mut values = std::collections::BTreeMap::new();
    for (_, operation) in &mut timed {
        perform(&mut operation.action, values.entry(operation.key.clone()).or_default());
    }
    timed.into_iter().map(|(_, operation)| operation).collect()
}

/// Up to nine operations with repeated values: a correct run, of which a few times are then moved.
fn small_history(rng: &mut Xoshiro256PlusPlus) -> Vec<Operation> {
    let texts = &["a", "b", "ab", "", "c", "aa", "d", "é"][..rng.random_range(2..=8)];
    let reach = rng.random_range(1..10);
    let timed = (0..rng.random_range(3..=9)).map(|_| {
        let moment = rng.random_range(10..30);
        let make = [get, get, put, append, append][rng.random_range(0..5)];
        let text = texts[rng.random_range(0..texts.len())];
        let (before, after) = (rng.random_range(0..=reach), rng.random_range(0..=reach));
        (moment, make(text, moment - before, moment + after))
    });
    let mut history = run_in_order(timed.collect());
    for operation in &mut history {
        let elsewhere = Duration::from_millis(rng.random_range(5..35));
        match rng.random_range(0..10) {
            0 => operation.returned = None,
            1..=3 => (operation.called, operation.returned) = (elsewhere, Some(elsewhere)),
            _ => {}
        }
    }
    history
}

/// A correct run of 15 clients, in which all calls now and then stall together for seconds.
fn partitioned_history(operations: usize, keys: usize, puts_in_100: u32) -> Vec<Operation> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(7);
    let mut free_at = [0_u64; 15];
    let timed = (0..operations).map(|n| {
        let client = n % free_at.len();
        let called = free_at[client] + 1;
        let healed = if called % 3_000 > 500 { called.next_multiple_of(3_000) } else { called };
        let moment = rng.random_range(called..healed + 20);
        free_at[client] = moment.max(healed) + rng.random_range(0..20);
        let make = match rng.random_range(0..100) {
            roll if roll < puts_in_100 => put,
            roll if roll < 65 => append,
            _ => get,
        };
        let mut operation = make(&format!("x {client} {n} y"), called, free_at[client]);
        operation.client = client;
        operation.key = rng.random_range(0..keys).to_string();
        match rng.random_range(0..400) {
            0 => (moment, unreturned(operation)),
            1 => (u64::MAX, unreturned(operation)),
            _ => (moment, operation),
        }
    });
    run_in_order(timed.collect())
}

/// `history` with the gets outside `witness` gone, and the writes outside it made optional.
fn excuse_all_but(witness: &[usize], history: &[Operation]) -> Vec<Operation> {
    let excuse = |(i, operation): (usize, &Operation)| match operation.action {
        _ if witness.contains(&i) => Some(operation.clone()),
        Action::Get(_) => None,
        _ => Some(unreturned(operation.clone())),
    };
    history.iter().enumerate().filter_map(excuse).collect()
}

#[test]
fn agrees_with_trying_every_order_and_its_witnesses_hold() {
    const HISTORIES: usize = 20_000;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut violations = 0;
    for _ in 0..HISTORIES {
        let history = small_history(&mut rng);
        if has_order(&history, "") {
            assert_eq!(check(&history), Verdict::Linearizable, "{history:#?}");
        } else {
            let witness = violation(&history).operations;
            assert!(!has_order(&excuse_all_but(&witness, &history), ""), "{history:#?}");
            violations += 1;
        }
    }
    assert!((HISTORIES / 4..HISTORIES * 3 / 4).contains(&violations), "{violations} violations");
}

#[test]
fn a_missing_key_reads_as_empty_and_keys_are_independent() {
    let mut other_key = put("a", 0, 1);
    other_key.key = "other".into();
    assert_eq!(check(&[]), Verdict::Linearizable);
    assert_eq!(check(&[other_key, get("", 2, 3)]), Verdict::Linearizable);
}

#[test]
fn equal_times_are_concurrent() {
    assert_eq!(check(&[put("a", 0, 5), get("", 5, 6)]), Verdict::Linearizable);
    assert_eq!(check(&[get("a", 0, 5), put("a", 5, 6)]), Verdict::Linearizable);
}

#[test]
fn a_stale_read_is_shown_with_both_puts() {
    let history = [put("z", 0, 1), put("a", 2, 3), get("a", 4, 5), put("b", 6, 7), get("a", 8, 9)];
    assert_eq!(violation(&history).operations, [1, 3, 4]);
}

#[test]
fn a_lost_append_is_shown_with_the_get_that_missed_it() {
    let history = [append("a", 0, 1), append("b", 2, 3), append("c", 4, 5), get("ac", 6, 7)];
    assert_eq!(violation(&history).operations, [1, 3]);
}

#[test]
fn a_duplicate_append_is_shown_with_the_get_that_saw_it_twice() {
    let history = [append("a", 0, 1), append("b", 2, 3), get("abb", 4, 5)];
    assert_eq!(violation(&history).operations, [1, 2]);
}

#[test]
fn a_read_from_the_future_is_shown_with_the_late_write() {
    assert_eq!(violation(&[get("a", 0, 1), put("a", 2, 3)]).operations, [0, 1]);
}

#[test]
fn an_unreturned_write_may_be_seen_or_not_but_never_undone() {
    let write = unreturned(append("a", 0, 0));
    assert_eq!(check(&[write.clone(), get("", 1, 2)]), Verdict::Linearizable);
    assert_eq!(check(&[write.clone(), get("", 1, 2), get("a", 3, 4)]), Verdict::Linearizable);
    assert_eq!(violation(&[write, get("a", 1, 2), get("", 3, 4)]).operations, [0, 1, 2]);
}

#[test]
fn an_unreturned_get_is_ignored() {
    assert_eq!(check(&[unreturned(get("nonsense", 0, 0))]), Verdict::Linearizable);
}

#[test]
#[should_panic(expected = "operation 0 of the history returned before it was called")]
fn a_return_before_its_call_is_refused() {
    let _ = check(&[put("a", 2, 1)]);
}

#[test]
fn the_report_shows_a_long_value_where_it_goes_wrong() {
    let mut history: Vec<_> =
        (0..1_000).map(|n| append(&format!("[{n}]"), 2 * n, 2 * n + 1)).collect();
    let in_order: String = (0..1_000).map(|n| format!("[{n}]")).collect();
    history.push(get(&in_order.replace("[500][501]", "[501][500]"), 3_000, 3_001));

    let report = violation(&history).to_string();
    let lines: Vec<&str> = report.lines().collect();
    assert_eq!(lines.len(), 5, "{report}");
    assert_eq!(
        lines[0],
        r#"writes were reordered, so the operations on key "k" are not linearizable:"#
    );
    assert_eq!(lines[1], r#"  client 0   called  1.000000s  returned  1.001000s  append "[500]""#);
    assert!(lines[2].ends_with(r#"append "[501]""#), "{report}");
    assert!(lines[3].contains("[499][501][500][502]") && lines[3].len() < 140, "{report}");
}

#[test]
fn long_partitioned_histories_are_decided() {
    for (operations, keys, puts_in_100) in [(100_000, 15, 10), (10_000, 1, 10), (3_000, 1, 0)] {
        let history = partitioned_history(operations, keys, puts_in_100);
        assert_eq!(check(&history), Verdict::Linearizable, "{operations} on {keys} keys");
    }
}

#[test]
fn one_stale_get_in_a_long_history_has_a_small_witness() {
    let mut history = partitioned_history(30_000, 15, 10);
    let is_get = |op: &Operation| matches!(op.action, Action::Get(_)) && op.returned.is_some();
    let stale = history.iter().rposition(is_get).unwrap();
    let old = history[10_000..].iter().find(|op| is_get(op) && op.key == history[stale].key);
    history[stale].action = old.unwrap().action.clone();

    let violation = violation(&history);
    assert_eq!(violation.key, history[stale].key);
    assert!(violation.operations.contains(&stale), "{violation}");
    assert!(violation.operations.len() <= 4, "{violation}");
}

#[test]
fn many_concurrent_appends_of_one_value_are_decided() {
    let mut history = vec![append("x", 0, 10); 40];
    history.push(get(&"x".repeat(40), 11, 12));
    assert_eq!(check(&history), Verdict::Linearizable);
}

#[test]
fn a_hopeless_search_is_undecided_but_hides_no_violation_on_another_key() {
    // Which of these appends add up to the get's value is a subset-sum problem.
    let mut history: Vec<_> = (1..=40).map(|n| append(&"x".repeat(2 * n), 0, 10)).collect();
    history.push(get(&"x".repeat(801), 1, 2));
    assert_eq!(check(&history), Verdict::Undecided { key: "k".into() });

    let mut phantom = get("from nowhere", 0, 1);
    phantom.key = "z".into();
    history.push(phantom);
    assert_eq!(violation(&history).key, "z");
}

#[test]
fn a_violation_says_what_happened_to_the_write() {
    let written = [append("(1)", 0, 1), append("(2)", 2, 3)];
    for (seen, what) in [
        ("(1)(2)(1)", "a write was repeated"),
        ("(2)", "a write was lost"),
        ("(1)", "a get was stale"),
        ("(2)(1)", "writes were reordered"),
        ("(1)(2)(3)", "a get saw what was never written"),
    ] {
        let text = violation(&[&written[..], &[get(seen, 4, 5)]].concat()).to_string();
        assert!(text.starts_with(what), "{seen}: {text}");
    }
}

#[test]
fn a_repeat_is_shown_however_far_into_the_value_it_is() {
    let piece = |number: u64| format!("({number})");
    let mut history: Vec<_> = (0..500).map(|n| append(&piece(n), 2 * n, 2 * n + 1)).collect();
    let seen: String = (0..300).chain(299..500).map(piece).collect();
    history.push(get(&seen, 2_000, 2_001));
    let text = violation(&history).to_string();
    assert!(text.contains("(299)(299)"), "{text}");
}
