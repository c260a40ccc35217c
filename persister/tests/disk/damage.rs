//! Torn writes are dropped, and all other damage is refused.

use std::fs;

use persister::{Bytes, OpenError};

use crate::{Folder, contents};

const SECTOR: usize = 512;

/// A data file with every kind of record.
struct Sample {
    folder: Folder,
    bytes: Vec<u8>,
    /// Where each write ends, and the contents after it.
    writes: Vec<(usize, [Bytes; 2])>,
}

impl Sample {
    fn ending_with(appends: &[&[u8]]) -> Self {
        let folder = Folder::new();
        let persister = folder.open().unwrap();
        let mut writes = Vec::new();
        let mut note = || writes.push((folder.records().len(), contents(&persister)));
        persister.save_state_and_snapshot("first", "snapshot");
        note();
        persister.save_state("second");
        note();
        for more in appends {
            persister.append_state(more);
            note();
        }
        Self { bytes: folder.records(), folder, writes }
    }

    /// What `bytes` open as, or `None` if they are refused as damaged, and left untouched.
    fn open(&self, bytes: &[u8]) -> Option<[Bytes; 2]> {
        fs::write(self.folder.data_path(), bytes).unwrap();
        match self.folder.open() {
            Ok(persister) => Some(contents(&persister)),
            Err(error) => {
                assert!(matches!(error, OpenError::Damaged { .. }), "{error}");
                assert!(error.to_string().contains("persister.data is damaged at byte"));
                assert_eq!(fs::read(self.folder.data_path()).unwrap(), bytes);
                None
            }
        }
    }

    fn written_by(&self, offset: usize) -> Option<[Bytes; 2]> {
        self.writes.iter().rfind(|(end, _)| *end <= offset).map(|(_, contents)| contents.clone())
    }
}

#[test]
fn a_cut_at_any_offset_keeps_the_whole_records_unless_it_is_in_the_first_part() {
    let sample = Sample::ending_with(&[b"one", b"two\0\0"]);
    for cut in 0..=sample.bytes.len() {
        assert_eq!(sample.open(&sample.bytes[..cut]), sample.written_by(cut), "cut at {cut}");
    }
}

#[test]
fn zeros_from_any_offset_are_a_torn_write_unless_they_start_in_a_records_last_bytes() {
    let sample = Sample::ending_with(&[b"one"]);
    for cut in 0..=sample.bytes.len() {
        let mut bytes = sample.bytes[..cut].to_vec();
        bytes.resize(SECTOR, 0);
        // No sector ends there, so no crash does this.
        let in_last_bytes = sample.writes.iter().any(|(end, _)| (end - 3..*end).contains(&cut));
        let expected = sample.written_by(cut).filter(|_| !in_last_bytes);
        assert_eq!(sample.open(&bytes), expected, "zeros from {cut}");
    }
}

#[test]
fn a_changed_byte_at_any_offset_is_refused_even_in_the_last_record() {
    // The last record has a sector of zeros of its own, which must not pass for an unwritten one.
    let sample = Sample::ending_with(&[b"one", &[0; 900]]);
    for (offset, &byte) in sample.bytes.iter().enumerate() {
        for changed in [byte ^ 1 << (offset % 8), if byte == 0 { 0xFF } else { 0 }] {
            let mut bytes = sample.bytes.clone();
            bytes[offset] = changed;
            bytes.resize(bytes.len() + offset % 2 * SECTOR, 0);
            assert_eq!(sample.open(&bytes), None, "{changed} at {offset}");
        }
    }
}

#[test]
fn the_last_write_may_lack_any_of_its_sectors() {
    // The last header lies within a sector, or across two in either way.
    for (filler, start) in [(4, 168), (332, 496), (340, 504)] {
        let sample = Sample::ending_with(&[&vec![1; filler], &[2; 1200]]);
        assert_eq!(sample.writes[2].0, start);
        for lost in 1..1 << sample.bytes.len().div_ceil(SECTOR) {
            let mut bytes = sample.bytes.clone();
            for offset in (start..bytes.len()).filter(|offset| lost >> (offset / SECTOR) & 1 == 1) {
                bytes[offset] = 0;
            }
            assert_eq!(sample.open(&bytes), sample.written_by(start), "{start}, {lost:b}");
        }
    }
}

#[test]
fn a_lost_sector_before_a_later_record_is_refused() {
    let sample = Sample::ending_with(&[&[1; 348], &[2; 1200], b"later"]);
    assert_eq!(sample.writes[2].0, SECTOR);
    for sector in 0..3 {
        let mut bytes = sample.bytes.clone();
        bytes[sector * SECTOR..][..SECTOR].fill(0);
        assert_eq!(sample.open(&bytes), None, "sector {sector}");
    }
}

#[test]
fn writes_after_a_recovery_do_not_meet_the_torn_one() {
    let sample = Sample::ending_with(&[&[7; 300]]);
    fs::write(sample.folder.data_path(), &sample.bytes[..300]).unwrap();
    sample.folder.open().unwrap().append_state(b"!");
    assert_eq!(contents(&sample.folder.open().unwrap()), ["second!", "snapshot"]);
}

#[test]
fn a_later_version_is_refused_by_name() {
    let Sample { folder, mut bytes, .. } = Sample::ending_with(&[]);
    bytes[8] = 2;
    let checksum = crc32fast::hash(&bytes[..12]);
    bytes[12..16].copy_from_slice(&checksum.to_le_bytes());
    fs::write(folder.data_path(), &bytes).unwrap();
    assert!(matches!(folder.open(), Err(OpenError::UnknownVersion { version: 2, .. })));
    assert_eq!(folder.records(), bytes);
}
