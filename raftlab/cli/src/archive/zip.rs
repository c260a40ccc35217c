//! A zip with no compression, as section 4.3 of PKWARE's APPNOTE lays it out.
//!
//! The `zip` crate, which reads these at marking, would add a twentieth to a student's first build.

use anyhow::{Context, Result};

use crate::marking::Files;

const FILE_HEADER: &[u8] = b"PK\x03\x04";
const DIRECTORY_ENTRY: &[u8] = b"PK\x01\x02";
const DIRECTORY_END: &[u8] = b"PK\x05\x06";
/// The length of the directory's end, without the comment that follows it.
const END_LENGTH: usize = 22;
const VERSION: u16 = 20;
const MADE_ON_UNIX: u16 = 3 << 8;
const NAMES_ARE_UTF8: u16 = 1 << 11;
/// 1980-01-01, the earliest date that a zip can hold. So the same files give the same bytes.
const DATE: u16 = 1 << 5 | 1;

/// The zip of `files`, of which the `scripts` may be executed.
pub(super) fn pack(files: &Files, scripts: &[&str], comment: &str) -> Result<Vec<u8>> {
    let (mut zip, mut directory) = (Vec::new(), Vec::new());
    for (path, bytes) in files {
        let (offset, size, name) = (long(zip.len())?, long(bytes.len())?, path.as_bytes());
        let (method, time) = (0, 0);
        let fields = [VERSION, NAMES_ARE_UTF8, method, time, DATE].map(u16::to_le_bytes).concat();
        let checksum = crc32fast::hash(bytes).to_le_bytes();
        // Both headers have this part. It ends with the length of the extra field.
        let shared = [&fields[..], &checksum, &size, &size, &short(name.len())?, &[0; 2]].concat();
        zip.extend([FILE_HEADER, &shared, name, bytes].concat());

        let mode: u32 = if scripts.contains(&path.as_str()) { 0o100_755 } else { 0o100_644 };
        let (maker, mode) = ((MADE_ON_UNIX | VERSION).to_le_bytes(), (mode << 16).to_le_bytes());
        // The zeros are the length of its comment, its disk, and its internal attributes.
        directory
            .extend([DIRECTORY_ENTRY, &maker, &shared, &[0; 6], &mode, &offset, name].concat());
    }
    let (count, start, size) = (short(files.len())?, long(zip.len())?, long(directory.len())?);
    let (disks, comment_length) = ([0; 4], short(comment.len())?);
    let end = [DIRECTORY_END, &disks, &count, &count, &size, &start, &comment_length].concat();
    Ok([&zip, &directory, &end, comment.as_bytes()].concat())
}

/// Whether `bytes` end as a zip with this `comment` does.
pub(super) fn has_comment(bytes: &[u8], comment: &str) -> bool {
    let rest = bytes.strip_suffix(comment.as_bytes());
    rest.and_then(<[u8]>::last_chunk::<END_LENGTH>).is_some_and(|it| it.starts_with(DIRECTORY_END))
}

fn short(number: usize) -> Result<[u8; 2]> {
    Ok(u16::try_from(number).ok().context("too many files, or too long a name")?.to_le_bytes())
}

fn long(number: usize) -> Result<[u8; 4]> {
    Ok(u32::try_from(number).ok().context("the files are too large for a zip")?.to_le_bytes())
}
