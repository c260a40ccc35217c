//! Values and versions, on a reliable network.

use labapi::versioned::PutError::{NoKey, WrongVersion};

use crate::suite::prelude::*;

scenarios!(
    /// A put creates a key, and each later put replaces its value and raises its version.
    #[aimed_at(&[Rule::VERSIONS])]
    fn basic_1a(lab: &Lab) {
        let client = lab.versioned_server().client();
        for (version, value) in (0..).zip(["one", "two", "three"]) {
            client.expect_put("k", value, version, Ok(()));
            client.expect("k", Some((value, version + 1)));
        }
    }

    /// A missing key is reported, and neither a get nor a refused put creates it.
    #[aimed_at(&[Rule::VERSIONS])]
    fn missing_key_1a(lab: &Lab) {
        let client = lab.versioned_server().client();
        client.expect("k", None);
        for version in [1, 2, 1 << 32, u64::MAX] {
            client.expect_put("k", "refused", version, Err(NoKey));
            client.expect("k", None);
        }
        client.expect_put("k", "first", 0, Ok(()));
        client.expect("k", Some(("first", 1)));
        client.expect("other", None);
        client.expect_put("other", "refused", 1, Err(NoKey));
    }

    /// A put at an older or a newer version is refused, whatever its value, and changes nothing.
    #[aimed_at(&[Rule::VERSIONS, Rule::MAYBE])]
    fn wrong_version_1a(lab: &Lab) {
        let client = lab.versioned_server().client();
        for (present, value) in (1..).zip(["one", "", "three"]) {
            client.expect_put("k", value, present - 1, Ok(()));
            for version in [0, present - 1, present + 1, present + (1 << 32), u64::MAX] {
                client.expect_put("k", "refused", version, Err(WrongVersion));
                client.expect_put("k", value, version, Err(WrongVersion));
                client.expect("k", Some((value, present)));
            }
        }
    }

    /// Each key has its own version, and each clerk sees what the other has put.
    #[aimed_at(&[Rule::VERSIONS])]
    fn two_clerks_1a(lab: &Lab) {
        let server = lab.versioned_server();
        let clients = [server.client(), server.client()];
        for key in ["a", "b"] {
            clients.iter().for_each(|client| client.expect(key, None));
            for (version, writer) in (0..).zip([0, 1, 1, 0]) {
                let value = format!("{key}{version}");
                clients[writer].expect_put(key, &value, version, Ok(()));
                clients.iter().for_each(|client| client.expect(key, Some((&value, version + 1))));
                clients[1 - writer].expect_put(key, "refused", version, Err(WrongVersion));
            }
        }
        drop(clients);
        server.client().expect("a", Some(("a3", 4)));
    }

    /// Keys and values that are empty, long, nearly alike or not ASCII, and a value that is put twice.
    #[aimed_at(&[Rule::VERSIONS])]
    fn odd_contents_1a(lab: &Lab) {
        let client = lab.versioned_server().client();
        let (long, other_long, huge) = (long_key("a"), long_key("b"), padded("end", MIB));
        let keys = ["", "a", "A", "a ", " a", ODD_TEXT, &long, &other_long];
        for (version, value) in (0..).zip(["", ODD_TEXT, ODD_TEXT, "", ""]) {
            keys.iter().for_each(|key| client.expect_put(key, value, version, Ok(())));
            keys.iter().for_each(|key| client.expect(key, Some((value, version + 1))));
        }
        client.expect_put(&huge, &huge, 0, Ok(()));
        client.expect(&huge, Some((&huge, 1)));
    }
);
