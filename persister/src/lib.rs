//! The bytes that survive a node's crash: a state and a snapshot, both opaque.
//!
//! Each write is atomic, and durable once it returns. The tests keep the bytes in memory; a real
//! process keeps them on disk.
//!
//! A solution is handed a [`Persister`], and needs only its first group of methods, which save and
//! read. All else in this crate is marked as for tests only, or only for `kvnode`.
//!
//! ```
//! use persister::Persister;
//!
//! let before_crash = Persister::new();
//! before_crash.save_state("term=1;");
//! before_crash.append_state(b"vote=2;");
//!
//! let after_crash = before_crash.reopen();
//! before_crash.save_state("from a thread that has not noticed the crash");
//! assert_eq!(after_crash.read_state(), "term=1;vote=2;");
//! ```

mod contents;
mod disk;
mod draft;
mod write;

use std::fmt;
use std::panic::Location;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

pub use bytes::Bytes;
use contents::{Change, Contents};
pub use disk::OpenError;
use disk::{Disk, FileError, StagingFile};
pub use draft::Draft;
use labrt::harness::{Authority, Origin, with_origin};
use labrt::sync::Mutex;
use labrt::time::Duration;
use labrt::{rand, thread};
pub use write::{Phase, Write, WriteKind};

type Observer = Arc<dyn Fn(Write) + Send + Sync>;

/// A handle on one node's storage. Clones share the storage.
#[derive(Clone, Default)]
pub struct Persister {
    contents: Arc<Mutex<Contents>>,
    /// Locked apart from the contents, so that a read never waits for the disk.
    disk: Option<Arc<Mutex<Disk>>>,
    staging: Option<Arc<StagingFile>>,
    observer: Option<Observer>,
    /// In nanoseconds. Not a labrt atomic, so that looking at it is no step in the schedule.
    latency: Arc<AtomicU64>,
}

impl Persister {
    /// Empty storage, in memory.
    pub fn new() -> Self {
        Self::default()
    }

    /// Replaces the state, and keeps the snapshot.
    #[track_caller]
    pub fn save_state(&self, state: impl Into<Bytes>) {
        self.write(Change::State(Vec::from(state.into())));
    }

    /// Adds to the end of the state, at a cost that depends only on the bytes added.
    #[track_caller]
    pub fn append_state(&self, more: &[u8]) {
        self.write(Change::Append(more));
    }

    /// Replaces the state and the snapshot in one step: a crash leaves both old or both new.
    #[track_caller]
    pub fn save_state_and_snapshot(&self, state: impl Into<Bytes>, snapshot: impl Into<Bytes>) {
        let new = Contents { state: state.into().into(), snapshot: snapshot.into() };
        self.write(Change::Both(new));
    }

    /// The state; empty if none was saved.
    #[track_caller]
    pub fn read_state(&self) -> Bytes {
        Bytes::copy_from_slice(&self.contents.lock().state)
    }

    /// The snapshot; empty if none was saved.
    #[track_caller]
    pub fn read_snapshot(&self) -> Bytes {
        self.contents.lock().snapshot.clone()
    }

    /// The length of the state in bytes.
    #[track_caller]
    pub fn state_size(&self) -> usize {
        self.contents.lock().state.len()
    }

    /// The length of the snapshot in bytes.
    #[track_caller]
    pub fn snapshot_size(&self) -> usize {
        self.contents.lock().snapshot.len()
    }

    #[track_caller]
    fn write(&self, change: Change<'_>) {
        self.write_with(change, Disk::save);
    }

