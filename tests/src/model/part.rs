//! The parts of the lab by their public names. [`labtrace::labs`] has all the facts about them.

use std::fmt;

use labtrace::labs::{self, Allowed, Subject};

macro_rules! parts {
    ($($variant:ident $(= $number:literal)? $suffix:literal $doc:literal)*) => {
        /// A part of the lab. A test's name ends in its part: `_2a` and so on.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Part { $(#[doc = $doc] $variant $(= $number)?),* }

        impl Part {
            /// Every part, in the order in which they are done.
            pub const ALL: &[Part] = &[$(Part::$variant),*];

            /// How the names of the part's tests end, such as `_2a`.
            pub fn suffix(self) -> &'static str {
                match self { $(Part::$variant => $suffix),* }
            }
        }
    };
}

parts! {
    // So that `Election as isize` is 0, as it was released.
    Versions = -2 "_1a" "1A."
    Lock "_1b" "1B."
    Election "_2a" "2A."
    Replication "_2b" "2B."
    Persistence "_2c" "2C."
    Compaction "_2d" "2D."
    Extensions "_2e" "2E, which is optional."
    Kv "_3a" "3A."
    KvSnapshots "_3b" "3B."
    KvExtensions "_3c" "3C, which is optional."
    Controller "_4a" "4A."
    Shards "_4b" "4B."
    ShardExtensions "_4c" "4C, which is optional."
}

impl Part {
    /// Whether a solution may leave the part out.
    pub fn is_optional(self) -> bool {
        self.row().is_optional()
    }

    pub(crate) fn allows(self, what: Allowed) -> bool {
        self.row().allows(what)
    }

    /// Whether its tests run Raft alone.
    pub(crate) fn is_about_raft(self) -> bool {
        self.subject() == Subject::Raft
    }

    /// Whether there is any Raft in its tests.
    pub(crate) fn runs_raft(self) -> bool {
        self.row().lab().runs_raft()
    }

    pub(crate) fn subject(self) -> Subject {
        self.row().subject
    }

    pub(crate) fn row(self) -> &'static labs::Part {
        labs::Part::named(&self.suffix()[1..]).expect("every part is in the table of labs")
    }
}

/// Shows as `2A` and so on.
impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.row().name)
    }
}
