//! The nodes that `--node` names.

use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};
use labtrace::Trace;
use serde::Deserialize;

use crate::values;

/// One of lab 4's Rafts, as a `cluster` event lists it.
#[derive(Deserialize)]
pub(super) struct Group {
    name: String,
    nodes: Vec<usize>,
}

/// There are none before lab 4.
pub(super) fn groups_of(trace: &Trace) -> Vec<Group> {
    #[derive(Deserialize)]
    struct Cluster {
        groups: Vec<Group>,
    }
    let cluster = trace.setting.iter().chain(&trace.events).find(|event| event.kind == "cluster");
    let cluster = cluster.and_then(|event| serde_json::from_str::<Cluster>(event.data.get()).ok());
    cluster.map(|cluster| cluster.groups).unwrap_or_default()
}

/// What a `--node` names.
#[derive(Clone, Debug)]
pub(super) enum Nodes {
    One(usize),
    Group(String),
    Member(String, usize),
}

impl FromStr for Nodes {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_group = |name: &str| {
            name == "ctl" || name.strip_prefix('g').is_some_and(|id| id.parse::<u64>().is_ok())
        };
        let text = text.trim().to_lowercase();
        match text.split_once('.') {
            Some((group, node)) if is_group(group) => {
                values::node(node).map(|node| Self::Member(group.into(), node))
            }
            None if is_group(&text) => Ok(Self::Group(text)),
            _ => values::node(&text).map(Self::One),
        }
        .map_err(|advice| advice + "; in lab 4, g2.n1, or a group such as g2 or ctl")
    }
}

impl Nodes {
    /// The numbers that events have for these nodes.
    pub fn among(&self, groups: &[Group]) -> Result<Vec<usize>> {
        let names = groups.iter().map(|group| &*group.name).collect::<Vec<_>>().join(", ");
        let members = |name: &str| {
            ensure!(!groups.is_empty(), "this run has no groups; write a node such as n2 or 2");
            let group = groups.iter().find(|group| group.name == name);
            let group = group.with_context(|| format!("this run has no {name}, only {names}"))?;
            Ok(&group.nodes)
        };
        match self {
            Self::One(node) => {
                if let Some(Group { name, .. }) = groups.last() {
                    bail!("say which group's n{node}, as in {name}.n{node}; this run has {names}");
                }
                Ok(vec![*node])
            }
            Self::Group(name) => members(name).cloned(),
            Self::Member(name, node) => {
                let members = members(name)?;
                let last = members.len().saturating_sub(1);
                let member = members.get(*node);
                Ok(vec![*member.with_context(|| format!("{name} has only n0 to n{last}"))?])
            }
        }
    }
}
