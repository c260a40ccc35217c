//! The worker calls a port on loopback, and shows a password. It finds both in its environment.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use crate::WORKER_VARIABLE;

/// A virus scanner may hold a new program up for long.
const START_LIMIT: Duration = Duration::from_secs(60);
const PASSWORD_LIMIT: Duration = Duration::from_secs(5);

/// Either end.
pub type Socket = std::net::TcpStream;

/// The command's end, until the worker has started.
pub struct Offer {
    listener: TcpListener,
    password: String,
}

impl Offer {
    /// Tells the process that `command` starts that it is a worker.
    pub fn make(command: &mut Command) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        listener.set_nonblocking(true)?;
        let password = format!("{:016x}", RandomState::new().hash_one(()));
        let port = listener.local_addr()?.port();
        command.env(WORKER_VARIABLE, format!("{port} {password}")).stdin(Stdio::null());
        Ok(Self { listener, password })
    }

    /// The connection to `worker`, which is closed if that has ended.
    pub fn conclude(self, worker: &mut Child) -> io::Result<Socket> {
        let began = Instant::now();
        loop {
            let is_hopeless = worker.try_wait()?.is_some() || began.elapsed() > START_LIMIT;
            match self.listener.accept() {
                Ok((caller, _)) if self.admit(&caller).is_ok() => return Ok(caller),
                Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(error),
                // The listener is about to go, which closes this.
                _ if is_hopeless => return Socket::connect(self.listener.local_addr()?),
                _ => thread::sleep(Duration::from_millis(1)),
            }
        }
    }

    fn admit(&self, mut caller: &Socket) -> io::Result<()> {
        caller.set_nonblocking(false)?;
        caller.set_nodelay(true)?;
        caller.set_read_timeout(Some(PASSWORD_LIMIT))?;
        let mut shown = vec![0; self.password.len()];
        caller.read_exact(&mut shown)?;
        if shown == self.password.as_bytes() { Ok(()) } else { Err(ErrorKind::InvalidData.into()) }
    }
}

/// The worker's end.
pub fn connect() -> io::Result<Socket> {
    let offer = env::var(WORKER_VARIABLE).unwrap_or_default();
    let (port, password) = offer.split_once(' ').ok_or(ErrorKind::InvalidInput)?;
    let port: u16 = port.parse().map_err(io::Error::other)?;
    let mut socket = Socket::connect((Ipv4Addr::LOCALHOST, port))?;
    socket.set_nodelay(true)?;
    socket.write_all(password.as_bytes())?;
    Ok(socket)
}

/// Reads, and loses nothing if the socket's timeout comes first.
pub fn receive(mut socket: &Socket, buffer: &mut [u8]) -> io::Result<usize> {
    // Here a read that times out may have taken bytes.
    socket.peek(&mut [0])?;
    socket.read(buffer)
}
