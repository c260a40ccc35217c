//! The client's side of the groups.

use labapi::KvError;
use labapi::shards::Directory;

use super::messages::Operation;

/// A client of the whole service. It makes one call at a time.
pub struct Clerk {
    directory: Directory,
    // 4B: what it remembers between calls.
}

impl Clerk {
    /// A clerk that finds the groups through `directory`. It must return at once.
    pub fn new(directory: Directory) -> Clerk {
        Clerk { directory }
    }

    /// Has `operation` carried out exactly once, however long that takes, and returns its value.
    ///
    /// To find the servers that a key belongs to:
    ///
    /// ```ignore
    /// let config = self.directory.controller.query(None)?;
    /// if let Some(group) = config.owner(Shard::of(key)) {
    ///     let clients = config.groups[&group].iter().map(|id| &self.directory.servers[id]);
    /// }
    /// ```
    fn perform(&mut self, operation: Operation) -> String {
        log::debug!("{operation:?}, with {} servers in all", self.directory.servers.len());
        todo!("4B: send a `ShardRequest` until a server of the shard's owner answers `Done`")
    }
}

impl labapi::Clerk for Clerk {
    fn get(&mut self, key: &str) -> Result<String, KvError> {
        Ok(self.perform(Operation::Get { key: key.into() }))
    }

    fn put(&mut self, key: &str, value: &str) -> Result<(), KvError> {
        self.perform(Operation::Put { key: key.into(), value: value.into() });
        Ok(())
    }

    fn append(&mut self, key: &str, value: &str) -> Result<(), KvError> {
        self.perform(Operation::Append { key: key.into(), value: value.into() });
        Ok(())
    }
}
