//! `raftlab handout --update`: brings a workspace's framework and text up to date.
//!
//! All that is to be done is worked out before anything is written. Each file is then replaced in
//! one step, and the checksums last, so the same command finishes an update that was interrupted.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use labcli::marking::write_files;
use labtrace::normalise;

use super::Files;
use super::checksums::{self, Checksums, checksum, crate_of};
use super::merge::{self, ORIGINALS};

/// Where files are written before they are moved into place.
const DRAFTS: &str = ".raftlab-update";

/// What an update does to one workspace.
pub struct Update<'a> {
    dir: &'a Path,
    writes: Files,
    removals: Vec<String>,
    /// The skeletons of labs that are new to it.
    skeletons: Files,
    originals: Files,
    checksums: Vec<u8>,
    /// How many files it brings up to date.
    pub changed: usize,
    /// The files whose own changes stay.
    pub kept: Vec<String>,
    /// The files that now have both their own changes and raftlab's.
    pub merged: Vec<String>,
    /// A sentence for each file that someone must look at.
    pub conflicts: Vec<String>,
}

pub fn check_is_a_handout(dir: &Path) -> Result<()> {
    let shown = dir.display();
    ensure!(
        !dir.join("raftlab/handout").exists(),
        "{shown} is raftlab's source, and not a handout"
    );
    // The first release had no `framework`.
    let has_contract = ["framework/labapi", "labapi"].iter().any(|it| dir.join(it).is_dir());
    ensure!(has_contract, "{shown} is not a handout; `raftlab handout DIR` writes one");
    Ok(())
}

/// Where raftlab's version of a file in conflict is put.
pub fn beside(dir: &Path, path: &str) -> PathBuf {
    dir.join(format!("{path}.new"))
}

pub fn how_to_resolve(path: &str) -> String {
    format!("Merge raftlab's {path}.new into {path}, and then delete {path}.new.")
}

impl<'a> Update<'a> {
    /// Works out how the workspace in `dir` gets the files of the `new` handout.
    pub fn plan(dir: &'a Path, mut new: Files) -> Result<Self> {
        let written = Checksums::read(dir)?;
        let checksums = new.remove(checksums::FILE).context("a handout has checksums")?;
        let (writes, removals, skeletons, originals, kept, merged, conflicts) = Default::default();
        let mut update = Self {
            dir,
            writes,
            removals,
            skeletons,
            originals,
            checksums,
            changed: 0,
            kept,
            merged,
            conflicts,
        };
        for path in written.paths().filter(|path| !new.contains_key(*path)) {
            update.plan_removal(path, &written)?;
        }
        for (path, bytes) in new {
            match crate_of(&path) {
                Some(name) if dir.join(name).symlink_metadata().is_ok() => {}
                Some(_) => drop(update.skeletons.insert(path, bytes)),
                None => update.plan_file(path, bytes, &written)?,
            }
        }
        update.changed += update.removals.len() + update.skeletons.len();
        Ok(update)
    }

    fn plan_removal(&mut self, path: &str, written: &Checksums) -> Result<()> {
        match read(&self.dir.join(path))? {
            None => {}
            Some(mine) if written.knows(path, &mine) => self.removals.push(path.into()),
            Some(_) => self.conflicts.push(format!(
                "{path} has changes of your own, and is no longer in the handout. Move what you \
                 need, and delete it."
            )),
        }
        Ok(())
    }

