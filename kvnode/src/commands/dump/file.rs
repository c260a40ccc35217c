//! A dump's bytes: a magic number, a version, records of a kind, a length and text, and a checksum.
//!
//! Both directions hold one record at a time.

use std::io::{self, BufReader, ErrorKind, Read, Write};

use anyhow::{Context, Result, anyhow, bail, ensure};
use crc32fast::Hasher;
use labapi::{Bytes, MAX_WRITE_SIZE};

const MAGIC: [u8; 8] = *b"KVNODUMP";
const VERSION: u32 = 1;

const END: u8 = 0;
const KEY: u8 = 1;
const TEXT: u8 = 2;

/// Appends can make a value of any size. `restore` writes each piece of it as one entry.
const MAX_TEXT: usize = 512 << 10;

#[derive(Debug, PartialEq, Eq)]
pub enum Record {
    Key(String),
    /// The next piece of the last key's value.
    Text(String),
}

/// Leaves out empty values, which a clerk cannot tell from keys that were never written.
pub fn write(contents: Vec<(String, Bytes)>, output: impl Write) -> io::Result<()> {
    let mut writer = Writer { output, hasher: Hasher::new() };
    writer.put(&MAGIC)?;
    writer.put(&VERSION.to_le_bytes())?;
    for (key, value) in contents.into_iter().filter(|(_, value)| !value.is_empty()) {
        writer.record(KEY, &key)?;
        let mut rest = str::from_utf8(&value).map_err(io::Error::other)?;
        while !rest.is_empty() {
            let piece;
            (piece, rest) = rest.split_at(rest.floor_char_boundary(MAX_TEXT));
            writer.record(TEXT, piece)?;
        }
    }
    writer.record(END, "")?;
    let Writer { mut output, hasher } = writer;
    output.write_all(&hasher.finalize().to_le_bytes())?;
    output.flush()
}

struct Writer<W> {
    output: W,
    hasher: Hasher,
}

impl<W: Write> Writer<W> {
    fn record(&mut self, kind: u8, text: &str) -> io::Result<()> {
        self.put(&[kind])?;
        self.put(&u32::try_from(text.len()).map_err(io::Error::other)?.to_le_bytes())?;
        self.put(text.as_bytes())
    }

    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.hasher.update(bytes);
        self.output.write_all(bytes)
    }
}

/// Reads a whole dump, and gives the number of its keys if it is intact.
pub fn check(input: impl Read) -> Result<u64> {
    let (mut reader, mut keys) = (Reader::new(input)?, 0);
    while let Some(record) = reader.next_record()? {
        keys += u64::from(matches!(record, Record::Key(_)));
        ensure!(keys > 0, "it is damaged: a value has no key");
    }
    Ok(keys)
}

/// Such as "1 key" or "2 keys".
pub fn count(keys: u64) -> String {
    format!("{keys} key{}", if keys == 1 { "" } else { "s" })
}

/// The checksum comes last, so [`check`] a dump before using its records.
pub struct Reader<R> {
    input: BufReader<R>,
    hasher: Hasher,
}

impl<R: Read> Reader<R> {
    pub fn new(input: R) -> Result<Self> {
        let mut reader = Reader { input: BufReader::new(input), hasher: Hasher::new() };
        ensure!(reader.array()? == MAGIC, "it is not a dump of kvnode");
        let version = u32::from_le_bytes(reader.array()?);
        ensure!(
            version == VERSION,
            "it is of version {version}, and this kvnode reads only {VERSION}"
        );
        Ok(reader)
    }

    /// `None` at the end of an intact dump.
    pub fn next_record(&mut self) -> Result<Option<Record>> {
        let ([kind], length) = (self.array()?, u32::from_le_bytes(self.array()?) as usize);
        match kind {
            KEY if length <= MAX_WRITE_SIZE => Ok(Some(Record::Key(self.text(length)?))),
            TEXT if length <= MAX_TEXT => Ok(Some(Record::Text(self.text(length)?))),
            END if length == 0 => self.finish().map(|()| None),
            _ => bail!("it is damaged: a record has the kind {kind} and the length {length}"),
        }
    }

    fn finish(&mut self) -> Result<()> {
        let expected = self.hasher.clone().finalize().to_le_bytes();
        ensure!(self.array()? == expected, "it is damaged: its checksum does not match");
        ensure!(self.input.read(&mut [0])? == 0, "it is damaged: more bytes follow its end");
        Ok(())
    }

    fn text(&mut self, length: usize) -> Result<String> {
        let mut bytes = vec![0; length];
        self.fill(&mut bytes)?;
        String::from_utf8(bytes).ok().context("it is damaged: a key or a value is not UTF-8")
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.fill(&mut bytes).map(|()| bytes)
    }

    fn fill(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.input.read_exact(bytes).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => anyhow!("it is damaged: it ends too soon"),
            _ => error.into(),
        })?;
        self.hasher.update(bytes);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn dump(pairs: &[(&str, &str)]) -> Vec<u8> {
        let owned = |&(key, value): &(&str, &str)| (key.into(), value.to_owned().into());
        let mut bytes = Vec::new();
        write(pairs.iter().map(owned).collect(), &mut bytes).unwrap();
        bytes
    }

    #[test]
    fn every_changed_bit_every_cut_and_any_addition_is_refused() {
        let whole = dump(&[("", "of the empty key"), ("empty", ""), ("größe", "1\n2")]);
        assert_eq!(check(&whole[..]).unwrap(), 2);
        for bit in 0..whole.len() * 8 {
            let mut changed = whole.clone();
            changed[bit / 8] ^= 1 << (bit % 8);
            assert!(check(&changed[..]).is_err(), "bit {bit}");
            assert!(check(&whole[..bit / 8]).is_err(), "{} bytes", bit / 8);
        }
        assert!(check(&[&whole[..], &[0]].concat()[..]).is_err());
    }

    #[test]
    fn a_long_value_is_cut_between_characters() {
        let start = "x".repeat(MAX_TEXT - 1);
        let bytes = dump(&[("k", &format!("{start}ß!"))]);
        let mut reader = Reader::new(&bytes[..]).unwrap();
        let records: Vec<_> = std::iter::from_fn(|| reader.next_record().unwrap()).collect();
        assert!(
            records == [Record::Key("k".into()), Record::Text(start), Record::Text("ß!".into())]
        );
    }
}
