//! The one loop in which the harness waits for something to happen.

use labrt::rand::random_range;
use labrt::thread::sleep;
use labrt::time::{Duration, Instant};

use crate::model::ms;

/// When a wait looks at its condition.
#[derive(Clone, Copy)]
pub(crate) enum Pace {
    /// At once, and then after each such pause.
    Every(Duration),
    /// After 5 ms, and then ever less often. A search waits too many times to look more often.
    Slowing,
    /// After about every half second, so that what is under way can end first.
    HalfSeconds,
}

impl Pace {
    pub const USUAL: Pace = Pace::Every(ms(10));
}

/// Waits until `condition` holds or `limit` has passed, and says which.
#[must_use = "a test must not go on as if its wait had succeeded"]
pub(crate) fn wait_until(limit: Duration, pace: Pace, mut condition: impl FnMut() -> bool) -> bool {
    poll(limit, pace, &mut condition)
}

/// Not generic, as students would compile a copy for each of a hundred callers.
fn poll(limit: Duration, pace: Pace, condition: &mut dyn FnMut() -> bool) -> bool {
    let deadline = Instant::now() + limit;
    let mut looks = 0;
    loop {
        match pace {
            Pace::Every(_) if looks == 0 => {}
            Pace::Every(pause) => sleep(pause),
            Pace::Slowing => sleep(ms(5 << looks.min(5))),
            Pace::HalfSeconds => sleep(ms(random_range(450..550)).min(deadline - Instant::now())),
        }
        if condition() {
            return true;
        } else if Instant::now() >= deadline {
            return false;
        }
        looks += 1;
    }
}
