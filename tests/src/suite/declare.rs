//! How the suite's files declare their tests.

use std::panic::Location;

use crate::{Lab, Rule, Scenario};

/// Declares a file's tests, and a function `scenarios` that lists them in this order.
///
/// Each test is a function whose name ends in its part. Its doc comment is its purpose, and after
/// that comes `#[aimed_at(&[…])]` with the rules that it sets out to break.
#[macro_export]
macro_rules! scenarios {
    ($($(#[$($attribute:tt)+])+ fn $name:ident $parameters:tt $body:block)+) => {
        $(fn $name $parameters $body)+

        pub(super) fn scenarios() -> Vec<$crate::Scenario> {
            use $crate::suite::prelude::aimed_at;
            vec![$($crate::scenarios!(@one $name [] $(($($attribute)+))+)),+]
        }
    };
    (@one $name:ident [$($purpose:literal)*] (doc = $line:literal) $($rest:tt)+) => {
        $crate::scenarios!(@one $name [$($purpose)* $line] $($rest)+)
    };
    // The attribute runs as a call, so that a failure can name the line that it stands on.
    (@one $name:ident [$($purpose:literal)+] ($($aimed_at:tt)+)) => {
        ($($aimed_at)+)(stringify!($name), concat!($($purpose),+).trim_start(), $name)
    };
}

#[doc(hidden)] // Only `scenarios!` calls it.
#[track_caller]
pub fn aimed_at(
    rules: &'static [Rule],
) -> impl Fn(&'static str, &'static str, fn(&Lab)) -> Scenario {
    let source = Location::caller();
    move |name, purpose, body| {
        Scenario::new(name, purpose, body).aimed_at(rules).declared_at(source)
    }
}

/// Defines a part's `scenarios`, which lists the tests of these files in this order.
macro_rules! topics {
    ($($file:ident),+) => {
        pub(super) fn scenarios() -> Vec<$crate::Scenario> {
            [$($file::scenarios()),+].concat()
        }
    };
}
