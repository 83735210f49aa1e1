//! HTTP bindings: which members of an input or output go in the path, query, headers and body.

use super::model::{Bound, Model, short_name, trait_of};
use super::shapes::{Shapes, is_required};
use crate::text::Node;

const OUTSIDE_BODY: [&str; 6] =
    ["httpLabel", "httpQuery", "httpQueryParams", "httpHeader", "httpPrefixHeaders", "httpResponseCode"];

pub(super) struct Bindings<'m> {
    pub(super) model: &'m Model<'m>,
    pub(super) shapes: Shapes<'m>,
    /// Bodies get no Models in a protocol that is not JSON.
    pub(super) xml: bool,
}

impl Bindings<'_> {
    /// An OpenAPI operation with its parameters, body and responses. `literals` is the query of the operation's URI.
    pub(super) fn operation(&mut self, bound: &Bound, http: &Node, literals: &str) -> Node {
        let (model, shape, name) = (self.model, bound.scopes[0], short_name(bound.id));
        let structure = |key| Some(model.target(shape.get(key)?)?.1);
        let parameter = |at: &Node, place: &str, name: &str, required: bool| {
            at.map([("name", at.text(name)), ("in", at.text(place)), ("required", at.plain(required))])
        };
        let fixed = literals.split('&').filter_map(|pair| pair.split('=').next()).filter(|name| !name.is_empty());
        let mut parameters: Vec<_> = fixed.map(|name| parameter(http, "query", name, true)).collect();
        let input = structure("input");
        for (name, member) in input.into_iter().flat_map(|input| input.members_of("members")) {
            for (binding, place) in [("httpLabel", "path"), ("httpQuery", "query"), ("httpHeader", "header")] {
                let name = trait_of(member, binding).map(|bound| bound.as_str().unwrap_or(name));
                parameters.extend(name.map(|name| parameter(member, place, name, is_required(member))));
            }
        }
        let mut responses = shape.empty_map();
        let service_errors = bound.scopes.last().map_or(&[][..], |service| service.items_of("errors"));
        for (id, error) in shape.items_of("errors").iter().chain(service_errors).filter_map(|it| model.target(it)) {
            let usual = if trait_of(error, "error").and_then(Node::as_str) == Some("server") { "500" } else { "400" };
            let status = trait_of(error, "httpError").and_then(Node::as_str).unwrap_or(usual);
            if responses.get(status).is_none() {
                responses.set(status, self.response(short_name(id), status, Some(error), error));
            }
        }
        let status = http.text_of("code").unwrap_or("200");
        responses.set(status, self.response(name, status, structure("output"), shape));
        let body = input.and_then(|input| self.content(input, &format!("{name}RequestContent")));
        (shape.map([("operationId", shape.text(name)), ("parameters", shape.list(parameters))]))
            .with("description", trait_of(shape, "documentation").cloned())
            .with("requestBody", body.map(|content| shape.map([("content", content)])))
            .with("responses", responses)
    }

    fn response(&mut self, name: &str, status: &str, structure: Option<&Node>, at: &Node) -> Node {
        let members = structure.into_iter().flat_map(|structure| structure.members_of("members"));
        let headers =
            members.filter_map(|(_, member)| Some((trait_of(member, "httpHeader")?.as_str()?, member.empty_map())));
        at.map([("description", at.text(format!("{name} {status} response"))), ("headers", at.map(headers))])
            .with("content", structure.and_then(|structure| self.content(structure, &format!("{name}ResponseContent"))))
    }

    /// The body by its media type, if there is one.
    fn content(&mut self, structure: &Node, name: &str) -> Option<Node> {
        let in_body = |member: &Node| OUTSIDE_BODY.iter().all(|binding| trait_of(member, binding).is_none());
        let members: Vec<_> = structure.members_of("members").filter(|(_, member)| in_body(member)).collect();
        let payload =
            members.iter().map(|(_, member)| *member).find(|member| trait_of(member, "httpPayload").is_some());
        let raw =
            payload.and_then(|payload| self.raw_media_type(payload)).or(self.xml.then(|| "application/xml".into()));
        let schema = match (payload, &raw) {
            _ if members.is_empty() => return None,
            // A Model would have the validator refuse every body that is not JSON.
            (_, Some(_)) => None,
            (Some(payload), None) => Some(self.shapes.member(payload, 0)),
            (None, None) => {
                let members = structure.map(members.iter().map(|(name, member)| (*name, (*member).clone())));
                Some(self.shapes.name(name, &structure.clone().with("members", members)))
            }
        };
        Some(
            structure
                .map([(raw.as_deref().unwrap_or("application/json"), structure.empty_map().with("schema", schema))]),
        )
    }

    fn raw_media_type(&self, payload: &Node) -> Option<String> {
        let shape = self.model.target(payload).map(|(_, shape)| shape);
        let kind = shape.map_or(payload.text_of("target").map(short_name), |shape| shape.text_of("type"))?;
        let usual = match kind.to_ascii_lowercase().as_str() {
            "blob" => "application/octet-stream",
            "string" | "enum" => "text/plain",
            _ if shape.is_some_and(|shape| trait_of(shape, "streaming").is_some()) => {
                "application/vnd.amazon.eventstream"
            }
            _ => return None,
        };
        Some(shape.and_then(|shape| trait_of(shape, "mediaType")?.as_str()).unwrap_or(usual).to_owned())
    }
}
