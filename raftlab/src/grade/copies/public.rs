//! The code that anyone can get, as hashes: the reference, the specimens, and released skeletons.
//!
//! The table is checked in, as this command's build must not read a solution. A test adds to it.

use serde::{Deserialize, Serialize};

use super::passages::Passages;
use crate::grade::fingerprint;

pub const TABLE: &str = include_str!("public.jsonl");

/// One line of the table.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Row {
    /// The passages of the skeletons, but for those of an earlier row.
    Skeleton(Passages),
    Solution(Solution),
}

/// One version of one crate of the reference, or of the specimens' code for one lab.
#[derive(Serialize, Deserialize)]
pub struct Solution {
    /// The same for every version.
    pub name: String,
    /// The [`digest`] of all its passages.
    pub digest: String,
    /// Its passages with the smallest hashes, which are a fair sample of them.
    pub sample: Passages,
}

pub fn digest(passages: &Passages) -> String {
    fingerprint::of(passages)
}

/// The released skeletons' passages, and the solutions.
pub fn read() -> (Passages, Vec<Solution>) {
    let (mut skeletons, mut solutions) = (Passages::new(), Vec::new());
    for line in TABLE.lines() {
        match serde_json::from_str(line).expect("a test checks the table") {
            Row::Skeleton(passages) => skeletons.extend(passages),
            Row::Solution(solution) => solutions.push(solution),
        }
    }
    (skeletons, solutions)
}
