//! The tree that finds a request's route.
//!
//! At each segment a literal beats a variable, which beats a greedy variable. A branch that lacks the method or the
//! rest of the path gives way to the next, as recordings of AWS show.
//!
//! A copy shares its branches with the original, so the next revision's tree costs only as much as what changed.

use std::sync::Arc;

use http::Method;
use smallvec::SmallVec;

use super::maps::SharedMap;
use crate::text::percent_decoded;

/// The values of a route's variables, in order and still percent-encoded.
pub(crate) type Captures<'a> = Vec<&'a str>;

type Methods<T> = SmallVec<[(Option<Method>, T); 1]>;

/// Most fit in place, so comparing one follows no pointer.
type Segment = SmallVec<[u8; 16]>;

/// So many literals are kept in a list, which is smaller than a map and as quick.
const FEW: usize = 8;

#[derive(Clone)]
pub(crate) struct Router<T> {
    literals: Vec<(Segment, Arc<Router<T>>)>,
    more_literals: SharedMap<Segment, Arc<Router<T>>>,
    variable: Option<Arc<Router<T>>>,
    greedy: Vec<(Option<Method>, T)>,
    here: Methods<T>,
}

impl<T> Default for Router<T> {
    fn default() -> Self {
        let (literals, more_literals, variable, greedy, here) = Default::default();
        Self { literals, more_literals, variable, greedy, here }
    }
}

impl<T: Clone> Router<T> {
    /// Sets or removes the route for a method and path. None stands for any method.
    pub(crate) fn set(&mut self, method: Option<Method>, path: &str, value: Option<T>) {
        let path = path.trim_start_matches('/');
        let (segment, rest) = path.split_once('/').unwrap_or((path, ""));
        if segment.is_empty() {
            self.here.retain(|(own, _)| *own != method);
            self.here.extend(value.map(|value| (method, value)));
        } else if segment.starts_with('{') && segment.ends_with("+}") {
            self.greedy.retain(|(own, _)| *own != method);
            self.greedy.extend(value.map(|value| (method, value)));
        } else {
            let mut child = self.take_child(segment).unwrap_or_default();
            Arc::make_mut(&mut child).set(method, rest, value);
            match segment.starts_with('{') {
                _ if child.is_empty() => {}
                true => self.variable = Some(child),
                false if self.literals.len() < FEW => self.literals.push((segment.as_bytes().into(), child)),
                false => drop(self.more_literals.insert(segment.as_bytes().into(), child)),
            }
        }
    }

    fn take_child(&mut self, segment: &str) -> Option<Arc<Self>> {
        match self.literals.iter().position(|(literal, _)| **literal == *segment.as_bytes()) {
            Some(index) => Some(self.literals.swap_remove(index).1),
            None if segment.starts_with('{') => self.variable.take(),
            None => self.more_literals.remove(segment.as_bytes()),
        }
    }

    fn has_literals(&self) -> bool {
        !self.literals.is_empty() || !self.more_literals.is_empty()
    }

    fn is_empty(&self) -> bool {
        !self.has_literals() && self.variable.is_none() && self.greedy.is_empty() && self.here.is_empty()
    }

    fn literal(&self, segment: &str) -> Option<&Arc<Self>> {
        let listed = self.literals.iter().find(|(literal, _)| **literal == *segment.as_bytes());
        listed.map(|(_, child)| child).or_else(|| self.more_literals.get(segment.as_bytes()))
    }

