//! [`select!`](crate::select), and what it expands to. Only the macro is public API.

use std::panic::Location;
use std::time::Duration;

use crossbeam::channel::{RecvError, TryRecvError};

use super::ends::{Receiver, Source, before_seeing_disconnection};
use crate::sys::{self, Place, Reason, Slot, Wait};
use crate::time::Instant;

/// Waits until one of several receivers is ready, takes its message, and runs its arm.
///
/// | arm | runs |
/// |---|---|
/// | `recv(receiver) -> result => ...` | with `Ok(message)`, or with `Err` if the channel is empty and its senders are gone |
/// | `default => ...` | if no receiver is ready right now |
/// | `default(timeout) => ...` | if none is ready within `timeout` |
///
/// If several are ready, each is as likely as any other, and in the simulator the seed decides.
/// An arm may `break`, `continue`, `return`, use `?`, or replace its receiver.
///
/// ```
/// use labrt::time::Duration;
/// use labrt::{Runtime, channel, select};
///
/// let beats = Runtime::sim(7).run(|| {
///     let heartbeat = channel::tick(Duration::from_millis(100));
///     let election = channel::after(Duration::from_millis(350));
///     let mut beats = 0;
///     loop {
///         select! {
///             recv(heartbeat) -> _ => beats += 1,
///             recv(election) -> _ => break beats,
///         }
///     }
/// });
/// assert_eq!(beats.unwrap(), 3);
/// ```
///
/// There is no `send` arm. Use [`try_send`](crate::channel::Sender::try_send) or
/// [`send_timeout`](crate::channel::Sender::send_timeout).
///
/// ```compile_fail
/// let (sender, _receiver) = labrt::channel::bounded::<u8>(1);
/// labrt::select! { send(sender, 1) -> _ => {} }
/// ```
#[macro_export]
macro_rules! select {
    ($($arms:tt)*) => { $crate::__select!(@head [] [] $($arms)*) };
}

pub use select;

/// Reads the arms one by one into two lists: the receives, and the default if there is one.
#[doc(hidden)]
#[macro_export]
macro_rules! __select {
    (@head [] []) => { ::core::compile_error!("select! needs at least one arm") };
    (@head $receives:tt []) => {
        $crate::__select!(@emit $receives ::core::option::Option::None, ::core::unreachable!())
    };
    (@head $receives:tt [($timeout:expr) $body:expr]) => {
        $crate::__select!(@emit $receives ::core::option::Option::Some($timeout), $body)
    };
    (@head $receives:tt $default:tt recv($from:expr $(,)?) -> $result:pat => $($rest:tt)+) => {
        $crate::__select!(@body $receives $default (recv $from, $result) $($rest)+)
    };
    (@head $receives:tt [] default $(())? => $($rest:tt)+) => {
        $crate::__select!(@body $receives [] (default $crate::time::Duration::ZERO) $($rest)+)
    };
    (@head $receives:tt [] default($timeout:expr $(,)?) => $($rest:tt)+) => {
        $crate::__select!(@body $receives [] (default $timeout) $($rest)+)
    };
    (@head $receives:tt [$($default:tt)+] default $($rest:tt)*) => {
        ::core::compile_error!("select! can have only one `default` arm")
    };
    (@head $receives:tt $default:tt send $($rest:tt)*) => {
        ::core::compile_error!("labrt's select! has no `send` arm: use try_send or send_timeout")
    };
    (@head $($rest:tt)*) => {
        ::core::compile_error!(
            "an arm of select! is `recv(receiver) -> result => ...`, `default => ...` \
             or `default(timeout) => ...`"
        )
    };

    (@body $receives:tt $default:tt $head:tt $body:block, $($rest:tt)*) => {
        $crate::__select!(@add $receives $default $head $body, $($rest)*)
    };
    (@body $receives:tt $default:tt $head:tt $body:block $($rest:tt)*) => {
        $crate::__select!(@add $receives $default $head $body, $($rest)*)
    };
    (@body $receives:tt $default:tt $head:tt $body:expr $(, $($rest:tt)*)?) => {
        $crate::__select!(@add $receives $default $head $body, $($($rest)*)?)
    };
    (@body $($rest:tt)*) => {
        ::core::compile_error!("an arm of select! ends with a comma, unless its body is a block")
    };

    // Each expansion's `slot` is a variable of its own.
    (@add [$($receives:tt)*] $default:tt (recv $from:expr, $result:pat) $body:expr, $($rest:tt)*) => {
        $crate::__select!(@head [$($receives)* (slot, $from, $result, $body)] $default $($rest)*)
    };
    (@add $receives:tt [] (default $timeout:expr) $body:expr, $($rest:tt)*) => {
        $crate::__select!(@head $receives [($timeout) $body] $($rest)*)
    };

    (@emit [$(($slot:ident, $from:expr, $result:pat, $body:expr))*] $timeout:expr, $default:expr) => {{
        $(let $slot = ::core::cell::Cell::new(::core::option::Option::None);)*
        // The receivers are borrowed for this statement only, so that an arm can replace one.
        $crate::__private::fill_one(
            &mut [$($crate::__private::Arm::from(&$crate::__private::receive(&$from, &$slot))),*],
            &[$(::core::stringify!($from)),*],
            $timeout,
        );
        $(if let ::core::option::Option::Some(result) = $slot.into_inner() {
            let $result = result;
            $body
        } else)* {
            $default
        }
    }};
}

