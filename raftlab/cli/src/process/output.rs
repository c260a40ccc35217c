//! What a process prints, however much that is.

use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::process::Command;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

const KEPT: usize = 4_000;
/// A byte that no text in UTF-8 has.
const BOOKMARK: u8 = 0xFF;
/// A process that reads its own output could take the bookmark.
const BOOKMARK_LIMIT: Duration = Duration::from_secs(5);

/// The last few thousand bytes of a process's standard output and error.
pub struct Output {
    tail: Arc<Mutex<Tail>>,
    pipe: PipeWriter,
    bookmarks: Receiver<()>,
}

#[derive(Default)]
struct Tail {
    bytes: Vec<u8>,
    dropped: usize,
}

impl Output {
    /// Takes what the process that `command` starts will print.
    pub fn of(command: &mut Command) -> io::Result<Self> {
        let (reader, pipe) = io::pipe()?;
        command.stdout(pipe.try_clone()?).stderr(pipe.try_clone()?);
        let (tail, (reached, bookmarks)) = (Arc::<Mutex<Tail>>::default(), mpsc::sync_channel(1));
        let shared = tail.clone();
        thread::Builder::new().spawn(move || drain(reader, &shared, &reached))?;
        Ok(Self { tail, pipe, bookmarks })
    }

    /// The text so far, without that of the plans that a search only tried. What follows starts afresh.
    pub fn take(&mut self) -> String {
        // Once a byte of our own has come through the pipe, so has all that was in it.
        let _ = self.bookmarks.try_recv();
        if self.pipe.write_all(&[BOOKMARK]).is_ok() {
            let _ = self.bookmarks.recv_timeout(BOOKMARK_LIMIT);
        }
        let Tail { bytes, dropped } = std::mem::take(&mut *self.tail.lock().expect("no panics"));
        let text = String::from_utf8_lossy(&bytes);
        if let Some((_, of_the_run)) = text.rsplit_once(labtrace::OUTPUT_MARK) {
            return of_the_run.into();
        }
        match dropped {
            0 => text.into_owned(),
            _ => format!("[{dropped} earlier bytes are left out]\n{text}"),
        }
    }
}

fn drain(mut pipe: PipeReader, tail: &Mutex<Tail>, reached: &SyncSender<()>) {
    let mut chunk = [0; 1 << 16];
    loop {
        let chunk = match pipe.read(&mut chunk) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Ok(0) | Err(_) => return,
            Ok(length) => &chunk[..length],
        };
        let mut tail = tail.lock().expect("no panics");
        chunk.split(|&byte| byte == BOOKMARK).for_each(|text| tail.push(text));
        if chunk.contains(&BOOKMARK) {
            let _ = reached.try_send(());
        }
    }
}

impl Tail {
    fn push(&mut self, more: &[u8]) {
        self.bytes.extend_from_slice(more);
        let excess = self.bytes.len().saturating_sub(KEPT);
        self.bytes.drain(..excess);
        self.dropped += excess;
    }
}
