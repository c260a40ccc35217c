//! Stops a build that cannot work with one message. `compile_error!` would be buried in others.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let is = |key: &str, value: &str| env::var(key).is_ok_and(|found| found == value);
    if is("CARGO_CFG_TARGET_OS", "windows") && is("CARGO_CFG_TARGET_ARCH", "aarch64") {
        println!(
            "cargo::error=the simulator cannot switch threads on ARM64 Windows. Use WSL, or build \
             for x86-64, which Windows emulates: run `rustup target add x86_64-pc-windows-msvc`, \
             and set the variable CARGO_BUILD_TARGET to that name."
        );
    }
}
