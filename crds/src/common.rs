//! References and values that several kinds share.

use std::borrow::Cow;
use std::collections::BTreeMap;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

/// Text values by name.
pub type StringMap = BTreeMap<String, String>;

/// A JSON object in another language (a schema, a policy), which the API server stores as it is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Document(pub serde_json::Value);

impl JsonSchema for Document {
    fn schema_name() -> Cow<'static, str> {
        "Document".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": "object", "x-kubernetes-preserve-unknown-fields": true})
    }
}

choice! {
    /// The three kinds of API.
    ApiKind { RestApi = "RestApi", HttpApi = "HttpApi", WebSocketApi = "WebSocketApi" }
}

record! {
    /// An API in the same namespace.
    ApiRef {
        required {
            /// The API's name.
            #[schemars(length(min = 1, max = 253))]
            name: String,
        }
        /// The API's kind. RestApi unless given.
        kind: ApiKind,
    }
}

record! {
    /// An object in the same namespace.
    NameRef {
        required {
            /// The object's name.
            #[schemars(length(min = 1, max = 253))]
            name: String,
        }
    }
}

record! {
    /// One entry of a Secret or ConfigMap in the same namespace.
    KeyRef {
        required {
            /// The object's name.
            #[schemars(length(min = 1, max = 253))]
            name: String,
            /// The entry's key.
            #[schemars(length(min = 1, max = 253))]
            key: String,
        }
    }
}

record! {
    /// Text given in place, or kept in a Secret or ConfigMap.
    #[schemars(extend("x-kubernetes-validations" = [{
        "rule": "(has(self.inline) ? 1 : 0) + (has(self.secretRef) ? 1 : 0) + (has(self.configMapRef) ? 1 : 0) == 1",
        "message": "give exactly one of inline, secretRef and configMapRef"
    }]))]
    TextSource {
        /// The text itself.
        inline: Option<String>,
        /// The Secret entry that holds the text.
        secret_ref: Option<KeyRef>,
        /// The ConfigMap entry that holds the text.
        config_map_ref: Option<KeyRef>,
    }
}

record! {
    /// A token bucket.
    Throttle {
        required {
            /// Requests per second, on average.
            #[schemars(range(min = 0))]
            rate_limit: f64,
        }
        /// The bucket's size. One second's worth unless given.
        burst_limit: Option<u32>,
    }
}

choice! {
    /// Whether a request's Host must be the name in its TLS handshake.
    EndpointAccessMode { Basic = "BASIC", Strict = "STRICT" }
}
