//! Zip archives: a student's own, and a download of the whole class's.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::rc::Rc;

use zip::read::{ArchiveOffset, Config};
use zip::{SUPPORTED_COMPRESSION_METHODS, ZipArchive};

use super::archive::{Metered, damaged};
use super::limits::{DOWNLOAD_ENTRIES, DOWNLOAD_INDEX_BYTES, ZIP_INDEX_BYTES};
use super::text::{decode_path, quote};
use super::tree::{Entry, Tree, is_worth_reading, too_many};
use super::{Place, Trouble, file, is_archive};

struct Zip {
    archive: RefCell<ZipArchive<Metered<BufReader<File>>>>,
    allowance: Rc<Cell<u64>>,
}

/// A file or a folder in a zip. Only the zip's index is in memory.
#[derive(Clone)]
pub struct Members {
    zip: Rc<Zip>,
    /// Each entry's number, and how many bytes of its path lead here.
    entries: Vec<(usize, usize)>,
}

/// Adds a student's zip to the folder `within`.
pub fn load(tree: &mut Tree, file: File, within: &str) -> Result<(), Trouble> {
    let whole = Members::all(file, tree.limits.entries, ZIP_INDEX_BYTES)?;
    if whole.zip.archive.borrow().has_duplicate_names() {
        return Err(Trouble::Student("A path appears twice in the archive.".into()));
    }
    whole.load(tree, within)
}

impl Members {
    /// All that is in `path`, if it is a zip that can be opened.
    pub fn of_download(path: &Path) -> Option<Self> {
        let file = file::open(&path.canonicalize().ok().filter(|path| path.is_file())?).ok()?;
        Self::all(file, DOWNLOAD_ENTRIES, DOWNLOAD_INDEX_BYTES).ok()
    }

    fn all(file: File, most_entries: usize, index_bytes: u64) -> Result<Self, Trouble> {
        if claimed_entries(&file)? > most_entries as u64 {
            return Err(too_many(most_entries));
        }
        let allowance = Rc::new(Cell::new(index_bytes));
        let reader = Metered { inner: BufReader::new(file), allowance: allowance.clone() };
        // With a known offset, the crate looks for no records but those counted above.
        let config = Config { archive_offset: ArchiveOffset::Known(0) };
        let archive = ZipArchive::with_config(config, reader).map_err(damaged)?;
        let entries = (0..archive.len()).map(|number| (number, 0)).collect();
        Ok(Self { zip: Rc::new(Zip { archive: archive.into(), allowance }), entries })
    }

    pub(super) fn load(&self, tree: &mut Tree, within: &str) -> Result<(), Trouble> {
        // Entries can overlap, so the size of the file does not bound what is read.
        self.zip.allowance.set(tree.limits.archive_bytes);
        let mut zip = self.zip.archive.borrow_mut();
        for &(number, lead) in &self.entries {
            let header = zip.by_index_data(number).map_err(damaged)?;
            let Some(path) = tree.admit(within, &header.name_raw()[lead..])? else { continue };
            let entry = if header.is_symlink() {
                Entry::Link
            } else if header.name_raw().last().is_some_and(is_separator) {
                Entry::Folder
            } else if header.encrypted() {
                return Err(Trouble::Student(
                    "The archive is encrypted. Make it again without a password.".into(),
                ));
            } else if !SUPPORTED_COMPRESSION_METHODS.contains(&header.compression())
                && (is_worth_reading(&path) || is_archive(&path))
            {
                return Err(Trouble::Student(format!(
                    "{} is compressed by an unsupported method. Use Deflate, the usual one.",
                    quote(&path)
                )));
            } else {
                tree.unpack(&path, || zip.by_index(number).map_err(damaged))?.map_err(damaged)?
            };
            tree.insert(path, entry)?;
        }
        Ok(())
    }

    pub(super) fn children(&self) -> Vec<(String, Place)> {
        let zip = self.zip.archive.borrow();
        let mut children: BTreeMap<String, Vec<_>> = BTreeMap::new();
        for &(number, lead) in &self.entries {
            let Ok(header) = zip.by_index_data(number) else { continue };
            let Some(first) = header.name_raw()[lead..].split_inclusive(is_separator).next() else {
                continue;
            };
            let name = decode_path(first).trim_end_matches('/').into();
            children.entry(name).or_default().push((number, lead + first.len()));
        }
        let place = |entries| Place::Zip(Self { zip: self.zip.clone(), entries });
        children.into_iter().map(|(name, entries)| (name, place(entries))).collect()
    }

    pub(super) fn is_folder(&self) -> bool {
        let zip = self.zip.archive.borrow();
        self.entries.iter().any(|&(number, lead)| {
            let header = zip.by_index_data(number);
            header.is_ok_and(|it| it.name_raw()[..lead].last().is_none_or(is_separator))
        })
    }

    pub(super) fn with_file<T>(
        &self,
        read: impl FnOnce(&mut dyn Read) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        self.zip.allowance.set(u64::MAX);
        read(&mut self.zip.archive.borrow_mut().by_index(self.entries[0].0)?)
    }
}

fn is_separator(byte: &u8) -> bool {
    matches!(byte, b'/' | b'\\')
}

/// The largest count in a zip64 end record. The zip crate reserves memory for it unchecked.
fn claimed_entries(file: &File) -> io::Result<u64> {
    // A locator, which points to the record, is followed by little but a comment of up to 64 KiB.
    const TAIL_BYTES: u64 = 65 << 10;
    let length = file.metadata()?.len();
    let mut tail = vec![0; length.min(TAIL_BYTES) as usize];
    file.read_exact_at(&mut tail, length.saturating_sub(TAIL_BYTES))?;
    let final_number = |bytes: &[u8]| bytes.last_chunk().copied().map(u64::from_le_bytes);
    let locators = tail.windows(16).filter(|locator| locator.starts_with(b"PK\x06\x07"));
    let counts = locators.filter_map(|locator| {
        let mut record = [0; 40];
        file.read_exact_at(&mut record, final_number(locator)?).ok()?;
        final_number(record.strip_prefix(b"PK\x06\x06")?)
    });
    Ok(counts.max().unwrap_or(0))
}
