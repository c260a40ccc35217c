//! Catches what a simulated thread does behind labrt's back, on Linux with glibc.
//!
//! A function defined in the executable wins over libc's function of that name, so the standard
//! library's calls for threads, sleep, the clock, entropy and aborting land here. Outside a run
//! each goes straight on to libc.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::ffi::{c_int, c_uint, c_void};
use std::io::{Cursor, Write};
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use std::{mem, ptr, slice};

use libc::{clockid_t, pthread_attr_t, pthread_t, siginfo_t, ssize_t, timespec};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

use super::calls::SCHEDULER;
use super::coroutine::STACK_SIZE;
use super::progress::Progress;
use super::threads::is_active;
use crate::sys::run::failure::FailureKind;
use crate::sys::run::settings::Settings;
use crate::sys::run::stack::{CallingLine, calling_line};
use crate::sys::task::Identity;

thread_local! {
    static SEED: Cell<u64> = const { Cell::new(0) };
    static FAULT_MESSAGE: RefCell<Option<(String, Arc<Progress>)>> = const { RefCell::new(None) };
}

/// Readies the calling OS thread to run the simulator.
pub(super) fn prepare_thread(settings: &Settings, progress: Arc<Progress>) {
    SEED.set(settings.seed);
    let mut clock = 0;
    // SAFETY: the thread is the caller, and `clock` can be written.
    if unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &mut clock) } == 0 {
        progress.cpu_clock.get_or_init(|| clock);
    }
    let message = format!(
        "\nlabrt: memory fault in {} (seed {}). Most likely a thread overflowed its stack of \
         {} KiB: look for endless recursion or a huge local array.\n",
        settings.label,
        settings.seed,
        STACK_SIZE / 1024
    );
    FAULT_MESSAGE.set(Some((message, progress)));
    EARLIER_FAULT_HANDLER.get_or_init(install_fault_handler);
}

/// The processor time of the thread that `clock` belongs to, unless that has ended.
pub(super) fn cpu_time(clock: clockid_t) -> Option<Duration> {
    let mut time = timespec::default();
    // SAFETY: `time` can be written, and the kernel checks the clock.
    let is_read = unsafe { libc::clock_gettime(clock, &mut time) } == 0;
    is_read.then(|| Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
}

/// Keeps an OS thread that loops for ever from slowing the other tests down.
pub(super) fn demote(proc_entry: &Path) {
    if let Some(id) = proc_entry.file_name().and_then(|id| id.to_str()?.parse().ok()) {
        // SAFETY: takes plain integers. The id is that of a thread of this process.
        unsafe { libc::setpriority(libc::PRIO_PROCESS, id, 19) };
    }
}

/// Fails the run if the caller is a node's simulated thread, and says whether it is.
///
/// Threads with no node are let through: a test or a benchmark may want the wall clock.
fn caught(used: &str, instead: &str) -> bool {
    caught_if(|thread| thread.node.is_some(), used, instead)
}

fn caught_if(is_bound: fn(&Identity) -> bool, used: &str, instead: &str) -> bool {
    is_active()
        && SCHEDULER.with(|scheduler| {
            let Ok(mut scheduler) = scheduler.try_borrow_mut() else { return false };
            let Some(scheduler) = scheduler.as_mut() else { return false };
            let thread = scheduler.current();
            if !is_bound(&thread.identity) {
                return false;
            }
            if !thread.stopped {
                let message = complaint(&thread.identity, used, instead);
                scheduler.fail_current(FailureKind::LeftSimulator, message);
            }
            true
        })
}

fn complaint(thread: &Identity, used: &str, instead: &str) -> String {
    let place = match calling_line() {
        Some(CallingLine { line, library: Some(library) }) => {
            return format!(
                "{thread} called the crate `{library}` at {line}, and that crate used {used}.\n\
                 The simulator cannot control such a crate, and marking refuses any crate that the \
                 skeleton does not depend on. Use labrt in its place."
            );
        }
        Some(CallingLine { line, .. }) => format!(" at {line}"),
        None => String::new(),
    };
    format!(
        "{thread} used {used}{place}, which the simulator cannot control.\n\
         Use {instead} instead. Such code runs only with LAB_RUNTIME=real."
    )
}

/// Defines a C function that runs `$intercept`, which may return, and then libc's own.
macro_rules! interpose {
    (fn $name:ident($($arg:ident: $type:ty),*) -> $result:ty $intercept:block) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($arg: $type),*) -> $result {
            type Original = unsafe extern "C" fn($($type),*) -> $result;
            static ORIGINAL: OnceLock<Original> = OnceLock::new();
            $intercept
            // SAFETY: the name ends in NUL, and libc's function of that name has this signature.
            let original = ORIGINAL.get_or_init(|| unsafe {
                let name = concat!(stringify!($name), "\0");
                let address = libc::dlsym(libc::RTLD_NEXT, name.as_ptr().cast());
                mem::transmute::<*mut c_void, Option<Original>>(address).expect("glibc has it")
            });
            // SAFETY: the arguments are the caller's, who made them for that function.
            unsafe { original($($arg),*) }
        }
    };
}

