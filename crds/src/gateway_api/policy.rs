//! ReferenceGrant and BackendTLSPolicy.

use super::Reference;
use crate::StringMap;

record! {
    ReferenceGrantSpec {
        required {
            from: Vec<GrantFrom>,
            to: Vec<GrantTo>,
        }
    }
}

record! {
    GrantFrom {
        required {
            group: String,
            kind: String,
            namespace: String,
        }
    }
}

record! {
    GrantTo {
        required {
            group: String,
            kind: String,
        }
        name: Option<String>,
    }
}

record! {
    BackendTlsPolicySpec {
        required {
            target_refs: Vec<Reference>,
            validation: BackendValidation,
        }
        options: StringMap,
    }
}

record! {
    BackendValidation {
        required {
            hostname: String,
        }
        ca_certificate_refs: Vec<Reference>,
        #[serde(rename = "wellKnownCACertificates")]
        well_known_ca_certificates: Option<String>,
        subject_alt_names: Vec<SubjectAltName>,
    }
}

record! {
    SubjectAltName {
        required {
            r#type: NameType,
        }
        hostname: Option<String>,
        uri: Option<String>,
    }
}

choice! {
    NameType { Hostname = "Hostname", Uri = "URI" }
}
