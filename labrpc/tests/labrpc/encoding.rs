//! The codec, and calls whose bytes the other side cannot use.

use labrpc::{Bytes, Error, MAX_MESSAGE_SIZE, Network, Request, Server, codec};
use labrt::Runtime;
use serde::{Deserialize, Serialize};

use crate::support::*;

/// Goes to `Echo`'s handler with types of its own.
#[derive(Serialize, Deserialize)]
struct Impostor<T>(T);

impl<T: Serialize + serde::de::DeserializeOwned + 'static> Request for Impostor<T> {
    type Reply = (u32, u32);
    const METHOD: &'static str = "Echo";
}

#[derive(Serialize, Deserialize)]
struct Resize(Bytes, usize);

impl Request for Resize {
    type Reply = Bytes;
    const METHOD: &'static str = "Resize";
}

#[test]
fn an_unknown_method_is_named() {
    on_both(|| {
        let cluster = Cluster::new();
        let error = cluster.client().call(&Resize(Bytes::new(), 0)).unwrap_err();
        assert_eq!(error, Error::UnknownMethod { method: "Resize".into() });
        assert!(!error.is_transient() && Error::Lost.is_transient());
    });
}

#[test]
fn a_request_or_a_reply_of_another_type_is_undecodable() {
    on_both(|| {
        let cluster = Cluster::new();
        let of_request = cluster.client().call(&Impostor((1, 2))).unwrap_err();
        assert!(matches!(of_request, Error::Undecodable { .. }));
        assert!(of_request.to_string().contains("Echo`: 1 bytes are left over"), "{of_request}");
        let of_reply = begin(&cluster.client(), &Impostor(1_u32)).recv().unwrap().unwrap_err();
        assert!(of_reply.to_string().contains("`(u32, u32)`: they end too soon"), "{of_reply}");
    });
}

#[test]
fn an_oversized_request_or_reply_is_refused() {
    for runtime in [Runtime::sim(1).patience(ms(600_000)), Runtime::real(1)] {
        let errors = runtime.run(|| {
            let (network, server) = (Network::new(), Server::new());
            server.register(|Resize(_, size)| vec![0; size].into());
            network.add_server(N1, server);
            let client = network.client(N0, N1);
            let huge = Resize(vec![0; MAX_MESSAGE_SIZE].into(), 0);
            let of_request = begin(&client, &huge).recv().unwrap().err();
            assert_eq!(network.traffic().rpcs, 0);
            [of_request, client.call(&Resize(Bytes::new(), MAX_MESSAGE_SIZE)).err()]
        });
        let too_large = |size| Some(Error::TooLarge { method: "Resize".into(), size });
        assert_eq!(errors.unwrap(), [MAX_MESSAGE_SIZE + 6, MAX_MESSAGE_SIZE + 5].map(too_large));
    }
}

#[test]
fn values_survive_the_codec_and_truncations_do_not() {
    type Value = (u64, Option<String>, Vec<Bytes>);
    let value: Value = (u64::MAX, Some("term".into()), vec![Bytes::from("put"), Bytes::new()]);
    let bytes = codec::encode(&value);
    assert_eq!(codec::decode(&bytes), Ok(value));
    assert!((0..bytes.len()).all(|length| codec::decode::<Value>(&bytes[..length]).is_err()));
}

#[test]
fn a_damaged_length_prefix_is_an_error() {
    for length in [4, 1 << 20, codec::DECODE_LIMIT as u64 + 1, 1 << 62, u64::MAX] {
        let mut bytes = Vec::new();
        codec::encode_into(&mut bytes, &length);
        bytes.extend(b"abc");
        assert!(codec::decode::<Bytes>(&bytes).is_err());
        assert!(codec::decode::<String>(&bytes).is_err());
        assert!(codec::decode::<Vec<u64>>(&bytes).is_err());
    }
}

#[test]
fn the_limit_on_what_an_input_may_claim_grows_with_it() {
    #[derive(Deserialize)]
    struct Skipped(#[serde(deserialize_with = "size_of_bytes")] usize);

    fn size_of_bytes<'de, D: serde::Deserializer<'de>>(from: D) -> Result<usize, D::Error> {
        <&[u8]>::deserialize(from).map(<[u8]>::len)
    }

    // Only the first page is ever touched.
    let size = codec::DECODE_LIMIT + 1;
    let length = codec::encode(&size);
    let mut bytes = vec![0; length.len() + size];
    bytes[..length.len()].copy_from_slice(&length);
    assert_eq!(codec::decode(&bytes).map(|Skipped(size)| size), Ok(size));
    let error = codec::decode::<Bytes>(&bytes[..100]).unwrap_err().to_string();
    assert!(error.ends_with(&format!("claim more than {} bytes", codec::DECODE_LIMIT)), "{error}");
}

#[test]
fn encodings_that_share_memory_keep_their_own_bytes() {
    on_both(|| {
        let sizes = (0..3_000).map(|n| n % 300).chain([2 << 20, 5]);
        let values = sizes.enumerate().map(|(n, size)| (n % 7..).take(size).map(|at| at as u8));
        let values = values.map(Bytes::from_iter);
        let encoded: Vec<_> = values.map(|value| (codec::encode(&value), value)).collect();
        for (bytes, value) in encoded {
            assert_eq!(codec::decode(&bytes), Ok(value));
        }
    });
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(untagged)]
enum Untagged {
    Number(u32),
}

impl Request for Untagged {
    type Reply = ();
    const METHOD: &'static str = "Untagged";
}

#[test]
fn an_enum_that_needs_names_is_explained() {
    #[derive(Debug, Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Inside {
        Put { key: u32 },
    }
    #[derive(Debug, Serialize, Deserialize)]
    #[serde(tag = "kind", content = "data")]
    enum Beside {
        Put(u32),
    }
    let errors = [
        codec::decode::<Untagged>(&codec::encode(&Untagged::Number(1))).unwrap_err(),
        codec::decode::<Inside>(&codec::encode(&Inside::Put { key: 1 })).unwrap_err(),
        codec::decode::<Beside>(&codec::encode(&Beside::Put(1))).unwrap_err(),
    ];
    for error in errors {
        assert!(error.to_string().contains("Remove `#[serde(untagged)]`"), "{error}");
    }
}

#[test]
#[should_panic(expected = "`#[serde(flatten)]`, remove that")]
fn a_flattened_field_is_explained() {
    #[derive(Serialize)]
    struct Outer {
        #[serde(flatten)]
        inner: std::collections::BTreeMap<String, u32>,
    }
    codec::encode(&Outer { inner: [("a".into(), 1)].into() });
}

#[test]
#[should_panic(expected = "the field `hint` is left out")]
fn a_skipped_field_is_explained() {
    #[derive(Serialize)]
    struct Reply {
        #[serde(skip_serializing_if = "Option::is_none")]
        hint: Option<u32>,
    }
    codec::encode(&Reply { hint: None });
}

#[test]
fn a_request_that_can_never_be_decoded_ends_a_simulated_run() {
    let ending = Runtime::sim(1).run(|| {
        let cluster = Cluster::new();
        let server = Server::on(cluster.nodes[1].clone());
        server.register(|_: Untagged| ());
        cluster.network.remove_server(N1);
        cluster.network.add_server(N1, server);
        drop(cluster.client().call(&Untagged::Number(1)));
    });
    let failure = ending.unwrap_err().to_string();
    assert!(failure.contains("no Untagged message can be decoded"), "{failure}");
}
