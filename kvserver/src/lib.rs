//! One key-value server on a network that loses messages, and a lock that is built on it.
//!
//! A clerk that hears nothing sends its request again, so a put may reach the server twice. Each
//! key has a version, and a put names the version that it replaces. The first copy to take effect
//! raises the version, and every other copy is then refused. So the server need not remember any
//! clerk. The price is that a clerk cannot always tell whether its put took effect.
//!
//! | file | job |
//! |---|---|
//! | `messages.rs` | the two RPCs |
//! | `server.rs` | the map, and the handlers |
//! | `clerk.rs` | sending again, and the answer "maybe" |
//! | `lock.rs` | a lock that finds out what "maybe" meant |

mod clerk;
mod lock;
mod messages;
mod server;

pub use clerk::Clerk;
pub use lock::Lock;
pub use server::Server;
