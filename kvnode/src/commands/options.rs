//! Options that several commands share.

use std::time::Duration;

use kvnode::{DEFAULT_CLUSTER, Peers, Reach};
use labapi::NodeId;

const MAX_NAME_BYTES: usize = 64;

/// A mistake on the command line that only shows once all of it is read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UsageError(pub String);

#[derive(Debug, clap::Args)]
pub struct ClusterOptions {
    /// Every node's address, in the order of their ids; the same for all nodes and clients
    #[arg(long, value_name = "ADDR,ADDR,ADDR")]
    peers: String,
    /// The cluster's name; the same for all nodes and clients
    #[arg(long, value_name = "NAME", default_value = DEFAULT_CLUSTER, value_parser = name)]
    cluster: String,
    /// Allow addresses other than loopback, although nothing is authenticated or encrypted
    #[arg(long)]
    allow_remote: bool,
}

impl ClusterOptions {
    /// The commands' only source of addresses, so none can skip the loopback check.
    pub fn peers(&self) -> Result<Peers, UsageError> {
        let reach = if self.allow_remote { Reach::Remote } else { Reach::Loopback };
        let peers = Peers::parse(&self.peers, reach).map_err(|why| UsageError(why.to_string()))?;
        Ok(peers.named(&self.cluster))
    }
}

/// For the commands that may move a whole store.
#[derive(Debug, clap::Args)]
pub struct LongTimeout {
    /// How long to wait for the cluster, such as 30s or 5m
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = timeout)]
    pub timeout: Duration,
}

/// The node that `--id` names.
pub fn node_id(id: usize, peers: &Peers) -> Result<NodeId, UsageError> {
    let last = peers.addresses().len() - 1;
    let wrong =
        || UsageError(format!("--id counts from 0, so with these peers it is at most {last}"));
    (id <= last).then_some(NodeId(id)).ok_or_else(wrong)
}

fn name(text: &str) -> Result<String, String> {
    let fits = (1..=MAX_NAME_BYTES).contains(&text.len());
    fits.then(|| text.into()).ok_or(format!("write a name of 1 to {MAX_NAME_BYTES} bytes"))
}

/// Reads `500ms`, `1.5s` or `2m`. A bare number is in seconds.
pub fn timeout(text: &str) -> Result<Duration, &'static str> {
    let units = [("ms", 0.001), ("s", 1.0), ("m", 60.0), ("", 1.0)];
    let in_unit = |(unit, seconds): (&str, f64)| {
        let number: f64 = text.strip_suffix(unit)?.parse().ok()?;
        Duration::try_from_secs_f64(number * seconds).ok()
    };
    let duration = units.into_iter().find_map(in_unit).filter(|duration| !duration.is_zero());
    duration.ok_or("write a time above zero, such as 500ms, 2s or 3")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_timeout_is_a_positive_number_with_an_optional_unit() {
        for (text, millis) in [("500ms", 500), ("1.5s", 1_500), ("3", 3_000), ("2m", 120_000)] {
            assert_eq!(timeout(text), Ok(Duration::from_millis(millis)));
        }
        for text in ["", "s", "0", "-1", "soon", "inf", "NaN", "1e99", "2 weeks"] {
            assert!(timeout(text).is_err(), "{text}");
        }
    }

    #[test]
    fn only_the_flag_lets_a_remote_address_through() {
        let options = |allow_remote| ClusterOptions {
            peers: "192.0.2.1:7000".into(),
            cluster: DEFAULT_CLUSTER.into(),
            allow_remote,
        };
        assert!(options(false).peers().unwrap_err().0.contains("--allow-remote"));
        assert!(options(true).peers().is_ok());
    }
}
