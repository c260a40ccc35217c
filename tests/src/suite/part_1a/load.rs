//! Many calls, or many clerks.

use labapi::versioned::{Clerk, PutError};

use crate::suite::prelude::*;
use crate::suite::steps::versioned::*;

const CLERKS: usize = 20_000;
const BYTES_FOR_EACH: usize = 10;
/// So many of those clerks call at once, each on a key of its own.
const KEYS: usize = 20;

scenarios!(
    /// One clerk makes 100 puts on an unreliable network, and each takes effect once.
    #[aimed_at(&[Rule::VERSIONS, Rule::MAYBE])]
    fn unreliable_1a(lab: &Lab) {
        let server = lab.versioned_server();
        server.set_faults(Faults::unreliable());
        let (client, mut maybes) = (server.client(), 0);
        for version in 0..100 {
            let value = format!("v{version}");
            maybes += usize::from(client.put("k", &value, version) == Err(PutError::Maybe));
            // With no other clerk, "maybe" means that an earlier copy has taken effect.
            client.expect("k", Some((&value, version + 1)));
        }
        if maybes == 0 {
            lab.remark("no put returned `Maybe`");
        }
    }

    /// Ten clerks race on one key for a second. Its version is then the number of puts that succeeded.
    #[aimed_at(&[Rule::VERSIONS])]
    fn racing_clerks_1a(lab: &Lab) {
        race(&lab.versioned_server(), secs(1));
    }

    /// The same while messages are lost and come late, so that some puts only may have succeeded.
    #[aimed_at(&[Rule::VERSIONS, Rule::MAYBE])]
    fn racing_unreliable_1a(lab: &Lab) {
        let server = lab.versioned_server();
        server.set_faults(harsh());
        race(&server, secs(3));
    }

    /// Five clerks race to create each of 300 keys, and one of them wins each.
    #[aimed_at(&[Rule::VERSIONS])]
    fn racing_to_create_1a(lab: &Lab) {
        let server = lab.versioned_server();
        // Requests then arrive at the same moment, so that their handlers overlap.
        server.set_faults(Faults::none());
        let clients = [(); 5].map(|()| server.client());
        for key in 0..300 {
            let create = |client: VersionedClient| {
                lab.spawn(move || client.put(&format!("k{key}"), &client.number().to_string(), 0))
            };
            clients.clone().map(create).into_iter().for_each(|task| _ = task.join());
        }
        let keys = (0..300).map(|key| format!("k{key}"));
        let missing = keys.filter(|key| clients[0].get(key).is_none()).count();
        expect_an_order(lab);
        ensure!(
            lab,
            missing == 0,
            Rule::VERSIONS,
            "{missing} keys are missing after five puts each."
        );
    }

    /// 20,000 clerks put once each, and the server grows by at most 10 bytes for each.
    #[aimed_at(&[Rule::SERVER_MEMORY])]
    fn many_clerks_1a(lab: &Lab) {
        let [few, many] = [KEYS, CLERKS].map(|clerks| memory_after(lab, clerks, KEYS));
        let growth = many.saturating_sub(few);
        ensure!(
            lab,
            growth <= BYTES_FOR_EACH * CLERKS,
            Rule::SERVER_MEMORY,
            "after {CLERKS} clerks have put to {KEYS} keys, the server holds {} bytes for each clerk. \
             The limit is {BYTES_FOR_EACH}.",
            growth.div_ceil(CLERKS)
        );
    }
);

/// Ten clerks each get the key and put at the version that they saw, again and again.
fn race(server: &VersionedServer, length: Duration) {
    let (lab, end) = (server.lab(), Instant::now() + length);
    let start = |_| {
        let client = server.client();
        lab.spawn(move || {
            let mut results = Vec::new();
            while Instant::now() < end {
                let version = client.get("k").map_or(0, |it| it.version);
                results.push(client.put(
                    "k",
                    &format!("{}.{}", client.number(), results.len()),
                    version,
                ));
            }
            results
        })
    };
    let results: Vec<_> =
        Vec::from_iter((0..10).map(start)).into_iter().flat_map(Task::join).collect();
    let count = |wanted| results.iter().filter(|&&result| result == wanted).count() as u64;
    let (sure, unsure) = (count(Ok(())), count(Err(PutError::Maybe)));
    let version = server.client().get("k").map_or(0, |it| it.version);
    expect_an_order(lab);
    ensure!(
        lab,
        version > 0 && (sure..=sure + unsure).contains(&version),
        Rule::VERSIONS,
        "{sure} puts succeeded and {unsure} may have, but the key is at version {version}."
    );
}
