//! The set of published parts.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use portico_config::{Part, Update, item};

/// A part, with the parts that it needs.
#[derive(Debug)]
pub(crate) struct Node {
    pub(crate) part: Part,
    pub(crate) children: Vec<Arc<Node>>,
}

impl Node {
    pub(crate) fn named(name: String, namespace: &str, kind: item::Kind) -> Arc<Self> {
        Arc::new(Self { part: Part::named(name, namespace, kind), children: Vec::new() })
    }

    pub(crate) fn by_content(prefix: &str, namespace: &str, kind: item::Kind, children: Vec<Arc<Node>>) -> Arc<Self> {
        Arc::new(Self { part: Part::by_content(prefix, namespace, kind), children })
    }

    pub(crate) fn renamed(&self, name: String) -> Arc<Self> {
        Arc::new(Self { part: Part { name, ..self.part.clone() }, children: self.children.clone() })
    }

    pub(crate) fn name(&self) -> String {
        self.part.name.clone()
    }
}

/// A DomainName's part, which is published only while the DomainName has the host.
pub(crate) struct DomainPart {
    pub(crate) host: String,
    pub(crate) node: Arc<Node>,
}

/// Counts references, so that swapping one revision for the next visits only the parts that differ.
#[derive(Default)]
pub(crate) struct Published {
    entries: HashMap<String, (usize, Part)>,
    /// The version that each touched part had at the last update.
    touched: BTreeMap<String, Option<u64>>,
}

impl Published {
    pub(crate) fn retain(&mut self, node: &Node) {
        let name = &node.part.name;
        if let Some((references, part)) = self.entries.get_mut(name) {
            *references += 1;
            if part.version != node.part.version {
                self.touched.entry(name.clone()).or_insert(Some(part.version));
                *part = node.part.clone();
            }
        } else {
            self.touched.entry(name.clone()).or_insert(None);
            self.entries.insert(name.clone(), (1, node.part.clone()));
            node.children.iter().for_each(|child| self.retain(child));
        }
    }

    pub(crate) fn release(&mut self, node: &Node) {
        let Some((references, part)) = self.entries.get_mut(&node.part.name) else { return };
        *references -= 1;
        if *references == 0 {
            self.touched.entry(node.name()).or_insert(Some(part.version));
            self.entries.remove(&node.part.name);
            node.children.iter().for_each(|child| self.release(child));
        }
    }

    pub(crate) fn take_changes(&mut self) -> PartChanges {
        let change = |(name, before): (String, _)| {
            let now = self.entries.get(&name).map(|(_, part)| part.clone());
            (name, (before, now))
        };
        PartChanges(std::mem::take(&mut self.touched).into_iter().map(change).collect())
    }
}

/// The version that each touched part had before, and what it is now.
#[derive(Default)]
pub(crate) struct PartChanges(BTreeMap<String, (Option<u64>, Option<Part>)>);

impl PartChanges {
    pub(crate) fn extend(&mut self, later: Self) {
        for (name, (before, now)) in later.0 {
            self.0.entry(name).or_insert((before, None)).1 = now;
        }
    }

    pub(crate) fn into_update(self) -> Update {
        let mut update = Update::default();
        for (name, (before, now)) in self.0 {
            match now {
                Some(part) if before != Some(part.version) => update.parts.push(part),
                None if before.is_some() => update.removed.push(name),
                _ => {}
            }
        }
        update
    }
}
