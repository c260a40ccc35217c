//! The greeting that each side sends first, naming the server that it expects or is.

use std::fmt;
use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use super::system::invalid;
use crate::NodeId;

const MAGIC: [u8; 6] = *b"labrpc";
const VERSION: u16 = 1;

#[derive(Debug, PartialEq)]
pub(super) enum Greeting {
    Node {
        id: u64,
        cluster: Vec<u8>,
    },
    /// Only the magic and the version are laid out alike in every version.
    OtherVersion(u16),
    Junk,
}

impl Greeting {
    pub fn new(id: NodeId, cluster: &str) -> io::Result<Self> {
        if cluster.len() > usize::from(u8::MAX) {
            let problem = "a cluster's name may have at most 255 bytes";
            return Err(io::Error::new(ErrorKind::InvalidInput, problem));
        }
        Ok(Self::Node { id: id.0 as u64, cluster: cluster.into() })
    }

    pub fn write(&self, mut stream: &TcpStream) -> io::Result<()> {
        let Self::Node { id, cluster } = self else { return Err(invalid("not our greeting")) };
        let length = [cluster.len() as u8];
        let parts: [&[u8]; 5] =
            [&MAGIC, &VERSION.to_le_bytes(), &id.to_le_bytes(), &length, cluster];
        stream.write_all(&parts.concat())
    }

    /// `timeout` covers the whole greeting, so that a trickle of bytes cannot hold a connection.
    pub fn read(stream: &TcpStream, timeout: Duration) -> io::Result<Self> {
        let mut reader = DeadlineReader { stream, timeout, began: Instant::now() };
        if reader.array()? != MAGIC {
            return Ok(Self::Junk);
        }
        let version = u16::from_le_bytes(reader.array()?);
        if version != VERSION {
            return Ok(Self::OtherVersion(version));
        }
        let id = u64::from_le_bytes(reader.array()?);
        let [length] = reader.array()?;
        let mut cluster = vec![0; length.into()];
        reader.read_exact(&mut cluster)?;
        stream.set_read_timeout(Some(timeout))?;
        Ok(Self::Node { id, cluster })
    }
}

impl fmt::Display for Greeting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Node { id, cluster } => {
                write!(f, "n{id} of cluster {:?}", String::from_utf8_lossy(cluster))
            }
            Self::OtherVersion(other) => write!(f, "protocol version {other} (ours is {VERSION})"),
            Self::Junk => f.write_str("a protocol other than labrpc"),
        }
    }
}

struct DeadlineReader<'a> {
    stream: &'a TcpStream,
    timeout: Duration,
    began: Instant,
}

impl DeadlineReader<'_> {
    fn array<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.read_exact(&mut bytes).map(|()| bytes)
    }
}

impl Read for DeadlineReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let left = self.timeout.saturating_sub(self.began.elapsed());
        if left.is_zero() {
            return Err(ErrorKind::TimedOut.into());
        }
        self.stream.set_read_timeout(Some(left))?;
        self.stream.read(buffer)
    }
}
