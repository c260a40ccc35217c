//! A place for code that `kvraft` and `shardkv` both use. You may leave it empty.
//!
//! Neither service may depend on the other, but both depend on this crate, and it is handed in with
//! them. It may export anything but a macro.
