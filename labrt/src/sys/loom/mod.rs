//! The back end for `--cfg loom`, which runs a model once for each schedule.

pub(super) mod calls;
pub(super) mod channel;
mod execution;
pub(super) mod locks;
pub mod model;

pub(crate) use loom::sync::atomic;

/// Leaves a constructor as it is. loom must see each lock and atomic made, so none is `const`.
macro_rules! constructor {
    ($constructor:item) => {
        $constructor
    };
}
pub(crate) use constructor;
