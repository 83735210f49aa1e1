//! Authorizer: a way to decide who may call a route.

use crate::{NameRef, StringMap, TextSource};

record! {
    /// A way to decide who may call a route.
    #[schemars(extend("x-kubernetes-validations" = [
        {
            "rule": "(self.type in ['TOKEN', 'REQUEST', 'ORACLE']) == has(self.authorizerUri)",
            "message": "TOKEN, REQUEST and ORACLE authorizers, and only those, need authorizerUri"
        },
        {"rule": "self.type != 'JWT' || has(self.jwtConfiguration)", "message": "a JWT authorizer needs jwtConfiguration"},
        {
            "rule": "(self.type == 'COGNITO_USER_POOLS') == has(self.providerARNs)",
            "message": "COGNITO_USER_POOLS authorizers, and only those, need providerARNs"
        }
    ]))]
    AuthorizerSpec {
        required {
            /// TOKEN, REQUEST and ORACLE ask a function or service; JWT and COGNITO_USER_POOLS verify a token.
            r#type: AuthorizerType,
        }
        /// The security scheme's name in exports. The object's name unless given.
        name: Option<String>,
        /// Where the caller's identity is, such as `method.request.header.Authorization`, the default for tokens.
        identity_source: Vec<String>,
        /// A Java regex for the whole token, or with Cognito for its `aud`.
        identity_validation_expression: Option<String>,
        /// A Lambda function's URI or ARN, or the URL of a service that takes the same event.
        authorizer_uri: Option<String>,
        /// Call the authorizer, or fetch its keys, through this Backend.
        backend_ref: Option<NameRef>,
        /// A role to assume for the call.
        authorizer_credentials: Option<String>,
        /// How long a result is cached. 300 unless given, or for ORACLE at most 3600; 0 turns the cache off.
        #[schemars(range(max = 3600))]
        authorizer_result_ttl_in_seconds: Option<u32>,
        /// The event format: 1.0, or on HTTP APIs 2.0. 1.0 unless given, or implied by simple responses.
        #[schemars(regex(pattern = r"^[12]\.0$"))]
        authorizer_payload_format_version: Option<String>,
        /// With format 2.0, the answer is `{"isAuthorized": true}` in place of a policy.
        enable_simple_responses: bool,
        /// Which tokens to accept.
        jwt_configuration: Option<JwtConfiguration>,
        /// The Cognito user pools whose tokens are accepted.
        #[serde(rename = "providerARNs")]
        provider_arns: Vec<String>,
        /// The keys that sign tokens, as a JSON Web Key Set or PEM, in place of fetching them.
        jwks: Option<TextSource>,
        /// Cedar policies that a verified token must also satisfy.
        cedar: Option<Cedar>,
        /// For ORACLE, in place of a token: the function's arguments, each a variable such as `request.headers[Cookie]`.
        parameters: StringMap,
        /// The `parameters` by which results are cached. All of them unless given.
        cache_key: Vec<String>,
    }
}

choice! {
    /// A kind of authorizer.
    AuthorizerType {
        Token = "TOKEN",
        Request = "REQUEST",
        Jwt = "JWT",
        CognitoUserPools = "COGNITO_USER_POOLS",
        Oracle = "ORACLE"
    }
}

record! {
    /// Which JSON Web Tokens to accept.
    JwtConfiguration {
        required {
            /// The `iss` claim. Keys are found through its OpenID Connect discovery document.
            issuer: String,
            /// The `aud` claim, or else `client_id`, must be one of these.
            #[schemars(length(min = 1))]
            audience: Vec<String>,
        }
        /// Fetch keys from here, in place of discovery.
        jwks_uri: Option<String>,
        /// Tolerance for `exp`, `nbf` and `iat`. 0 unless given.
        #[schemars(range(max = 600))]
        max_clock_skew_in_seconds: Option<u32>,
        /// What other claims must be.
        verify_claims: Vec<VerifiedClaim>,
    }
}

record! {
    /// A condition on one of a token's claims.
    VerifiedClaim {
        required {
            /// The claim's name.
            key: String,
        }
        /// If the token has the claim, it or one of its items must be one of these. Anything unless given.
        values: Vec<String>,
        /// The token must have the claim.
        is_required: bool,
    }
}

record! {
    /// Cedar policies over a token's claims and groups.
    Cedar {
        required {
            /// The policies' text.
            policies: String,
        }
        /// The namespace of the User, UserGroup, Action and Application types.
        namespace: Option<String>,
        /// The claim that lists groups. `cognito:groups` for Cognito, otherwise `groups`.
        groups_claim: Option<String>,
    }
}
