//! Route: a method with its integration and responses.

use std::collections::BTreeMap;

use crate::{ApiRef, Integration, NameRef, RequestPolicies, RequestValidator, ResponsePolicies, StringMap};

record! {
    /// A method with its integration and responses.
    #[schemars(extend("x-kubernetes-validations" = [
        {
            "rule": "has(self.routeKey) ? !has(self.method) && !has(self.path) : has(self.method) && has(self.path)",
            "message": "give method and path, or else routeKey"
        },
        {
            "rule": "!has(self.authorizerRef) || !has(self.authorizationType) || !(self.authorizationType in ['NONE', 'AWS_IAM'])",
            "message": "authorizerRef cannot be combined with authorizationType NONE or AWS_IAM"
        }
    ]))]
    RouteSpec {
        required {
            /// The API that the route belongs to.
            api_ref: ApiRef,
        }
        /// The client's method. ANY takes those that have no route of their own.
        method: Option<Method>,
        /// The path, with `{name}` for one segment and `{name+}` for all the rest.
        #[schemars(regex(pattern = r"^/"), length(max = 2048))]
        path: Option<String>,
        /// In place of method and path: a WebSocket route's key, or an HTTP API's (`$default`, `GET /pets`).
        route_key: Option<String>,
        /// The operation's id, in events and exports.
        operation_name: Option<String>,
        /// What the route is for.
        description: Option<String>,
        /// NONE opts out of the API's default authorizer; AWS_IAM asks for SigV4. Otherwise the Authorizer decides.
        authorization_type: Option<AuthorizationType>,
        /// The Authorizer that guards the route.
        authorizer_ref: Option<NameRef>,
        /// The token must hold at least one of these scopes.
        authorization_scopes: Vec<String>,
        /// Ask for an API key of a UsagePlan that covers the stage.
        api_key_required: bool,
        /// Whether each is required, by `method.request.{path,querystring,header}.NAME`.
        request_parameters: BTreeMap<String, bool>,
        /// Model names by media type, or by `$default`.
        request_models: StringMap,
        /// What to validate, in place of the API's setting.
        request_validator: Option<RequestValidator>,
        /// WebSocket: picks a key of `requestModels`.
        model_selection_expression: Option<String>,
        /// WebSocket: `$default` sends the integration's answer back to the client.
        route_response_selection_expression: Option<String>,
        /// The responses that the route declares, by status.
        method_responses: BTreeMap<String, MethodResponse>,
        /// Where requests go.
        integration: Option<Integration>,
        /// Changes to the request's headers and query.
        request_policies: Option<RequestPolicies>,
        /// Changes to the response's headers.
        response_policies: Option<ResponsePolicies>,
        /// The largest request body, after decompression. 10,485,760 unless given.
        max_request_bytes: Option<u64>,
        /// The largest buffered response body. 10,485,760 unless given.
        max_response_bytes: Option<u64>,
    }
}

choice! {
    /// An HTTP method.
    Method {
        Any = "ANY", Get = "GET", Head = "HEAD", Post = "POST", Put = "PUT", Patch = "PATCH", Delete = "DELETE",
        Options = "OPTIONS",
    }
}

choice! {
    /// How a route's callers are authorized.
    AuthorizationType {
        None = "NONE", AwsIam = "AWS_IAM", Custom = "CUSTOM", Jwt = "JWT", CognitoUserPools = "COGNITO_USER_POOLS",
    }
}

record! {
    /// A response that a route declares.
    MethodResponse {
        /// What the response means.
        description: Option<String>,
        /// The headers it may have, by `method.response.header.NAME`.
        response_parameters: BTreeMap<String, bool>,
        /// Model names by media type. As on AWS, responses are described but not validated.
        response_models: StringMap,
    }
}
