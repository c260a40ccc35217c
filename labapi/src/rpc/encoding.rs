//! An entry's encoding: the bytes that serde would derive, at less cost.
//!
//! A solution that saves its whole log at each change spends most of its time here.

use labrpc::codec;
use serde::de::DeserializeOwned;
use serde::ser::SerializeStruct;
use serde::{Serialize, Serializer};

use super::{AppendEntries, AppendEntriesReply, Entry};

type Codec<T> = (fn(&mut Vec<u8>, &T), fn(&[u8]) -> Result<T, codec::Error>);

/// Has the busiest instances of the codec compiled in this crate, which is fully optimised. Since
/// they are never inlined, a solution links to them rather than compile its own.
#[used]
static INSTANCES: (Codec<AppendEntries>, Codec<AppendEntriesReply>, Codec<Vec<Entry>>) =
    (instances(), instances(), instances());

const fn instances<T: Serialize + DeserializeOwned>() -> Codec<T> {
    (codec::encode_into, codec::decode)
}

impl Serialize for Entry {
    #[inline(always)]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Entry { term, payload } = self;
        let mut fields = serializer.serialize_struct("Entry", 2)?;
        fields.serialize_field("term", term)?;
        fields.serialize_field("payload", payload)?;
        fields.end()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rpc::InstallSnapshot;
    use crate::{Index, Term};

    #[test]
    fn entries_keep_their_stored_form() {
        let log = vec![Entry::noop(Term(1)), Entry::command(Term(300), "ab".into())];
        let stored = b"\x02\x01\x00\xfb\x2c\x01\x01\x02ab";
        assert_eq!(codec::encode(&log), stored[..]);
        assert_eq!(codec::decode(stored), Ok(log));
    }

    #[test]
    fn a_snapshot_keeps_its_form_on_the_wire() {
        let request = InstallSnapshot {
            term: Term(4),
            leader_id: labrpc::NodeId(1),
            last_included_index: Index(9),
            last_included_term: Term(3),
            data: "ab".into(),
        };
        let sent = b"\x04\x01\x09\x03\x02ab";
        assert_eq!(codec::encode(&request), sent[..]);
        assert_eq!(codec::decode(sent), Ok(request));
    }
}
