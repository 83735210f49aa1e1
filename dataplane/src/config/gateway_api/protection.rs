//! An ExtensionRef. It is checked by the AWS pipeline's own steps, for which the route is an API with one stage.

use std::sync::Arc;

use portico_config::gateway_api::{self as wire, protection::Kind};
use portico_config::{ApiKind, Integration};

use crate::config::built_parts::BuiltParts;
use crate::config::{Authorizer, AuthorizerKind, Deployment, Route, Stage};
use crate::error::Built;

/// The most of a body that is read for a WebAcl's rules. It is AWS's limit on a request.
const MOST_BODY_BYTES: u64 = 10 << 20;
const ONLY: &str = "$default";

pub(crate) struct Protection {
    pub(crate) check: Check,
    pub(crate) stage: Arc<Stage>,
    pub(crate) route: Arc<Route>,
}

#[derive(PartialEq)]
pub(crate) enum Check {
    /// With the stage's WebAcl.
    Firewall,
    /// With the route's authorizer.
    Authorizer,
    /// A key of the plan with this part name.
    Plan(String),
}

impl Protection {
    pub(super) fn build(spec: wire::Protection, owner: &super::Route, built_parts: &BuiltParts) -> Built<Self> {
        // No Stage can have this name, so no plan's coverage and no cached result is shared with one.
        let id = format!("{}/{}", owner.kind(), owner.name());
        let mut stage = portico_config::Stage {
            host: id.clone(),
            id,
            name: ONLY.into(),
            api: owner.name().into(),
            ..<_>::default()
        };
        let (integration, max_request_bytes) = (Some(Integration::default()), MOST_BODY_BYTES);
        let mut route = portico_config::Route { key: ONLY.into(), integration, max_request_bytes, ..<_>::default() };
        let check = match spec.kind.ok_or("an ExtensionRef's kind is unknown to this release")? {
            Kind::Plan(name) => Check::Plan(name),
            Kind::WebAcl(name) => {
                stage.web_acl = name;
                Check::Firewall
            }
            Kind::Authorizer(name) => {
                route.authorizer = name;
                Check::Authorizer
            }
        };
        let route = Arc::new(Route::build(route, built_parts)?);
        let kind =
            if route.authorizer.as_deref().is_some_and(is_for_http_apis) { ApiKind::Http } else { ApiKind::Rest };
        let api = portico_config::Deployment {
            kind: kind.into(),
            api_id: owner.name().into(),
            arn: spec.arn,
            ..<_>::default()
        };
        let api = Arc::new(Deployment::build(api, built_parts, None)?);
        let stage = Stage::serving(owner.namespace(), stage, |_| Ok(api.clone()), None)?;
        Ok(Self { check, stage: Arc::new(stage), route })
    }

    /// Whether a request that has passed one would pass the other.
    pub(super) fn is_same(&self, other: &Self) -> bool {
        self.check == other.check
            && self.stage.spec.web_acl == other.stage.spec.web_acl
            && self.route.is_guarded_by(&other.route)
    }
}

fn is_for_http_apis(authorizer: &Authorizer) -> bool {
    match &authorizer.kind {
        AuthorizerKind::Function(function) => function.payload_v2,
        AuthorizerKind::Jwt(jwt) => !jwt.cognito,
        AuthorizerKind::Oracle(_) => false,
    }
}
