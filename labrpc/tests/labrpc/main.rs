//! labrpc, as its users see it. Each test picks its own back ends and seeds.

mod calls;
mod encoding;
mod faults;
mod filters;
mod lifetimes;
mod links;
mod support;
