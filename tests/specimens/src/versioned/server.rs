//! The server: handlers that lock the table, or that hand each call to one thread.

use std::collections::BTreeMap;

use labapi::versioned::{PutError, Versioned};
use labrt::sync::Mutex;
use labrt::{channel, thread};

use super::{Answer, Call};
use crate::{Bug, Specimen};

struct Table {
    specimen: Specimen,
    rows: Mutex<BTreeMap<String, Versioned>>,
    calls_seen: Mutex<Vec<Call>>,
}

/// The handler, or its thread, owns all that the server has.
pub fn start(specimen: Specimen, rpc: labrpc::Server) {
    let table = Table { specimen, rows: Mutex::default(), calls_seen: Mutex::default() };
    if !specimen.design.is_slow_in_lab_1 {
        return rpc.register(move |call| table.answer(call));
    }
    let (queue, calls) = channel::unbounded::<(Call, channel::Sender<Answer>)>();
    thread::spawn(move || {
        while let Ok((call, reply)) = calls.recv() {
            let _ = reply.send(table.answer(call));
        }
    });
    rpc.register(move |call: Call| {
        let (reply, answer) = channel::bounded(1);
        queue.send((call, reply)).expect("the table's thread outlives the handler");
        answer.recv().expect("it answers every call")
    });
}

impl Table {
    fn answer(&self, call: Call) -> Answer {
        if self.specimen.has(Bug::ServerKeepsEveryCall) {
            self.calls_seen.lock().push(call.clone());
        }
        let mut rows = self.rows.lock();
        let (key, value, version) = match call {
            Call::Get { key } => {
                let found = rows.get(&key).cloned();
                return found.map_or(Answer::Refused(PutError::NoKey), Answer::Found);
            }
            Call::Put { key, value, version } => (key, value, version),
        };
        let present = rows.get(&key).map_or(0, |row| row.version);
        let is_newer = version > present && self.specimen.has(Bug::NewerVersionAccepted);
        if version != present && !is_newer {
            return Answer::Refused(if present == 0 {
                PutError::NoKey
            } else {
                PutError::WrongVersion
            });
        }
        if self.specimen.has(Bug::RaceVersionCheckedThenRaised) {
            drop(rows);
            rows = self.rows.lock();
        }
        rows.insert(key, Versioned { value, version: present + 1 });
        Answer::Stored
    }
}
