//! Submissions that are zip or tar archives.

use std::cell::Cell;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::Path;

use flate2::read::MultiGzDecoder;
use tar::EntryType;
use zip::ZipArchive;
use zip::read::{ArchiveOffset, Config};
use zip::result::ZipError;

use super::limits::{Limits, TAR_HEADER_BYTES, ZIP_INDEX_BYTES, size};
use super::text::quote;
use super::tree::{Entry, Tree, is_worth_reading, too_many};
use super::{Trouble, file};

enum Format {
    Zip,
    TarGz,
    Tar,
}

pub fn is_archive(path: &Path) -> io::Result<bool> {
    Ok(format_of(path)?.is_some())
}

pub fn load(path: &Path, limits: Limits) -> Result<Tree, Trouble> {
    let Some(format) = format_of(path)? else {
        return Err(Trouble::Student(
            "The submission is not a folder, a .zip or a .tar.gz archive.".into(),
        ));
    };
    let file = file::open(path)?;
    if file.metadata()?.len() > limits.archive_bytes {
        return Err(too_large("", limits.archive_bytes));
    }
    match format {
        Format::Zip => load_zip(file, limits),
        Format::TarGz => load_tar(MultiGzDecoder::new(file), limits),
        Format::Tar => load_tar(BufReader::new(file), limits),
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

fn load_zip(file: File, limits: Limits) -> Result<Tree, Trouble> {
    if claimed_entries(&file)? > limits.entries as u64 {
        return Err(too_many(limits.entries));
    }
    let allowance = Cell::new(ZIP_INDEX_BYTES);
    let reader = Metered { inner: BufReader::new(file), allowance: &allowance };
    // With a known offset, the crate looks for no records but those counted above.
    let config = Config { archive_offset: ArchiveOffset::Known(0) };
    let mut zip = ZipArchive::with_config(config, reader).map_err(damaged)?;
    if zip.has_duplicate_names() {
        return Err(Trouble::Student("A path appears twice in the archive.".into()));
    }
    // Entries can overlap, so the size of the file does not bound what is read.
    allowance.set(limits.archive_bytes);
    let mut tree = Tree::new(limits);
    for index in 0..zip.len() {
        let header = zip.by_index_data(index).map_err(damaged)?;
        let Some(path) = tree.admit(header.name_raw())? else { continue };
        let entry = if header.is_symlink() {
            Entry::Link
        } else if matches!(header.name_raw().last(), Some(b'/' | b'\\')) {
            Entry::Folder
        } else if header.encrypted() {
            return Err(Trouble::Student(
                "The archive is encrypted. Make it again without a password.".into(),
            ));
        } else if is_worth_reading(&path) {
            let file = zip.by_index(index).map_err(|error| match error {
                ZipError::CompressionMethodNotSupported(_) => Trouble::Student(format!(
                    "{} is compressed by an unsupported method. Use Deflate, the usual one.",
                    quote(&path)
                )),
                other => damaged(other),
            })?;
            tree.read_file(file).map_err(damaged)?
        } else {
            Entry::Unread
        };
        tree.insert(path, entry)?;
    }
    Ok(tree)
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

fn load_tar(reader: impl Read, limits: Limits) -> Result<Tree, Trouble> {
    let allowance = Cell::new(TAR_HEADER_BYTES);
    let mut tar = tar::Archive::new(Metered { inner: reader, allowance: &allowance });
    let mut tree = Tree::new(limits);
    let mut unpacked = 0u64;
    for file in tar.entries().map_err(damaged)? {
        let mut file = file.map_err(damaged)?;
        // The header's size can be trusted here: the tar crate yields no more than that.
        let header_bytes = TAR_HEADER_BYTES - allowance.get();
        unpacked = unpacked.saturating_add(header_bytes).saturating_add(file.size());
        if unpacked > limits.unpacked_bytes {
            return Err(too_large(" unpacked", limits.unpacked_bytes));
        }
        allowance.set(u64::MAX);
        let kind = file.header().entry_type();
        let raw_path = file.path_bytes().into_owned();
        let is_comment = kind == EntryType::XGlobalHeader;
        if let Some(path) = tree.admit(if is_comment { b"." } else { &raw_path })? {
            let entry = match kind {
                EntryType::Directory => Entry::Folder,
                EntryType::Regular if raw_path.ends_with(b"/") => Entry::Folder,
                EntryType::Symlink | EntryType::Link => Entry::Link,
                EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse => {
                    if is_worth_reading(&path) {
                        tree.read_file(&mut file).map_err(damaged)?
                    } else {
                        Entry::Unread
                    }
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
        _ => Ok(tree),
    }
}

fn damaged(error: impl Display) -> Trouble {
    let error = quote(&error.to_string());
    Trouble::Student(format!("The archive is damaged ({error}). Make it again."))
}

fn too_large(state: &str, limit: u64) -> Trouble {
    let limit = size(limit);
    Trouble::Student(format!("The archive is too large: over {limit}{state}. Leave out `target`."))
}

/// Fails once the allowance is used up, which bounds what a library reads into memory.
struct Metered<'a, R> {
    inner: R,
    allowance: &'a Cell<u64>,
}

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        let left = self.allowance.get().checked_sub(count as u64);
        self.allowance.set(left.unwrap_or(0));
        left.map(|_| count).ok_or_else(|| io::Error::other("its index or a header is too long"))
    }
}

impl<R: Seek> Seek for Metered<'_, R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.inner.seek(to)
    }

    // The default would seek, and so throw a `BufReader`'s buffer away.
    fn stream_position(&mut self) -> io::Result<u64> {
        self.inner.stream_position()
    }
}
