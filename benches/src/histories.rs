//! Work for the linearizability checker.

use std::time::Duration;

use labrt::rand::{RngExt, SeedableRng, Xoshiro256PlusPlus};
use labtest::linearizability::{Action, Operation};

/// `length` operations by 15 clerks on 15 shared keys, about 14 of them under way at any time.
pub fn linearizable_history(length: usize) -> Vec<Operation> {
    const CLERKS: usize = 15;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut values = vec![String::new(); CLERKS];
    let operation = |number: usize| {
        let key = rng.random_range(0..values.len());
        let (value, fresh) = (&mut values[key], format!("({number})"));
        let action = match rng.random_range(0..100) {
            0..50 => {
                *value += &fresh;
                Action::Append(fresh)
            }
            50..55 => {
                value.clone_from(&fresh);
                Action::Put(fresh)
            }
            _ => Action::Get(value.clone()),
        };
        // It takes effect at its number, and the clerk's next call begins after it has returned.
        let (middle, reach) = ((number + CLERKS) as u64, CLERKS as u64 / 2);
        let [called, returned] = [middle - reach, middle + reach].map(Duration::from_millis);
        Operation::new(number % CLERKS, format!("k{key}"), action, called, Some(returned))
    };
    (0..length).map(operation).collect()
}