/// A receiver, and the slot for what is taken from it.
pub struct Receive<'a, T> {
    receiver: &'a Receiver<T>,
    slot: &'a Slot<T>,
}

/// Pairs them, and lets any depth of reference stand for the receiver.
pub fn receive<'a, T>(receiver: &'a Receiver<T>, slot: &'a Slot<T>) -> Receive<'a, T> {
    Receive { receiver, slot }
}

/// A [`Receive`] of any type of message.
pub struct Arm<'a>(&'a dyn AnyReceive);

impl<'a, T> From<&'a Receive<'a, T>> for Arm<'a> {
    fn from(receive: &'a Receive<'a, T>) -> Self {
        Self(receive)
    }
}

trait AnyReceive {
    /// Fills the slot if the receiver is ready, and says whether it was.
    fn poll(&self) -> bool;

    fn case(&self) -> Option<sys::Case<'_>>;

    fn due(&self) -> Option<Instant>;

    /// Does what `recv` does before it returns, if the slot is filled.
    fn finish(&self, at: Place);
}

impl<T> AnyReceive for Receive<'_, T> {
    fn poll(&self) -> bool {
        match self.receiver.take() {
            Err(TryRecvError::Empty) => return false,
            taken => self.slot.set(Some(taken.map_err(|_| RecvError))),
        }
        true
    }

    fn case(&self) -> Option<sys::Case<'_>> {
        match &self.receiver.source {
            Source::Channel(end) => Some(end.case(self.slot)),
            Source::Timer(_) => None,
        }
    }

    fn due(&self) -> Option<Instant> {
        match &self.receiver.source {
            Source::Channel(_) => None,
            Source::Timer(timer) => timer.due(),
        }
    }

    fn finish(&self, at: Place) {
        let taken = self.slot.take();
        match &taken {
            Some(Ok(message)) => self.receiver.show(message),
            Some(Err(RecvError)) => before_seeing_disconnection(at),
            None => {}
        }
        self.slot.set(taken);
    }
}

/// Fills the slot of one arm, or of none if `timeout` passes first.
#[track_caller]
pub fn fill_one(arms: &mut [Arm<'_>], names: &'static [&'static str], timeout: Option<Duration>) {
    let wait = Wait::new(Reason::Select(names), Location::caller());
    let deadline = timeout.map(Instant::after);
    sys::step(wait.at);
    for last in (1..arms.len()).rev() {
        arms.swap(last, sys::choose(last + 1));
    }
    while !arms.iter().any(|arm| arm.0.poll()) {
        if deadline.is_some_and(|deadline| deadline <= Instant::read()) {
            return;
        }
        let until = arms.iter().filter_map(|arm| arm.0.due()).chain(deadline).min();
        let cases = arms.iter().filter_map(|arm| arm.0.case());
        if sys::select(cases, wait, until.map(Instant::as_deadline)) {
            break;
        }
    }
    arms.iter().for_each(|arm| arm.0.finish(wait.at));
}
