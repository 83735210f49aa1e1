//! The bookkeeping of both ends, with no network between them.

use std::collections::{BTreeMap, BTreeSet};

use portico_compiler::{Compiler, Installation};
use portico_config::{Delta, Update};
use portico_crds::{Data, Key, Kind, Resource, Spec};
use prost::Message;
use serde_json::json;

use super::{BAD, Memory, part};
use crate::chunks::CHUNK_BYTES;
use crate::client::apply;
use crate::hub::Membership;
use crate::ledger::{Holdings, Ledger, holdings_in};
use crate::{Hub, Pod};

struct Link<'a> {
    member: Membership<'a>,
    stream: u64,
    nonce: u64,
}

fn told(ledger: &mut Ledger, stream: u64) -> Holdings {
    let acks = ledger.take_acks(stream);
    assert!(acks.iter().all(|ack| ack.encoded_len() <= CHUNK_BYTES));
    acks.into_iter().flat_map(holdings_in).collect()
}

impl<'a> Link<'a> {
    fn open(hub: &'a Hub, ledger: &mut Ledger) -> Self {
        let (stream, pod) = (ledger.open(), Pod { node: "pod".into(), peer_address: String::new() });
        Self { member: hub.join(pod, true, told(ledger, stream)), stream, nonce: 0 }
    }

    fn fetch(&mut self) -> Vec<Delta> {
        let deltas = self.member.delta(self.nonce + 1);
        self.nonce += u64::from(!deltas.is_empty());
        deltas
    }

    fn deliver(&self, deltas: Vec<Delta>, sink: &Memory, ledger: &mut Ledger) {
        let mut update = Update::default();
        for delta in deltas {
            update.parts.extend(delta.parts);
            update.removed.extend(delta.removed);
        }
        ledger.record(self.stream, self.nonce, apply(sink, update));
        self.report(ledger);
    }

    fn report(&self, ledger: &mut Ledger) {
        assert!(self.member.acknowledge(true, told(ledger, self.stream)));
    }
}

#[test]
fn applied_deltas_equal_a_snapshot() {
    for seed in 0..300 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (hub, other, sink, mut ledger) = (Hub::default(), Hub::default(), Memory::default(), Ledger::default());
        let (mut link, observer) = (Link::open(&hub, &mut ledger), Link::open(&other, &mut ledger));
        let (mut snapshot, mut in_flight) = (BTreeMap::new(), None);
        for _ in 0..200 {
            match random.u8(..10) {
                0..5 => {
                    let (name, version) = (format!("part-{}", random.u8(..12)), random.u64(BAD - 2..BAD + 3));
                    let update = if random.u8(..4) == 0 {
                        snapshot.remove(&name);
                        Update { parts: Vec::new(), removed: vec![name] }
                    } else {
                        snapshot.insert(name.clone(), version);
                        Update { parts: vec![part(&name, version, 4)], removed: Vec::new() }
                    };
                    hub.publish(update.clone());
                    other.publish(update);
                }
                5..8 => match in_flight.take() {
                    Some(deltas) => link.deliver(deltas, &sink, &mut ledger),
                    None => in_flight = Some(link.fetch()),
                },
                8 => observer.report(&mut ledger),
                _ => {
                    ledger.close(link.stream);
                    (link, in_flight) = (Link::open(&hub, &mut ledger), None);
                }
            }
        }
        link.deliver(in_flight.unwrap_or_default(), &sink, &mut ledger);
        let last = link.fetch();
        link.deliver(last, &sink, &mut ledger);
        observer.report(&mut ledger);
        assert!(link.fetch().is_empty(), "seed {seed}");

        let rejected: BTreeSet<_> =
            snapshot.extract_if(.., |_, version| *version == BAD).map(|(name, _)| name).collect();
        let mut held = sink.parts.lock().clone();
        held.retain(|name, _| !rejected.contains(name));
        assert_eq!(held, snapshot, "seed {seed}");
        for progress in [hub.progress(), other.progress()] {
            assert!(progress.behind.values().all(|behind| behind.rejection.is_some()), "seed {seed}");
            assert_eq!(progress.behind.into_keys().collect::<BTreeSet<_>>(), rejected, "seed {seed}");
        }
    }
}

#[test]
fn one_more_key_among_100_000_is_one_small_delta() {
    let mut compiler = Compiler::new(Installation::default());
    let object = |kind, name: &str, spec| Resource { key: Key::new(kind, "shop", name), spec }.into();
    compiler.upsert(object(Kind::UsagePlan, "basic", Spec::parse(Kind::UsagePlan, &json!({})).unwrap()));
    let add_key = |compiler: &mut Compiler, number: u32| {
        let name = format!("key-{number}");
        let data = Data([("value".to_owned(), format!("{number:040}").into_bytes())].into());
        let spec = json!({"secretRef": {"name": name, "key": "value"}, "usagePlanRefs": [{"name": "basic"}]});
        compiler.upsert(object(Kind::Secret, &name, Spec::Data(data)));
        compiler.upsert(object(Kind::ApiKey, &name, Spec::parse(Kind::ApiKey, &spec).unwrap()));
    };
    (0..100_000).for_each(|number| add_key(&mut compiler, number));
    let (hub, sink, mut ledger) = (Hub::default(), Memory::default(), Ledger::default());
    hub.publish(compiler.compile().update);
    let mut link = Link::open(&hub, &mut ledger);
    let everything = link.fetch();
    assert!(everything.len() > 1 && everything.iter().all(|delta| delta.encoded_len() <= CHUNK_BYTES));
    link.deliver(everything, &sink, &mut ledger);
    assert_eq!(sink.parts.lock().len(), 100_002);

    add_key(&mut compiler, 100_000);
    let changes = compiler.compile();
    assert_eq!(changes.reports.len(), 1);
    hub.publish(changes.update);
    let deltas = link.fetch();
    assert_eq!((deltas.len(), deltas[0].parts.len()), (1, 1));
    assert!(deltas[0].encoded_len() < 256);
}
