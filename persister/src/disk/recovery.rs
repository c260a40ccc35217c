//! Reads a data file back, and tells a torn write from damage.
//!
//! A crash can only leave parts of the last record unwritten, and those are absent or zero.
//! Any other fault may be in a write that was acknowledged, so it is refused.

use super::format::{
    self, ALIGNMENT, FILE_HEADER_SIZE, Header, Kind, MIN_PADDING, RECORD_HEADER_SIZE, SECTOR,
    Unreadable, is_blank,
};
use crate::Bytes;
use crate::contents::Contents;

const OUT_OF_PLACE: &str = "this kind of record cannot come here";

pub fn read(file: &[u8]) -> Result<Contents, Unreadable> {
    format::check_file_header(file)?;
    let mut offset = FILE_HEADER_SIZE;
    let snapshot = Bytes::copy_from_slice(first_part(file, &mut offset, Kind::Snapshot)?);
    let mut state = first_part(file, &mut offset, Kind::State)?.to_vec();
    loop {
        let (header, payload) = match record_at(file, offset) {
            Ok(record) => record,
            Err(_) if is_unfinished(file, offset) => return Ok(Contents { state, snapshot }),
            Err(fault) => return Err(Unreadable::Damaged { offset, fault }),
        };
        match header.kind {
            Kind::State => payload.clone_into(&mut state),
            Kind::Append => state.extend_from_slice(payload),
            Kind::Snapshot => return Err(Unreadable::Damaged { offset, fault: OUT_OF_PLACE }),
        }
        offset = header.end;
    }
}

/// A record that was durable before the file got its name, so that no crash can have torn it.
fn first_part<'a>(file: &'a [u8], offset: &mut usize, kind: Kind) -> Result<&'a [u8], Unreadable> {
    match record_at(file, *offset) {
        Ok((header, payload)) if header.kind == kind => {
            *offset = header.end;
            Ok(payload)
        }
        Ok(_) => Err(Unreadable::Damaged { offset: *offset, fault: OUT_OF_PLACE }),
        Err(fault) => Err(Unreadable::Damaged { offset: *offset, fault }),
    }
}

fn record_at(file: &[u8], offset: usize) -> Result<(Header, &[u8]), &'static str> {
    const CUT: &str = "the file ends inside a record";
    let from_body = file.get(offset + RECORD_HEADER_SIZE..).ok_or(CUT)?;
    let header = Header::read(file, offset).ok_or("a record's header fails its checksum")?;
    let body = from_body.get(..header.end - offset - RECORD_HEADER_SIZE).ok_or(CUT)?;
    if crc32fast::hash(body) != header.body_checksum {
        return Err("a record fails its checksum");
    }
    let payload = &body[..header.payload_size];
    Ok((header, payload))
}

/// Whether what starts at `offset`, which is no valid record, is nothing or a torn last write.
fn is_unfinished(file: &[u8], offset: usize) -> bool {
    let body_start = offset + RECORD_HEADER_SIZE;
    if file.get(body_start..).is_none_or(is_blank) {
        return true;
    }
    let Some(header) = Header::read(file, offset) else {
        return header_was_not_written(file, offset) && !has_header_from(file, body_start);
    };
    let Some(body) = file.get(body_start..header.end) else { return true };
    let lacks_its_end = is_blank(&body[body.len() - MIN_PADDING..]);
    let lacks_a_sector = format::blank_sectors(body, body_start) > header.blank_sectors;
    (lacks_its_end || lacks_a_sector) && is_blank(&file[header.end..])
}

/// Sectors may reach the disk in any order, and a header may lie across two.
fn header_was_not_written(file: &[u8], offset: usize) -> bool {
    let boundary = (offset + 1).next_multiple_of(SECTOR);
    let is_blank_between = |from, to: usize| is_blank(&file[from..to.min(file.len())]);
    is_blank_between(offset, boundary)
        || (boundary < offset + RECORD_HEADER_SIZE && is_blank_between(boundary, boundary + SECTOR))
}

/// A later record proves that those before it were acknowledged.
fn has_header_from(file: &[u8], start: usize) -> bool {
    (start..file.len()).step_by(ALIGNMENT).any(|offset| Header::read(file, offset).is_some())
}
