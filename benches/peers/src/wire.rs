//! raft-rs's one-way messages as an RPC. Answers ride in the reply, which halves the calls.

use labrpc::{Bytes, NodeId, Request};
use protobuf::{CodedInputStream, CodedOutputStream};
use raft_rs::prelude::{Message, MessageType};
use serde::{Deserialize, Serialize};

/// All that one `Ready` has for one peer.
#[derive(Serialize, Deserialize)]
pub struct Step {
    pub from: NodeId,
    pub messages: Packet,
}

impl Request for Step {
    type Reply = Packet;
    const METHOD: &'static str = "Step";
}

/// Length-delimited protobuf messages, one after another.
#[derive(Default, Serialize, Deserialize)]
pub struct Packet(Bytes);

impl Packet {
    pub fn pack(messages: impl IntoIterator<Item = Message>) -> Self {
        let mut bytes = Vec::new();
        messages.into_iter().for_each(|message| write_delimited(&mut bytes, &message));
        Self(bytes.into())
    }

    /// The messages, whose payloads share the packet's bytes. Damage counts as loss.
    pub fn unpack(&self) -> Vec<Message> {
        let mut input = CodedInputStream::from_carllerche_bytes(&self.0);
        let mut messages = Vec::new();
        while let Ok(false) = input.eof()
            && let Ok(message) = input.read_message()
        {
            messages.push(message);
        }
        messages
    }
}

pub fn is_answer(message: &Message) -> bool {
    use MessageType::{MsgAppendResponse, MsgHeartbeatResponse, MsgRequestVoteResponse};
    matches!(message.msg_type, MsgAppendResponse | MsgHeartbeatResponse | MsgRequestVoteResponse)
}

/// Writes straight into `buffer`: protobuf's own shortcuts allocate for each message.
pub fn write_delimited(buffer: &mut Vec<u8>, message: &impl protobuf::Message) {
    let size = message.compute_size();
    let start = buffer.len();
    buffer.resize(start + (protobuf::rt::compute_raw_varint32_size(size) + size) as usize, 0);
    let mut output = CodedOutputStream::bytes(&mut buffer[start..]);
    output
        .write_raw_varint32(size)
        .and_then(|()| message.write_to_with_cached_sizes(&mut output))
        .expect("the space was measured");
}
