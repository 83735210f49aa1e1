//! GatewayClass, Gateway and ListenerSet.

use serde_json::Value;

use super::Reference;
use crate::StringMap;

record! {
    GatewayClassSpec {
        required {
            controller_name: String,
        }
        description: Option<String>,
        parameters_ref: Option<Reference>,
    }
}

record! {
    GatewaySpec {
        required {
            gateway_class_name: String,
            listeners: Vec<Listener>,
        }
        addresses: Vec<Address>,
        allowed_listeners: AllowedListeners,
        infrastructure: Infrastructure,
        tls: GatewayTls,
        /// Of the experimental channel.
        default_scope: Option<Value>,
    }
}

record! {
    ListenerSetSpec {
        required {
            parent_ref: Reference,
            listeners: Vec<Listener>,
        }
    }
}

record! {
    Address {
        r#type: Option<String>,
        value: String,
    }
}

record! {
    Infrastructure {
        labels: StringMap,
        annotations: StringMap,
        parameters_ref: Option<Reference>,
    }
}

record! {
    Listener {
        required {
            name: String,
            port: u16,
            protocol: String,
        }
        hostname: Option<String>,
        tls: Option<ListenerTls>,
        allowed_routes: AllowedRoutes,
    }
}

record! {
    ListenerTls {
        mode: TlsMode,
        certificate_refs: Vec<Reference>,
        options: StringMap,
    }
}

choice! {
    TlsMode { Terminate = "Terminate", Passthrough = "Passthrough" }
}

record! {
    AllowedListeners {
        namespaces: Namespaces,
    }
}

record! {
    AllowedRoutes {
        namespaces: Namespaces,
        kinds: Vec<RouteKind>,
    }
}

record! {
    RouteKind {
        required {
            kind: String,
        }
        group: Option<String>,
    }
}

record! {
    Namespaces {
        from: Option<FromNamespaces>,
        selector: Option<LabelSelector>,
    }
}

choice! {
    FromNamespaces { Same = "Same", All = "All", Selector = "Selector", None = "None" }
}

record! {
    LabelSelector {
        match_labels: StringMap,
        match_expressions: Vec<LabelRequirement>,
    }
}

record! {
    LabelRequirement {
        required {
            key: String,
            operator: LabelOperator,
        }
        values: Vec<String>,
    }
}

choice! {
    LabelOperator { In = "In", NotIn = "NotIn", Exists = "Exists", DoesNotExist = "DoesNotExist" }
}

record! {
    GatewayTls {
        backend: BackendIdentity,
        frontend: FrontendTls,
    }
}

record! {
    BackendIdentity {
        client_certificate_ref: Option<Reference>,
    }
}

record! {
    FrontendTls {
        default: PortTls,
        per_port: Vec<TlsOfPort>,
    }
}

record! {
    TlsOfPort {
        required {
            port: u16,
            tls: PortTls,
        }
    }
}

record! {
    PortTls {
        validation: Option<ClientValidation>,
    }
}

record! {
    ClientValidation {
        required {
            ca_certificate_refs: Vec<Reference>,
        }
        mode: ValidationMode,
    }
}

choice! {
    ValidationMode { AllowValidOnly = "AllowValidOnly", AllowInsecureFallback = "AllowInsecureFallback" }
}
