//! A plan's run, told for a reader.

use std::fmt;

use serde::{Deserialize, Serialize};

/// It shows as numbered sentences, and then a table of the nodes after the last.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Story {
    /// The cluster, in a sentence.
    pub setting: String,
    /// Those that were begun.
    pub steps: Vec<StoryStep>,
}

/// One step of a [`Story`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StoryStep {
    /// What the world did, and what came of it.
    pub text: String,
    /// The number of its first event.
    pub event: u64,
    /// Whether it found anything to act on.
    pub applies: bool,
    /// Each node afterwards, from n0 on. A story of lab 4 has none.
    pub nodes: Vec<NodeSketch>,
}

/// A node, as far as its messages and its service have shown it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NodeSketch {
    /// `follower`, `candidate`, `leader` or `down`.
    pub role: String,
    /// Its term.
    pub term: u64,
    /// Whom it has voted for in that term.
    pub vote: Option<usize>,
    /// Its commit index.
    pub commit: u64,
    /// Its last few entries, each as `index@term`.
    pub log: String,
    /// What it has last logged of its own state, if anything.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub own_state: Option<String>,
}

impl fmt::Display for Story {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.setting)?;
        for (number, step) in (1..).zip(&self.steps) {
            write!(f, "\n{number:>3}. {}", step.text)?;
        }
        let last = self.steps.last().filter(|step| !step.nodes.is_empty());
        let Some(StoryStep { nodes, .. }) = last else { return Ok(()) };
        let digits = nodes.iter().map(|node| node.term.max(node.commit).to_string().len()).max();
        let width = digits.unwrap_or(0).max("commit".len());
        f.write_str("\n\n     The nodes, as far as their messages and applies have shown them:")?;
        write!(f, "\n     node  role       {:<width$}  vote  {:<width$}  log", "term", "commit")?;
        for (number, node) in nodes.iter().enumerate() {
            let NodeSketch { role, term, vote, commit, log, own_state } = node;
            let vote = vote.map_or("-".into(), |vote| format!("n{vote}"));
            let log = if log.is_empty() { "-" } else { log };
            write!(
                f,
                "\n     n{number:<3}  {role:<9}  {term:<width$}  {vote:<4}  {commit:<width$}  {log}"
            )?;
            own_state.iter().try_for_each(|it| write!(f, "\n           it says: {it}"))?;
        }
        Ok(())
    }
}
