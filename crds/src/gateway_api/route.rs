//! HTTPRoute and GRPCRoute. They differ in a few fields, which the compiler refuses on the wrong kind.

use serde_json::Value;

use super::Reference;

record! {
    RouteSpec {
        parent_refs: Vec<Reference>,
        hostnames: Vec<String>,
        rules: Vec<Rule>,
        /// Of the experimental channel.
        use_default_gateways: Option<Value>,
    }
}

record! {
    Rule {
        name: Option<String>,
        matches: Vec<Match>,
        filters: Vec<Filter>,
        backend_refs: Vec<BackendRef>,
        timeouts: Option<Timeouts>,
        /// Of the experimental channel.
        retry: Option<Value>,
        /// Of the experimental channel.
        session_persistence: Option<Value>,
    }
}

record! {
    Timeouts {
        request: Option<String>,
        backend_request: Option<String>,
    }
}

record! {
    Match {
        path: Option<PathMatch>,
        method: Option<MethodMatch>,
        headers: Vec<ValueMatch>,
        query_params: Vec<ValueMatch>,
    }
}

record! {
    PathMatch {
        r#type: PathMatchType,
        value: Option<String>,
    }
}

choice! {
    PathMatchType { PathPrefix = "PathPrefix", Exact = "Exact", RegularExpression = "RegularExpression" }
}

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
#[serde(untagged, expecting = "expected an HTTP method, or for gRPC a service and a method")]
pub enum MethodMatch {
    Http(String),
    Grpc(GrpcMethod),
}

record! {
    GrpcMethod {
        r#type: MatchType,
        service: Option<String>,
        method: Option<String>,
    }
}

record! {
    ValueMatch {
        required {
            name: String,
            value: String,
        }
        r#type: MatchType,
    }
}

choice! {
    MatchType { Exact = "Exact", RegularExpression = "RegularExpression" }
}

record! {
    BackendRef {
        required {
            name: String,
        }
        group: Option<String>,
        kind: Option<String>,
        namespace: Option<String>,
        port: Option<u16>,
        weight: Option<u32>,
        filters: Vec<Filter>,
    }
}

impl BackendRef {
    pub fn reference(&self) -> Reference {
        let Self { name, group, kind, namespace, port, .. } = self;
        let (name, group, kind, namespace) = (name.clone(), group.clone(), kind.clone(), namespace.clone());
        Reference { name, group, kind, namespace, port: *port, section_name: None }
    }
}

record! {
    Filter {
        required {
            r#type: String,
        }
        request_header_modifier: Option<HeaderModifier>,
        response_header_modifier: Option<HeaderModifier>,
        request_mirror: Option<Mirror>,
        request_redirect: Option<Redirect>,
        url_rewrite: Option<Rewrite>,
        cors: Option<Cors>,
        extension_ref: Option<Reference>,
        /// Of the experimental channel.
        external_auth: Option<Value>,
    }
}

record! {
    HeaderModifier {
        set: Vec<Header>,
        add: Vec<Header>,
        remove: Vec<String>,
    }
}

record! {
    Header {
        required {
            name: String,
            value: String,
        }
    }
}

record! {
    Mirror {
        required {
            backend_ref: Reference,
        }
        percent: Option<u32>,
        fraction: Option<Fraction>,
    }
}

record! {
    Fraction {
        required {
            numerator: u32,
        }
        denominator: Option<u32>,
    }
}

record! {
    Redirect {
        scheme: Option<Scheme>,
        hostname: Option<String>,
        port: Option<u16>,
        path: Option<PathModifier>,
        status_code: Option<u16>,
    }
}

choice! {
    Scheme { Http = "http", Https = "https" }
}

record! {
    Rewrite {
        hostname: Option<String>,
        path: Option<PathModifier>,
    }
}

record! {
    PathModifier {
        required {
            r#type: PathModifierType,
        }
        replace_full_path: Option<String>,
        replace_prefix_match: Option<String>,
    }
}

choice! {
    PathModifierType { ReplaceFullPath = "ReplaceFullPath", ReplacePrefixMatch = "ReplacePrefixMatch" }
}

record! {
    Cors {
        allow_origins: Vec<String>,
        allow_methods: Vec<String>,
        allow_headers: Vec<String>,
        expose_headers: Vec<String>,
        allow_credentials: bool,
        max_age: Option<u32>,
    }
}
