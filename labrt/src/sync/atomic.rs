//! Atomics at which the simulator may switch threads. There, every ordering acts as `SeqCst`.

use std::panic::Location;
pub use std::sync::atomic::Ordering;

use crate::sys;

/// Defines methods that take a step, and then call the method of the same name.
macro_rules! stepping {
    ($($(#[$doc:meta])* fn $method:ident($($arg:ident: $type:ty),*) -> $result:ty;)*) => {$(
        $(#[$doc])*
        #[track_caller]
        #[inline]
        pub fn $method(&self, $($arg: $type),*) -> $result {
            sys::step(Location::caller());
            self.0.$method($($arg),*)
        }
    )*};
}

macro_rules! atomic {
    ($name:ident, $value:ty) => {
        #[doc = concat!("A `", stringify!($value), "` that threads can share.")]
        #[derive(Debug, Default)]
        pub struct $name(sys::atomic::$name);

        impl $name {
            sys::constructor! {
                /// An atomic that holds `value`.
                pub fn new(value: $value) -> Self {
                    Self(sys::atomic::$name::new(value))
                }
            }

            stepping! {
                /// Reads the value.
                fn load(order: Ordering) -> $value;
                /// Writes the value.
                fn store(value: $value, order: Ordering) -> ();
                /// Writes the value, and returns the old one.
                fn swap(value: $value, order: Ordering) -> $value;
                /// Writes `new` if the value is `current`. Either way, returns the old value.
                fn compare_exchange(
                    current: $value, new: $value, success: Ordering, failure: Ordering
                ) -> Result<$value, $value>;
                /// Applies "and", and returns the old value.
                fn fetch_and(value: $value, order: Ordering) -> $value;
                /// Applies "or", and returns the old value.
                fn fetch_or(value: $value, order: Ordering) -> $value;
            }
        }
    };
}

macro_rules! atomic_integer {
    ($name:ident, $value:ty) => {
        atomic!($name, $value);

        impl $name {
            stepping! {
                /// Adds, wrapping around, and returns the old value.
                fn fetch_add(value: $value, order: Ordering) -> $value;
                /// Subtracts, wrapping around, and returns the old value.
                fn fetch_sub(value: $value, order: Ordering) -> $value;
                /// Keeps the greater, and returns the old value.
                fn fetch_max(value: $value, order: Ordering) -> $value;
                /// Keeps the lesser, and returns the old value.
                fn fetch_min(value: $value, order: Ordering) -> $value;
            }
        }
    };
}

atomic!(AtomicBool, bool);
atomic_integer!(AtomicI32, i32);
atomic_integer!(AtomicI64, i64);
atomic_integer!(AtomicU32, u32);
atomic_integer!(AtomicU64, u64);
atomic_integer!(AtomicUsize, usize);
