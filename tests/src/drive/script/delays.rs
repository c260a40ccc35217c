//! Notices when a busy machine keeps real threads waiting.

use std::sync::Arc;

use labrt::channel::{self, RecvTimeoutError, Sender};
use labrt::time::{Duration, Instant};
use labrt::{Backend, thread};
use parking_lot::Mutex;

use crate::model::ms;

const TICK: Duration = ms(20);
/// A few such waits in one exchange add up to the shortest election timeout.
const TOO_LONG: Duration = ms(100);

/// Watches until it is dropped. The simulator never stalls.
pub(super) struct MachineDelays {
    /// The last tick, and the longest wait for one.
    ticks: Option<Arc<Mutex<(Instant, Duration)>>>,
    _stop: Sender<()>,
}

impl MachineDelays {
    pub fn watch() -> Self {
        let (_stop, stopped) = channel::bounded(1);
        let ticks = (Backend::current() == Backend::Real)
            .then(|| Arc::new(Mutex::new((Instant::now(), Duration::ZERO))));
        if let Some(ticks) = ticks.clone() {
            thread::spawn_named("stall watch", move || {
                while matches!(stopped.recv_timeout(TICK), Err(RecvTimeoutError::Timeout)) {
                    let now = Instant::now();
                    let (last, longest) = &mut *ticks.lock();
                    (*last, *longest) = (now, (now - *last).max(*longest));
                }
            });
        }
        Self { ticks, _stop }
    }

    /// The longest stall so far, if it could have upset a script.
    pub fn too_long(&self) -> Option<Duration> {
        let (last, longest) = *self.ticks.as_ref()?.lock();
        Some(longest.max(last.elapsed())).filter(|&stall| stall >= TOO_LONG)
    }
}
