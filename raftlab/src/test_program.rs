//! The source of a test program, which binds the tests to a student's crates.

use labtrace::labs::Lab;

/// Statements that make a `solution` of the crates of `labs`.
pub fn solution(labs: &[&Lab]) -> String {
    let bindings = labs.iter().flat_map(|lab| lab.bindings);
    let bindings = [&"labtest::Solution::empty()"].into_iter().chain(bindings);
    bindings.map(|binding| format!("    let solution = {binding};\n")).collect()
}

/// Statements that make `tests`, the list of the tests of `labs`.
pub fn tests(labs: &[&Lab]) -> String {
    let mut suites = Vec::new();
    for lab in labs {
        if !suites.contains(&lab.suite) {
            suites.push(lab.suite);
        }
    }
    let parts: Vec<_> = labs.iter().flat_map(|lab| lab.parts).map(|part| part.name).collect();
    format!(
        "    let mut tests = [{}].concat();
    let parts = {parts:?};
    tests.retain(|test| parts.contains(&test.part().to_string().as_str()));
",
        suites.join(", ")
    )
}

/// The whole program, as `tests/tests/lab.rs` in a workspace that has `labs`.
pub fn for_workspace(labs: &[&Lab]) -> String {
    format!(
        "//! Binds the lab's tests to your crates in this workspace.

// `raftlab handout` wrote this, and does not wrap long lines.
#[rustfmt::skip]
fn main() -> std::process::ExitCode {{
{}{}    labtest::main_with_regressions(&solution, &tests)
}}
",
        solution(labs),
        tests(labs)
    )
}
