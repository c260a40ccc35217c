//! The source of a test program, which binds the tests to a student's crates.

use labtrace::labs::{Lab, Part};

pub fn parts_of(labs: &[&Lab]) -> Vec<&'static Part> {
    labs.iter().flat_map(|lab| lab.parts).collect()
}

/// Statements that make a `solution` of the crates of `labs`.
pub fn solution(labs: &[&Lab]) -> String {
    let bindings = labs.iter().flat_map(|lab| lab.bindings);
    let bindings = [&"labtest::Solution::empty()"].into_iter().chain(bindings);
    bindings.map(|binding| format!("    let solution = {binding};\n")).collect()
}

/// Statements that make `tests`, the list of the tests of `parts`.
pub fn tests(parts: &[&Part]) -> String {
    let mut suites = Vec::new();
    for lab in parts.iter().map(|part| part.lab()) {
        if !suites.contains(&lab.suite) {
            suites.push(lab.suite);
        }
    }
    let parts: Vec<_> = parts.iter().map(|part| part.name).collect();
    format!(
        "    let mut tests = [{}].concat();
    let parts = {parts:?};
    tests.retain(|test| parts.contains(&test.part().to_string().as_str()));
",
        suites.join(", ")
    )
}

/// The whole program, as `tests/tests/lab.rs` in a workspace that has `labs` and sets `parts`.
pub fn for_workspace(labs: &[&Lab], parts: &[&Part]) -> String {
    format!(
        "//! Binds the lab's tests to your crates in this workspace.

// `raftlab handout` wrote this, and does not wrap long lines.
#[rustfmt::skip]
fn main() -> std::process::ExitCode {{
{}{}    labtest::main_with_regressions(&solution, &tests)
}}
",
        solution(labs),
        tests(parts)
    )
}
