//! Part 3C: reads by ReadIndex (§8), and the service while its voters change.
//!
//! The harness checks each index that `read_index` returns against what had been applied when the
//! call began.

mod confirmation;
mod gets;
mod membership;

topics!(membership, confirmation, gets);
