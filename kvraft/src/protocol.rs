//! What clerks and servers say to each other, and what servers put in the log.

use labapi::Index;
use labrpc::Request;
use replica::{RequestId, TryElsewhere};
use serde::{Deserialize, Deserializer, Serialize};

/// A request that changes nothing, and so is safe to run twice.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Read {
    /// Which request this is.
    pub id: RequestId,
    /// The key to get. Without one, the clerk only wants to learn [`Answer::applied`].
    #[serde(deserialize_with = "optional_text")]
    pub key: Option<String>,
}

/// A request that must take effect exactly once.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Write {
    /// Which request this is.
    pub id: RequestId,
    /// An index that was applied before the clerk first sent this, so every copy lies after it.
    pub since: Index,
    /// The key to change.
    #[serde(deserialize_with = "text")]
    pub key: String,
    /// How to change it.
    pub change: Change,
}

/// What a write does to a value.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Change {
    /// Replaces it.
    Put(#[serde(deserialize_with = "text")] String),
    /// Adds to its end.
    Append(#[serde(deserialize_with = "text")] String),
}

impl Request for Read {
    type Reply = Reply;
    const METHOD: &'static str = "KvRead";
}

impl Request for Write {
    type Reply = Reply;
    const METHOD: &'static str = "KvWrite";
}

/// A server's reply to either request.
pub type Reply = Result<Answer, TryElsewhere>;

/// The request committed and was applied.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Answer {
    /// The index at which it was applied.
    pub applied: Index,
    /// What came of it.
    pub outcome: Outcome,
}

/// What came of applying a command.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outcome {
    /// The write has taken effect, now or earlier; or the read named no key.
    Done,
    /// The value that was read.
    Value(#[serde(deserialize_with = "text")] String),
    /// The write was refused, because the store can no longer tell if it is a duplicate.
    SessionExpired,
    /// The write was refused, because it would take the store past this many bytes.
    StoreFull(u64),
}

/// An entry of the log.
///
/// Logs outlive the program that wrote them, and a variant is stored as its position in this list.
/// To change the format, add a variant at the end and leave the others as they are.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Command {
    /// A clerk's read.
    Read(Read),
    /// A clerk's write.
    Write(Write),
}

/// Copies straight from the input. `String` itself asks for a buffer, which the codec first zeroes.
fn text<'de, D: Deserializer<'de>>(input: D) -> Result<String, D::Error> {
    <&str>::deserialize(input).map(String::from)
}

fn optional_text<'de, D: Deserializer<'de>>(input: D) -> Result<Option<String>, D::Error> {
    Ok(Option::<&str>::deserialize(input)?.map(String::from))
}

#[cfg(test)]
mod tests {
    use labrpc::codec;
    use replica::ClientId;

    use super::*;

    #[test]
    fn commands_keep_their_stored_form() {
        let id = RequestId { client: ClientId(7), sequence: 2 };
        let write = |change| Command::Write(Write { id, since: Index(5), key: "k".into(), change });
        let fixtures: [(Command, &[u8]); 4] = [
            (Command::Read(Read { id, key: None }), b"\x00\x07\x02\x00"),
            (Command::Read(Read { id, key: Some("k".into()) }), b"\x00\x07\x02\x01\x01k"),
            (write(Change::Put("v".into())), b"\x01\x07\x02\x05\x01k\x00\x01v"),
            (write(Change::Append("v".into())), b"\x01\x07\x02\x05\x01k\x01\x01v"),
        ];
        for (command, stored) in fixtures {
            assert_eq!(codec::encode(&command), stored);
            assert_eq!(codec::decode::<Command>(stored).unwrap(), command);
        }
    }
}