    /// Slashes at either end of the path do not count.
    pub(crate) fn find<'a>(&self, method: &Method, path: &'a str) -> Option<(&T, Captures<'a>)> {
        let (path, mut captures) = (path.trim_matches('/'), Captures::new());
        let found = self.descend(method, Some(path).filter(|path| !path.is_empty()), false, &mut captures)?;
        Some((found, captures))
    }

    /// As on an HTTP API, a trailing slash begins an empty segment, which a variable can take.
    pub(crate) fn find_exactly<'a>(&self, method: &Method, path: &'a str) -> Option<(&T, Captures<'a>)> {
        let (path, mut captures) = (path.trim_start_matches('/'), Captures::new());
        let root = path.is_empty().then(|| choose(&self.here, method)).flatten();
        let found = root.or_else(|| self.descend(method, Some(path), true, &mut captures))?;
        Some((found, captures))
    }

    fn descend<'a>(
        &self,
        method: &Method,
        rest: Option<&'a str>,
        may_end_empty: bool,
        captures: &mut Captures<'a>,
    ) -> Option<&T> {
        let Some(rest) = rest else { return choose(&self.here, method) };
        let (segment, after) = rest.split_once('/').map_or((rest, None), |(segment, after)| (segment, Some(after)));
        if self.has_literals()
            && let Some(child) = self.literal(&percent_decoded(segment))
            && let Some(found) = child.descend(method, after, may_end_empty, captures)
        {
            return Some(found);
        }
        if let Some(child) =
            self.variable.as_ref().filter(|_| !segment.is_empty() || (may_end_empty && after.is_none()))
        {
            captures.push(segment);
            if let Some(found) = child.descend(method, after, may_end_empty, captures) {
                return Some(found);
            }
            captures.pop();
        }
        choose(&self.greedy, method).inspect(|_| captures.push(rest))
    }
}

fn choose<'a, T>(methods: &'a [(Option<Method>, T)], method: &Method) -> Option<&'a T> {
    let exact = methods.iter().find(|(declared, _)| declared.as_ref() == Some(method));
    exact.or_else(|| methods.iter().find(|(declared, _)| declared.is_none())).map(|(_, value)| value)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// A route's rank for a request, lowest first, found without a tree.
    fn rank(route: &(Option<Method>, Vec<&str>), method: &Method, path: &[&str]) -> Option<(Vec<u8>, bool)> {
        let (declared, pattern) = route;
        let greedy = pattern.last() == Some(&"{p+}");
        let fits = if greedy { path.len() >= pattern.len() } else { path.len() == pattern.len() };
        let ranks = pattern.iter().zip(path).map(|(wanted, given)| match *wanted {
            "{p+}" => Some(2),
            "{v}" => Some(1),
            literal => (literal == *given).then_some(0),
        });
        let ranks =
            ranks.collect::<Option<_>>().filter(|_| fits && declared.as_ref().is_none_or(|own| own == method))?;
        Some((ranks, declared.is_none()))
    }

    fn route() -> impl Strategy<Value = (Option<Method>, Vec<&'static str>)> {
        let method = prop::sample::select(vec![None, Some(Method::GET), Some(Method::PUT)]);
        let segments = prop::collection::vec(prop::sample::select(vec!["a", "b", "{v}"]), 0..4);
        (method, segments, any::<bool>()).prop_map(|(method, segments, greedy)| {
            (method, [segments, greedy.then_some("{p+}").into_iter().collect()].concat())
        })
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), cases: 2000, ..ProptestConfig::default() })]

        #[test]
        fn agrees_with_a_naive_matcher(
            edits in prop::collection::vec((route(), prop::bool::weighted(0.7)), 0..24),
            crowd in 0..2 * FEW,
            path in prop::collection::vec(prop::sample::select(vec!["a", "b", "c"]), 0..5),
        ) {
            let (mut router, mut routes) = (Router::default(), Vec::new());
            (0..crowd).for_each(|number| router.set(None, &number.to_string(), Some(usize::MAX)));
            let before = router.clone();
            for (index, (route, present)) in edits.iter().enumerate() {
                router.set(route.0.clone(), &route.1.join("/"), present.then_some(index));
                routes.retain(|earlier: &usize| edits[*earlier].0 != *route);
                routes.extend(present.then_some(index));
            }
            let ranked = routes.iter().filter_map(|index| Some((rank(&edits[*index].0, &Method::GET, &path)?, *index)));
            let text = format!("/{}", path.join("/"));
            prop_assert!(before.find(&Method::GET, &text).is_none());
            let found = router.find(&Method::GET, &text);
            prop_assert_eq!(found.as_ref().map(|(index, _)| **index), ranked.min().map(|(_, index)| index));
            if let Some((index, captures)) = found {
                let mut captures = captures.into_iter();
                let filled = edits[*index].0.1.iter().map(|part| if part.starts_with('{') { captures.next().unwrap() } else { part });
                prop_assert_eq!(filled.collect::<Vec<_>>().join("/"), path.join("/"));
            }
            edits.iter().for_each(|((method, segments), _)| router.set(method.clone(), &segments.join("/"), None));
            prop_assert_eq!(router.is_empty(), crowd == 0);
        }
    }
}
