//! Submissions that are zip or tar archives.

use std::cell::Cell;
use std::fmt::Display;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use std::rc::Rc;

use flate2::read::MultiGzDecoder;
use tar::EntryType;

use super::limits::{TAR_HEADER_BYTES, size};
use super::text::quote;
use super::tree::{Entry, Tree};
use super::{Trouble, file, name, zip};

enum Format {
    Zip,
    TarGz,
    Tar,
}

pub fn may_be_one(path: &Path) -> io::Result<bool> {
    Ok(name::archive_stem(&path.to_string_lossy()).is_some() || format_of(path)?.is_some())
}

/// Turns each archive in `tree` into a folder. One that is faulty spoils no other.
pub fn open_nested(tree: &mut Tree) -> Result<(), Trouble> {
    let archives = tree.entries.iter().filter_map(|(path, entry)| match entry {
        Entry::Archive(file) => Some((path.clone(), file.clone())),
        _ => None,
    });
    for (path, file) in archives.collect::<Vec<_>>() {
        tree.entries.insert(path.clone(), Entry::Folder);
        match load(tree, &file, &path) {
            Err(Trouble::Student(why)) => {
                let inside = format!("{path}/");
                tree.entries.retain(|other, _| !other.starts_with(&inside));
                tree.entries.insert(path, Entry::Unopened(why));
            }
            other => other?,
        }
    }
    Ok(())
}

/// Adds what the archive at `path` holds to the folder `within`.
pub fn load(tree: &mut Tree, path: &Path, within: &str) -> Result<(), Trouble> {
    let Some(format) = format_of(path)? else {
        return Err(Trouble::Student(
            "The submission is not a folder, a .zip or a .tar.gz archive.".into(),
        ));
    };
    let file = file::open(path)?;
    if file.metadata()?.len() > tree.limits.archive_bytes {
        return Err(too_large("", tree.limits.archive_bytes));
    }
    match format {
        Format::Zip => zip::load(tree, file, within),
        Format::TarGz => load_tar(tree, MultiGzDecoder::new(file), within),
        Format::Tar => load_tar(tree, BufReader::new(file), within),
    }
}

fn format_of(path: &Path) -> io::Result<Option<Format>> {
    if !path.metadata()?.is_file() {
        return Ok(None);
    }
    let mut start = Vec::new();
    file::open(path)?.take(512).read_to_end(&mut start)?;
    Ok(match start[..] {
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Format::Zip),
        [0x1F, 0x8B, ..] => Some(Format::TarGz),
        // Safari takes the gzip layer off a download.
        _ => (start.get(257..262) == Some(b"ustar")).then_some(Format::Tar),
    })
}

fn load_tar(tree: &mut Tree, reader: impl Read, within: &str) -> Result<(), Trouble> {
    let allowance = Rc::new(Cell::new(TAR_HEADER_BYTES));
    let mut tar = tar::Archive::new(Metered { inner: reader, allowance: allowance.clone() });
    for file in tar.entries().map_err(damaged)? {
        let mut file = file.map_err(damaged)?;
        // The header's size can be trusted here: the tar crate yields no more than that.
        let header_bytes = TAR_HEADER_BYTES - allowance.get();
        let bytes = header_bytes.saturating_add(file.size());
        tree.unpacked_bytes = tree.unpacked_bytes.saturating_add(bytes);
        if tree.unpacked_bytes > tree.limits.unpacked_bytes {
            return Err(too_large(" unpacked", tree.limits.unpacked_bytes));
        }
        allowance.set(u64::MAX);
        let kind = file.header().entry_type();
        let raw_path = file.path_bytes().into_owned();
        let is_comment = kind == EntryType::XGlobalHeader;
        if let Some(path) = tree.admit(within, if is_comment { b"." } else { &raw_path })? {
            let entry = match kind {
                EntryType::Directory => Entry::Folder,
                EntryType::Regular if raw_path.ends_with(b"/") => Entry::Folder,
                EntryType::Symlink | EntryType::Link => Entry::Link,
                EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse => {
                    tree.unpack(&path, || Ok(&mut file))?.map_err(damaged)?
                }
                _ => Entry::Special,
            };
            tree.insert(path, entry)?;
        }
        io::copy(&mut file, &mut io::sink()).map_err(damaged)?;
        allowance.set(TAR_HEADER_BYTES);
    }
    // The gzip checksum comes last. Some tars pad the file after it, which is harmless.
    match io::copy(&mut tar.into_inner().inner.take(TAR_HEADER_BYTES), &mut io::sink()) {
        Err(error) if error.to_string() != "invalid gzip header" => Err(damaged(error)),
        _ => Ok(()),
    }
}

pub fn damaged(error: impl Display) -> Trouble {
    let error = quote(&error.to_string());
    Trouble::Student(format!("The archive is damaged ({error}). Make it again."))
}

fn too_large(state: &str, limit: u64) -> Trouble {
    let limit = size(limit);
    Trouble::Student(format!("The archive is too large: over {limit}{state}. Leave out `target`."))
}

/// Fails once the allowance is used up, which bounds what a library reads into memory.
pub struct Metered<R> {
    pub inner: R,
    pub allowance: Rc<Cell<u64>>,
}

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        let left = self.allowance.get().checked_sub(count as u64);
        self.allowance.set(left.unwrap_or(0));
        left.map(|_| count).ok_or_else(|| io::Error::other("its index or a header is too long"))
    }
}

impl<R: Seek> Seek for Metered<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.inner.seek(to)
    }

    // The default would seek, and so throw a `BufReader`'s buffer away.
    fn stream_position(&mut self) -> io::Result<u64> {
        self.inner.stream_position()
    }
}