    fn plan_file(&mut self, path: String, new: Vec<u8>, written: &Checksums) -> Result<()> {
        let is_new = |bytes: &[u8]| normalise(bytes) == normalise(&new);
        let mine = read(&self.dir.join(&path))?;
        // Someone may have begun to merge in it.
        let unresolved = read(&beside(self.dir, &path))?;
        if unresolved.as_ref().is_some_and(|bytes| !is_new(bytes)) {
            bail!("an earlier update left a conflict. {}", how_to_resolve(&path));
        }
        let is_untouched = match &mine {
            Some(mine) => is_new(mine) || written.knows(&path, mine),
            None => !(written.is_exact && written.has(&path)),
        };
        if unresolved.is_some() {
            self.conflicts.push(how_to_resolve(&path));
        } else if is_untouched {
            if !mine.is_some_and(|mine| is_new(&mine)) {
                self.changed += 1;
                self.writes.insert(path, new);
            }
            return Ok(());
        } else if written.is_exact && written.knows(&path, &new) {
            self.kept.push(path);
        } else if path == "Cargo.lock" {
            // Cargo made the changes, and makes them again if the crates still need them.
            self.changed += 1;
            self.writes.insert(path, new);
            return Ok(());
        } else {
            let both = mine.as_ref().zip(merge::original(self.dir, &path, written));
            if let Some(merged) =
                both.and_then(|(mine, original)| merge::merged(mine, &original, &new))
            {
                self.changed += 1;
                self.writes.insert(path.clone(), merged);
                self.merged.push(path);
            } else {
                self.writes.insert(format!("{path}.new"), new.clone());
                self.conflicts.push(how_to_resolve(&path));
            }
        }
        self.originals.insert(format!("{ORIGINALS}/{}", checksum(&new)), new);
        Ok(())
    }

    /// Also writes a file that the workspace lacks.
    pub fn add(&mut self, path: &str, bytes: Vec<u8>) {
        self.changed += 1;
        self.writes.insert(path.into(), bytes);
    }

    pub fn carry_out(&self) -> Result<()> {
        let drafts = self.dir.join(DRAFTS);
        let _ = fs::remove_dir_all(&drafts);
        fs::create_dir(&drafts)
            .with_context(|| format!("cannot write in {}", self.dir.display()))?;
        let done = self.replace_all(&drafts);
        let _ = fs::remove_dir_all(&drafts);
        done.context("the update stopped, and lost nothing; run it again to finish")
    }

    fn replace_all(&self, drafts: &Path) -> Result<()> {
        for (path, bytes) in self.originals.iter().chain(&self.writes) {
            self.replace(path, bytes, drafts)?;
        }
        // A crate appears whole, as no later update would complete it.
        write_files(drafts, &self.skeletons)?;
        for name in BTreeSet::from_iter(self.skeletons.keys().filter_map(|path| crate_of(path))) {
            fs::rename(drafts.join(name), self.dir.join(name))?;
        }
        self.removals.iter().try_for_each(|path| self.remove(path))?;
        self.replace(checksums::FILE, &self.checksums, drafts)?;
        for entry in fs::read_dir(self.dir.join(ORIGINALS)).into_iter().flatten() {
            let path = format!("{ORIGINALS}/{}", entry?.file_name().to_string_lossy());
            if !self.originals.contains_key(&path) {
                self.remove(&path)?;
            }
        }
        Ok(())
    }

    fn replace(&self, path: &str, bytes: &[u8], drafts: &Path) -> Result<()> {
        let (place, draft) = (self.dir.join(path), drafts.join("draft"));
        if read(&place)?.is_some_and(|old| normalise(&old) == bytes) {
            return Ok(());
        }
        let write = || {
            let mut file = File::create(&draft)?;
            file.write_all(bytes)?;
            file.sync_data()?;
            place.parent().map_or(Ok(()), fs::create_dir_all)?;
            fs::rename(&draft, &place)
        };
        write().with_context(|| format!("cannot write {}", place.display()))
    }

    /// Removes a file, and the folders that this leaves empty.
    fn remove(&self, path: &str) -> Result<()> {
        let place = self.dir.join(path);
        fs::remove_file(&place).with_context(|| format!("cannot remove {}", place.display()))?;
        for folder in Path::new(path).ancestors().skip(1) {
            let _ = fs::remove_dir(self.dir.join(folder));
        }
        Ok(())
    }
}

fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        bytes => bytes.map(Some).with_context(|| format!("cannot read {}", path.display())),
    }
}
