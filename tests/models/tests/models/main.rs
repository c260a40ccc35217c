//! loom models of the shipped code. Run them with `cargo loom`; see `docs/loom.md`.
//!
//! Besides what it asserts, a model fails if any thread is left waiting.

#[cfg(loom)]
mod kv;
#[cfg(loom)]
mod member;
#[cfg(loom)]
mod peer;
#[cfg(loom)]
mod rpc;
#[cfg(loom)]
mod runtime;
#[cfg(loom)]
mod storage;

// Without this, `cargo loom` would run no models and pass.
#[cfg(not(loom))]
const _: () = assert!(
    option_env!("LAB_EXPECT_LOOM").is_none(),
    "RUSTFLAGS overrides the flags of `cargo loom`: unset it, or add `--cfg loom` to it"
);