    /// If the storage is on disk, `save` puts the change there.
    #[track_caller]
    fn write_with(
        &self,
        change: Change<'_>,
        save: impl FnOnce(&mut Disk, &Change<'_>) -> Result<(), FileError>,
    ) {
        let (kind, size) = (change.kind(), change.size());
        let origin = Origin::now(Some(Location::caller()));
        self.report(origin, Write { kind, size, phase: Phase::Before });
        let latency = self.latency.load(Ordering::Relaxed);
        let lands_after = (latency > 0).then(|| rand::random_range(0..=latency));
        lands_after.into_iter().for_each(|nanos| thread::sleep(Duration::from_nanos(nanos)));
        // Held until memory has changed too, so that both see the writes in one order.
        let mut disk = self.disk.as_ref().map(|disk| disk.lock());
        if let Some(disk) = &mut disk {
            save(disk, &change).unwrap_or_else(|error| disk::exit(&error));
        }
        let old = self.contents.lock().apply(change);
        if disk.take().is_some() {
            disk::release(old.size(), move || drop(old));
        }
        self.report(origin, Write { kind, size, phase: Phase::After });
        lands_after
            .into_iter()
            .for_each(|nanos| thread::sleep(Duration::from_nanos(latency - nanos)));
    }

    fn report(&self, origin: Origin, write: Write) {
        if let Some(observer) = &self.observer {
            with_origin(origin, || observer(write));
        }
    }
}

/// # For tests only
///
/// Your own unit tests may call these. A solution that calls `observed` or `set_latency` fails the
/// lab's tests.
impl Persister {
    /// The storage as a restarted node would find it if this one crashed now.
    ///
    /// Later writes through the old handles never reach the new one, which is in memory and has no
    /// observer and no latency.
    #[must_use]
    pub fn reopen(&self) -> Persister {
        let contents = self.contents.lock().clone();
        Persister { contents: Arc::new(Mutex::new(contents)), ..Persister::default() }
    }

    /// A handle on the same storage that calls `observer` right before and after each write.
    ///
    /// The observer runs on the writing thread with no lock held, so it can crash the node there.
    #[must_use]
    #[track_caller]
    pub fn observed(&self, observer: impl Fn(Write) + Send + Sync + 'static) -> Persister {
        let authority = Authority::claim("Persister::observed");
        let observer = move |write| authority.exercise(|| observer(write));
        Persister { observer: Some(Arc::new(observer)), ..self.clone() }
    }

    /// Makes each later write, through any handle on this storage, take `latency` by labrt's clock.
    ///
    /// Other threads run meanwhile. The write takes effect at a random moment within that time, so
    /// a crash may or may not keep it, and writes that overlap may land in either order.
    #[track_caller]
    pub fn set_latency(&self, latency: Duration) {
        Authority::claim("Persister::set_latency");
        self.latency.store(latency.as_nanos().try_into().unwrap_or(u64::MAX), Ordering::Relaxed);
    }
}

/// # Only for `kvnode`
///
/// These keep the bytes on disk for a real process, and the lab needs none of them. A solution that
/// opens a folder fails the lab's tests.
impl Persister {
    /// Opens or creates the storage in `folder`, which may hold other files of the caller's.
    /// Holds a lock on it until the last clone is dropped.
    ///
    /// If a later write fails, as on a full disk, it prints the cause and **exits the process**
    /// with status 1: a node that went on would make promises that it cannot keep.
    ///
    /// # Errors
    ///
    /// If the storage is in use, damaged, of an unknown version, or cannot be read and written.
    /// A write that a crash left unfinished is no error: it is dropped.
    #[track_caller]
    pub fn open(folder: impl AsRef<Path>) -> Result<Persister, OpenError> {
        Authority::claim("Persister::open");
        let (disk, contents) = Disk::open(folder.as_ref())?;
        Ok(Persister {
            contents: Arc::new(Mutex::new(contents)),
            staging: Some(disk.staging.clone()),
            disk: Some(Arc::new(Mutex::new(disk))),
            ..Persister::default()
        })
    }

    /// Like [`open`](Self::open), for a folder that is known to have been used. If the storage is
    /// not there, it fails with [`OpenError::Missing`] and creates nothing.
    #[track_caller]
    pub fn open_existing(folder: impl AsRef<Path>) -> Result<Persister, OpenError> {
        Authority::claim("Persister::open");
        disk::check_exists(folder.as_ref())?;
        Self::open(folder)
    }

    /// A copy in memory of the storage in `folder`, which is only read.
    ///
    /// # Errors
    ///
    /// As for [`open_existing`](Self::open_existing).
    #[track_caller]
    pub fn open_copy(folder: impl AsRef<Path>) -> Result<Persister, OpenError> {
        Authority::claim("Persister::open");
        disk::check_exists(folder.as_ref())?;
        let contents = Arc::new(Mutex::new(disk::read(folder.as_ref())?));
        Ok(Persister { contents, ..Persister::default() })
    }

    /// Begins a [`save_state_and_snapshot`](Self::save_state_and_snapshot) that is too large to
    /// make other writes wait for.
    ///
    /// On disk, this and [`Draft::append_state`] do the slow part, so call them with no lock held.
    pub fn draft(&self, snapshot: Bytes) -> Draft {
        Draft::new(self, snapshot)
    }
}

impl fmt::Debug for Persister {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Persister").finish_non_exhaustive()
    }
}
