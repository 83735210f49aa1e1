//! DomainName: a host, its certificate and its base path mappings.

use crate::{ApiRef, Document, EndpointAccessMode, EndpointType, NameRef, TextSource};

record! {
    /// A host, its certificate and its base path mappings.
    #[schemars(extend("x-kubernetes-validations" = [{
        "rule": "!has(self.mutualTlsAuthentication) || has(self.certificateSecretRef)",
        "message": "mutual TLS needs certificateSecretRef"
    }]))]
    DomainNameSpec {
        required {
            /// The host, or a wildcard such as `*.example.com`. The oldest claim to it wins, so it cannot be changed.
            #[schemars(extend("x-kubernetes-validations" = [{
                "rule": "self == oldSelf",
                "message": "a host cannot be changed; make a new DomainName"
            }]))]
            #[schemars(regex(pattern = r"^(\*\.)?([a-z0-9]([a-z0-9-]*[a-z0-9])?\.)*[a-z0-9]([a-z0-9-]*[a-z0-9])?$"))]
            #[schemars(length(max = 253))]
            domain_name: String,
        }
        /// A `kubernetes.io/tls` Secret. Without one, the host is served on the plain HTTP listener only.
        certificate_secret_ref: Option<NameRef>,
        /// The TLS security policy, by its AWS name. TLS_1_2 unless given.
        security_policy: Option<String>,
        /// STRICT refuses a request whose Host is not the name in its TLS handshake.
        endpoint_access_mode: EndpointAccessMode,
        /// Ask clients for a certificate.
        mutual_tls_authentication: Option<MutualTls>,
        /// Which Stage serves which base path. The longest match wins.
        api_mappings: Vec<ApiMapping>,
        /// Which listeners answer for the host.
        endpoint_configuration: Option<DomainEndpoint>,
        /// A private domain's resource policy, in the IAM policy language. A request needs an Allow here and in its API's policy.
        policy: Option<Document>,
        /// The id in a private domain's ARN, which ends with `/domainnames/HOST+ID`. The object's name unless given.
        #[schemars(regex(pattern = r"^[A-Za-z0-9.-]{1,253}$"))]
        domain_name_id: Option<String>,
    }
}

record! {
    /// Who can reach a domain.
    DomainEndpoint {
        /// PRIVATE serves the host on the private listener only, and needs a policy. EDGE is served as REGIONAL.
        #[schemars(length(max = 1))]
        types: Vec<EndpointType>,
    }
}

record! {
    /// Which client certificates to accept.
    MutualTls {
        required {
            /// The authorities to trust, as PEM.
            truststore: TextSource,
        }
        /// Certificate revocation lists, as PEM.
        revocation_lists: Option<TextSource>,
    }
}

record! {
    /// A Stage, or every stage of an API, under a base path.
    #[schemars(extend("x-kubernetes-validations" = [{
        "rule": "has(self.stageRef) != has(self.apiRef)",
        "message": "give either stageRef or apiRef"
    }]))]
    ApiMapping {
        /// The Stage object.
        stage_ref: Option<NameRef>,
        /// In place of stageRef: an API, whose stages answer at `/BASE/STAGE`.
        api_ref: Option<ApiRef>,
        /// One or more segments, such as `v1/orders`. The root unless given.
        base_path: Option<String>,
    }
}
