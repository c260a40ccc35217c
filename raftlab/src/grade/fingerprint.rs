//! Hashes that tell whether anything has changed.

use serde::Serialize;
use sha2::{Digest, Sha256};

/// A hash of `value`, in hexadecimal.
pub fn of(value: &impl Serialize) -> String {
    hash(value).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The `nth` seed that a course's secret gives `test`. Knowing one does not give away another.
pub fn secret_seed(secret: u64, test: &str, nth: u32) -> u64 {
    let hash = hash(&(secret, test, nth));
    u64::from_be_bytes(std::array::from_fn(|at| hash[at]))
}

fn hash(value: &impl Serialize) -> [u8; 32] {
    Sha256::digest(serde_json::to_vec(value).expect("this is plain data")).into()
}

#[cfg(test)]
mod tests {
    /// `printf '[7,"basic_3a",0]' | sha256sum`. A course's seeds must not change with a release.
    #[test]
    fn secret_seeds_are_fixed() {
        assert_eq!(super::secret_seed(7, "basic_3a", 0), 0x83e3_e8dd_c957_5ed4);
    }
}
