//! Channels with many senders and many receivers, shaped like crossbeam's.
//!
//! To wait for several at once, use [`select!`]. [`after`] and [`tick`] make time one of them.

mod ends;
pub(crate) mod selection;
mod timer;

pub use crossbeam::channel::{
    RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};

pub use self::ends::{IntoIter, Receiver, Sender, after, bounded, never, tick, unbounded};
#[doc(inline)]
pub use self::selection::select;
