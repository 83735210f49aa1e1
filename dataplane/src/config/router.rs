//! The tree that finds a request's route.
//!
//! At each segment a literal beats a variable, which beats a greedy variable. A branch that lacks the method or the
//! rest of the path gives way to the next, as recordings of AWS show.

use foldhash::HashMap;
use http::Method;
use smallvec::SmallVec;

use crate::text::percent_decoded;

/// The values of a route's variables, in order and still percent-encoded.
pub(crate) type Captures<'a> = Vec<&'a str>;

type Methods<T> = SmallVec<[(Option<Method>, T); 1]>;

pub(crate) struct Router<T> {
    literals: HashMap<Box<str>, Box<Router<T>>>,
    variable: Option<Box<Router<T>>>,
    greedy: Vec<(Option<Method>, T)>,
    here: Methods<T>,
}

impl<T> Default for Router<T> {
    fn default() -> Self {
        Self { literals: HashMap::default(), variable: None, greedy: Vec::new(), here: Methods::new() }
    }
}

impl<T> Router<T> {
    /// None stands for any method.
    pub(crate) fn insert(&mut self, method: Option<Method>, path: &str, value: T) {
        let mut node = self;
        for segment in path.split('/').filter(|segment| !segment.is_empty()) {
            node = match segment.starts_with('{') {
                true if segment.ends_with("+}") => return node.greedy.push((method, value)),
                true => node.variable.get_or_insert_default(),
                false => node.literals.entry(segment.into()).or_default(),
            };
        }
        node.here.push((method, value));
    }

    /// Slashes at either end of the path do not count.
    pub(crate) fn find<'a>(&self, method: &Method, path: &'a str) -> Option<(&T, Captures<'a>)> {
        let (path, mut captures) = (path.trim_matches('/'), Captures::new());
        let found = self.descend(method, Some(path).filter(|path| !path.is_empty()), &mut captures)?;
        Some((found, captures))
    }

    fn descend<'a>(&self, method: &Method, rest: Option<&'a str>, captures: &mut Captures<'a>) -> Option<&T> {
        let Some(rest) = rest else { return choose(&self.here, method) };
        let (segment, after) = rest.split_once('/').map_or((rest, None), |(segment, after)| (segment, Some(after)));
        if !self.literals.is_empty()
            && let Some(child) = self.literals.get(&*percent_decoded(segment))
            && let Some(found) = child.descend(method, after, captures)
        {
            return Some(found);
        }
        if let Some(child) = self.variable.as_ref().filter(|_| !segment.is_empty()) {
            captures.push(segment);
            if let Some(found) = child.descend(method, after, captures) {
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
            routes in prop::collection::vec(route(), 0..12),
            path in prop::collection::vec(prop::sample::select(vec!["a", "b", "c"]), 0..5),
        ) {
            let mut router = Router::default();
            for (index, (method, segments)) in routes.iter().enumerate() {
                router.insert(method.clone(), &segments.join("/"), index);
            }
            let ranked = routes.iter().enumerate().filter_map(|(index, route)| Some((rank(route, &Method::GET, &path)?, index)));
            let text = format!("/{}", path.join("/"));
            let found = router.find(&Method::GET, &text);
            prop_assert_eq!(found.as_ref().map(|(index, _)| **index), ranked.min().map(|(_, index)| index));
            if let Some((index, captures)) = found {
                let mut captures = captures.into_iter();
                let filled = routes[*index].1.iter().map(|part| if part.starts_with('{') { captures.next().unwrap() } else { part });
                prop_assert_eq!(filled.collect::<Vec<_>>().join("/"), path.join("/"));
            }
        }
    }
}
