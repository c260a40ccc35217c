//! Turns a panic on any thread of a run into that run's failure.

use std::panic::{self, PanicHookInfo};
use std::sync::Once;

use crate::{real, sim};

/// Installs the hook once. Panics outside a run still go to the hook that was there before.
pub(crate) fn install() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            let what = describe(info);
            let outcome =
                if sim::is_active() { sim::on_panic(&what) } else { real::on_panic(&what) };
            match outcome {
                Panicked::OutsideRun => earlier(info),
                Panicked::Reported => {}
                // Rust would abort the whole process, and every other test with it.
                Panicked::WhileUnwinding => loop {
                    std::thread::park();
                },
            }
        }));
    });
}

pub(crate) enum Panicked {
    OutsideRun,
    Reported,
    WhileUnwinding,
}

fn describe(info: &PanicHookInfo<'_>) -> String {
    let message = info.payload_as_str().unwrap_or("(no message)");
    match info.location() {
        Some(place) => format!("panicked at {place}:\n{message}"),
        None => format!("panicked:\n{message}"),
    }
}
