//! What a comparison found, as text and as JSON. All in it is masked already.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use serde::Serialize;
use serde_json::Value;

use crate::difference::Difference;
use crate::mask::printable;

const MOST_SHOWN_REQUESTS: usize = 5;
const MOST_SHOWN_DIFFERENCES: usize = 10;

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    pub(crate) a: String,
    pub(crate) b: String,
    pub(crate) compared: usize,
    pub(crate) different: usize,
    pub(crate) routes: BTreeMap<String, Route>,
}

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Route {
    pub(crate) compared: usize,
    /// Their methods were not allowed, or their paths lead out of a base URL.
    pub(crate) not_sent: usize,
    /// A refused its good request, so what lies behind the refusal was not compared.
    pub(crate) refused: bool,
    pub(crate) different: Vec<Finding>,
}

/// A request whose answers differ, or that a side did not answer.
#[derive(Serialize)]
pub(crate) struct Finding {
    pub(crate) request: String,
    pub(crate) case: String,
    pub(crate) differences: Vec<Difference>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) failure: Option<String>,
}

impl Report {
    /// Something was compared, and nothing differs.
    pub fn is_same(&self) -> bool {
        self.compared > 0 && self.different == 0
    }
}

impl Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "A  {}\nB  {}\n", self.a, self.b)?;
        for (name, route) in &self.routes {
            let verdict = match route {
                Route { different, .. } if !different.is_empty() => "DIFFERS",
                Route { compared: 0, .. } => "not sent",
                Route { refused: true, .. } => "refused",
                _ => "same",
            };
            write!(
                out,
                "{verdict:9}{}  ({} of {} alike",
                printable(name),
                route.compared - route.different.len(),
                route.compared
            )?;
            writeln!(
                out,
                "{})",
                if route.not_sent > 0 { format!(", {} not sent", route.not_sent) } else { String::new() }
            )?;
            route.different.iter().take(MOST_SHOWN_REQUESTS).try_for_each(|finding| finding.fmt(out))?;
            more(out, "    ", route.different.len(), MOST_SHOWN_REQUESTS)?;
        }
        writeln!(out, "\n{} of {} requests differ.", self.different, self.compared)?;
        let not_sent: usize = self.routes.values().map(|route| route.not_sent).sum();
        if not_sent > 0 {
            writeln!(
                out,
                "Not sent: {not_sent}. Only the methods in --methods are, and only paths below the base URLs."
            )?;
        }
        if self.routes.values().any(|route| route.refused) {
            writeln!(
                out,
                "Where A refused a good request, only refusals were compared. Give --header, --api-key or --sigv4."
            )?;
        }
        Ok(())
    }
}

impl Display for Finding {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "    {}: {}", printable(&self.case), printable(&self.request))?;
        self.failure.iter().try_for_each(|failure| writeln!(out, "        {}", printable(failure)))?;
        let shown = |value: &Option<Value>| value.as_ref().map_or("nothing".into(), |it| printable(&it.to_string()));
        for Difference { place, a, b } in self.differences.iter().take(MOST_SHOWN_DIFFERENCES) {
            writeln!(out, "        {}: A has {}, B has {}", printable(place), shown(a), shown(b))?;
        }
        more(out, "        ", self.differences.len(), MOST_SHOWN_DIFFERENCES)
    }
}

fn more(out: &mut fmt::Formatter<'_>, indent: &str, count: usize, shown: usize) -> fmt::Result {
    if count > shown { writeln!(out, "{indent}and {} more; see --output json", count - shown) } else { Ok(()) }
}
