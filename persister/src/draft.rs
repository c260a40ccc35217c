//! A save that is put together beforehand, while other writes go on.

use std::fmt;

use crate::contents::{Change, Contents};
use crate::disk::{NextFile, StagingGuard};
use crate::{Bytes, Persister};

/// Only for `kvnode`: a snapshot and a state that are yet to be saved. See [`Persister::draft`].
#[must_use = "nothing is saved until `save` is called"]
pub struct Draft {
    /// On disk, unless that has failed. The save then writes everything itself.
    file: Option<(NextFile, StagingGuard)>,
    contents: Contents,
    /// Last, so that the folder stays locked until the file is gone.
    persister: Persister,
}

impl Draft {
    pub(crate) fn new(persister: &Persister, snapshot: Bytes) -> Self {
        let file = persister.staging.as_ref().and_then(|staging| staging.begin(&snapshot));
        let contents = Contents { state: Vec::new(), snapshot };
        Self { file, contents, persister: persister.clone() }
    }

    /// Adds to the draft's state, which begins empty.
    pub fn append_state(&mut self, more: &[u8]) {
        self.contents.state.extend_from_slice(more);
        self.file.take_if(|(file, _)| file.add_state(more).is_err());
    }

    /// Replaces the persister's state and snapshot in one step.
    #[track_caller]
    pub fn save(self) {
        let snapshot = self.contents.snapshot.clone();
        let change = Change::Both(self.contents);
        match self.file {
            Some((file, _guard)) => {
                self.persister.write_with(change, |disk, _| disk.save_draft(file, snapshot));
            }
            None => self.persister.write(change),
        }
    }
}

impl fmt::Debug for Draft {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Draft").finish_non_exhaustive()
    }
}