interpose! {
    fn pthread_create(
        thread: *mut pthread_t,
        attributes: *const pthread_attr_t,
        start: extern "C" fn(*mut c_void) -> *mut c_void,
        argument: *mut c_void
    ) -> c_int {
        // An OS thread would be free of any restriction.
        let is_bound = |thread: &Identity| thread.node.is_some() || thread.is_restricted;
        if caught_if(is_bound, "std::thread::spawn", "labrt::thread::spawn") {
            return libc::EAGAIN;
        }
    }
}

interpose! {
    fn clock_gettime(clock: clockid_t, time: *mut timespec) -> c_int {
        let used = match clock {
            libc::CLOCK_REALTIME => "std::time::SystemTime",
            _ => "std::time::Instant",
        };
        caught(used, "labrt::time::Instant");
    }
}

interpose! {
    fn nanosleep(duration: *const timespec, remaining: *mut timespec) -> c_int {
        if caught("std::thread::sleep", "labrt::thread::sleep") {
            return 0;
        }
    }
}

interpose! {
    fn clock_nanosleep(
        clock: clockid_t,
        flags: c_int,
        duration: *const timespec,
        remaining: *mut timespec
    ) -> c_int {
        if caught("std::thread::sleep", "labrt::thread::sleep") {
            return 0;
        }
    }
}

// The standard library keys its hash maps from this, once for each OS thread. Answering from the
// seed makes their order repeat.
interpose! {
    fn getrandom(buffer: *mut c_void, length: usize, flags: c_uint) -> ssize_t {
        if is_active() && length > 0 {
            // SAFETY: the caller gives a buffer that can take `length` bytes, zeroed here.
            let bytes = unsafe {
                ptr::write_bytes(buffer.cast::<u8>(), 0, length);
                slice::from_raw_parts_mut(buffer.cast(), length)
            };
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(!SEED.get());
            rng.fill_bytes(bytes);
            SEED.set(rng.next_u64());
            return length as ssize_t;
        }
    }
}

static BEFORE_ABORT: OnceLock<fn()> = OnceLock::new();

/// Has any thread that is about to abort the process call `last_chance`, which need not return.
pub(crate) fn before_abort(last_chance: fn()) {
    BEFORE_ABORT.get_or_init(|| last_chance);
}

interpose! {
    fn abort() -> ! {
        if let Some(last_chance) = BEFORE_ABORT.get() {
            last_chance();
        }
    }
}

static EARLIER_FAULT_HANDLER: OnceLock<libc::sigaction> = OnceLock::new();

/// The standard library explains an overflow of its own threads' stacks, but not of a coroutine's.
fn install_fault_handler() -> libc::sigaction {
    // SAFETY: all zeroes is a valid `sigaction`, and `on_fault` has the signature that SA_SIGINFO
    // asks for. It runs on the alternate stack that the standard library gives each thread.
    unsafe {
        let (mut action, mut earlier): (libc::sigaction, libc::sigaction) = mem::zeroed();
        action.sa_sigaction = on_fault as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGSEGV, &action, &mut earlier);
        earlier
    }
}

fn write_to_stderr(bytes: &[u8]) {
    // SAFETY: `write` may be called from a signal handler, and is given a live slice.
    unsafe { libc::write(libc::STDERR_FILENO, bytes.as_ptr().cast(), bytes.len()) };
}

extern "C" fn on_fault(signal: c_int, _: *mut siginfo_t, _: *mut c_void) {
    if is_active() {
        FAULT_MESSAGE.with_borrow(|fault_message| {
            let Some((message, progress)) = fault_message else { return };
            write_to_stderr(message.as_bytes());
            if let Some((thread, at)) = progress.running() {
                // A signal handler must not allocate. A line that does not fit is cut short.
                let mut line = Cursor::new([0; 512]);
                let _ = writeln!(line, "It was {thread}, after a labrt call at {at}.");
                write_to_stderr(&line.get_ref()[..line.position() as usize]);
            }
        });
        std::process::abort();
    }
    if let Some(earlier) = EARLIER_FAULT_HANDLER.get() {
        // SAFETY: puts back what `sigaction` gave us. The fault then recurs, and goes there.
        unsafe { libc::sigaction(signal, earlier, ptr::null_mut()) };
    }
}
