//! What the user of a client or a listener may choose.

use std::time::Duration;

/// How clients and listeners behave. Give every member of a cluster the same settings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// A name of at most 255 bytes that both sides must share. It is not a secret.
    pub cluster: String,
    /// The most connections that a listener keeps open. The default is 256.
    pub max_connections: usize,
    /// When a call fails with [`Error::Timeout`](crate::Error::Timeout). Each piece of a large
    /// message starts this anew. The default is 10 s.
    pub call_timeout: Duration,
    /// How long a peer may send nothing, or read nothing, before its connection is dropped. A
    /// slow handler does not count. The default is 5 s.
    pub stall_timeout: Duration,
}

impl Settings {
    /// The default settings for `cluster`.
    pub fn new(cluster: impl Into<String>) -> Self {
        Self {
            cluster: cluster.into(),
            max_connections: 256,
            call_timeout: Duration::from_secs(10),
            stall_timeout: Duration::from_secs(5),
        }
    }

    /// Sockets refuse a timeout of zero, and timers would spin on it.
    pub(super) fn with_usable_timeouts(&self) -> Self {
        let least = Duration::from_millis(1);
        Self {
            call_timeout: self.call_timeout.max(least),
            stall_timeout: self.stall_timeout.max(least),
            ..self.clone()
        }
    }
}
