//! Who may enter an `RwLock`. As in parking_lot, a writer first shuts out all newcomers, and then
//! waits for the readers to leave.

use crate::sys::{self, HELD, NOBODY, Place, Reason, ThreadId, Wait};

#[derive(Default)]
pub(super) struct Admission {
    inside: sys::Mutex<Inside>,
    someone_left: sys::Condvar,
}

#[derive(Default)]
struct Inside {
    /// A thread is here once for each guard that it has.
    readers: Vec<ThreadId>,
    /// It has the lock once there are no readers.
    writer: Option<ThreadId>,
}

/// A thread's place among those inside. It leaves when this is dropped, even if it is stopped.
pub(super) struct Ticket<'a> {
    admission: &'a Admission,
    role: Role,
}

enum Role {
    Reader(ThreadId),
    Writer,
}

impl Admission {
    sys::constructor! {
        pub fn new() -> Self {
            let inside = sys::Mutex::new(Inside { readers: Vec::new(), writer: None });
            Self { inside, someone_left: sys::Condvar::new() }
        }
    }

    #[track_caller]
    pub fn read(&self, at: Place) -> Ticket<'_> {
        let me = sys::current_id();
        self.wait_until(at, |inside| inside.add_reader(me));
        Ticket { admission: self, role: Role::Reader(me) }
    }

    pub fn try_read(&self) -> Option<Ticket<'_>> {
        let me = sys::current_id();
        self.inside.lock_briefly().value.add_reader(me).ok()?;
        Some(Ticket { admission: self, role: Role::Reader(me) })
    }

    #[track_caller]
    pub fn write(&self, at: Place) -> Ticket<'_> {
        let me = sys::current_id();
        self.wait_until(at, |inside| inside.add_writer(me));
        let ticket = Ticket { admission: self, role: Role::Writer };
        self.wait_until(at, |inside| inside.has_no_readers(me));
        ticket
    }

    pub fn try_write(&self) -> Option<Ticket<'_>> {
        let (me, mut inside) = (sys::current_id(), self.inside.lock_briefly());
        inside.value.has_no_readers(me).and_then(|()| inside.value.add_writer(me)).ok()?;
        Some(Ticket { admission: self, role: Role::Writer })
    }

    #[track_caller]
    fn wait_until(&self, at: Place, attempt: impl Fn(&mut Inside) -> Result<(), Obstacle>) {
        let mut held = Some(self.inside.lock_briefly());
        while let Err(Obstacle(reason, thread)) = attempt(&mut held.as_mut().expect(HELD).value) {
            self.someone_left.wait(&mut held, Wait::new(reason, at).needing(thread), None);
        }
    }
}

/// What a thread must wait for, and the thread that is in its way.
struct Obstacle(Reason, ThreadId);

impl Inside {
    fn add_reader(&mut self, me: ThreadId) -> Result<(), Obstacle> {
        match self.writer {
            Some(writer) if self.is_reading(me) => return Err(Obstacle(Reason::ReadAgain, writer)),
            Some(writer) => return Err(Obstacle(Reason::Read, writer)),
            None => self.readers.push(me),
        }
        Ok(())
    }

    fn add_writer(&mut self, me: ThreadId) -> Result<(), Obstacle> {
        match self.writer {
            Some(writer) => return Err(self.obstacle_to_writing(me, writer)),
            None => self.writer = Some(me),
        }
        Ok(())
    }

    fn has_no_readers(&self, me: ThreadId) -> Result<(), Obstacle> {
        self.readers.first().map_or(Ok(()), |&reader| Err(self.obstacle_to_writing(me, reader)))
    }

    /// A thread that is reading is in its own way, whoever else may be.
    fn obstacle_to_writing(&self, me: ThreadId, other: ThreadId) -> Obstacle {
        Obstacle(Reason::Write, if self.is_reading(me) { me } else { other })
    }

    fn is_reading(&self, thread: ThreadId) -> bool {
        thread != NOBODY && self.readers.contains(&thread)
    }
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        let mut held = self.admission.inside.lock_briefly();
        let inside = &mut *held.value;
        let someone_may_wait = inside.writer.is_some();
        match self.role {
            Role::Reader(me) => {
                let place = inside.readers.iter().position(|reader| *reader == me);
                inside.readers.remove(place.expect("a reader is listed until it leaves"));
            }
            Role::Writer => inside.writer = None,
        }
        if someone_may_wait {
            self.admission.someone_left.notify_all();
        }
    }
}
