//! The ways in which the gateway refuses or fails a request.

use std::borrow::Cow;
use std::fmt::Display;

use http::{HeaderName, HeaderValue, StatusCode};
use portico_budget::attempt::GaveUp;
use serde_json::{Value, json};

use crate::body::ReadError;

pub(crate) type Outcome<T> = Result<T, GatewayError>;

/// The error says why a part of the config cannot be used.
pub(crate) type Built<T> = Result<T, String>;

pub(crate) fn explain(what: &str, error: impl Display) -> String {
    format!("{what}: {error}")
}

macro_rules! response_types {
    ($($variant:ident: $name:literal, $status:literal, $exception:literal, $message:literal;)*) => {
        /// AWS's gateway response types.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub(crate) enum ResponseType { $($variant,)* }

        impl ResponseType {
            /// The type's name, status, `x-amzn-ErrorType` and message.
            fn facts(self) -> (&'static str, u16, &'static str, &'static str) {
                match self { $(Self::$variant => ($name, $status, $exception, $message),)* }
            }
        }
    };
}

response_types! {
    AccessDenied: "ACCESS_DENIED", 403, "AccessDeniedException", "User is not authorized to access this resource";
    ApiConfiguration: "API_CONFIGURATION_ERROR", 500, "InternalServerErrorException", "Internal server error";
    AuthorizerConfiguration: "AUTHORIZER_CONFIGURATION_ERROR", 500, "AuthorizerConfigurationException", "";
    AuthorizerFailure: "AUTHORIZER_FAILURE", 500, "AuthorizerConfigurationException", "";
    BadRequestBody: "BAD_REQUEST_BODY", 400, "BadRequestException", "Invalid request body";
    BadRequestParameters: "BAD_REQUEST_PARAMETERS", 400, "BadRequestException", "Bad Request";
    Default4xx: "DEFAULT_4XX", 400, "BadRequestException", "Bad Request";
    Default5xx: "DEFAULT_5XX", 500, "InternalServerErrorException", "Internal server error";
    ExpiredToken: "EXPIRED_TOKEN", 403, "ExpiredTokenException", "The security token included in the request is expired";
    IntegrationFailure: "INTEGRATION_FAILURE", 504, "InternalServerErrorException", "Network error communicating with endpoint";
    IntegrationTimeout: "INTEGRATION_TIMEOUT", 504, "InternalServerErrorException", "Endpoint request timed out";
    InvalidApiKey: "INVALID_API_KEY", 403, "ForbiddenException", "Forbidden";
    InvalidSignature: "INVALID_SIGNATURE", 403, "InvalidSignatureException", "Invalid signature";
    MissingAuthenticationToken: "MISSING_AUTHENTICATION_TOKEN", 403, "MissingAuthenticationTokenException", "Missing Authentication Token";
    QuotaExceeded: "QUOTA_EXCEEDED", 429, "LimitExceededException", "Limit Exceeded";
    RequestTooLarge: "REQUEST_TOO_LARGE", 413, "RequestTooLargeException", "Request Too Long";
    ResourceNotFound: "RESOURCE_NOT_FOUND", 404, "NotFoundException", "Not Found";
    Throttled: "THROTTLED", 429, "TooManyRequestsException", "Too Many Requests";
    Unauthorized: "UNAUTHORIZED", 401, "UnauthorizedException", "Unauthorized";
    UnsupportedMediaType: "UNSUPPORTED_MEDIA_TYPE", 415, "BadRequestException", "Unsupported Media Type";
    WafFiltered: "WAF_FILTERED", 403, "ForbiddenException", "Forbidden";
}

impl ResponseType {
    pub(crate) fn name(self) -> &'static str {
        self.facts().0
    }

    /// AWS writes a space after the colon in the errors that come once a request is admitted.
    fn is_spaced(self) -> bool {
        use ResponseType::*;
        matches!(self, ApiConfiguration | BadRequestBody | BadRequestParameters | Default5xx)
            || matches!(self, IntegrationFailure | IntegrationTimeout | UnsupportedMediaType)
    }

    /// An error of this type. `reason` is the true cause, which only logs show.
    pub(crate) fn because(self, reason: impl Display) -> GatewayError {
        let (_, status, exception, message) = self.facts();
        let status = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let reason = reason.to_string();
        GatewayError(Box::new(Details {
            kind: self,
            status,
            exception,
            message: message.into(),
            reason,
            validation: None,
            header: None,
            bare_body: None,
        }))
    }
}

/// Boxed, so that a step's result stays small.
#[derive(Clone, Debug)]
pub(crate) struct GatewayError(Box<Details>);

#[derive(Clone, Debug)]
pub(crate) struct Details {
    pub(crate) kind: ResponseType,
    pub(crate) status: StatusCode,
    /// Empty is not sent.
    pub(crate) exception: &'static str,
    /// What the client is told. Empty is sent as null.
    pub(crate) message: Cow<'static, str>,
    reason: String,
    validation: Option<String>,
    pub(crate) header: Option<(HeaderName, HeaderValue)>,
    /// In place of the JSON, where AWS sends plain text or nothing.
    pub(crate) bare_body: Option<String>,
}

impl std::ops::Deref for GatewayError {
    type Target = Details;

    fn deref(&self) -> &Details {
        &self.0
    }
}

impl GatewayError {
    pub(crate) fn reason(&self) -> &str {
        &self.reason
    }

    pub(crate) fn with_status(mut self, status: StatusCode) -> Self {
        self.0.status = status;
        self
    }

    pub(crate) fn with_message(mut self, message: impl Into<Cow<'static, str>>) -> Self {
        self.0.message = message.into();
        self
    }

    pub(crate) fn with_exception(mut self, exception: &'static str) -> Self {
        self.0.exception = exception;
        self
    }

    pub(crate) fn with_header(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.0.header = Some((name, value));
        self
    }

    pub(crate) fn with_bare_body(mut self, body: String) -> Self {
        self.0.bare_body = Some(body);
        self
    }

    /// A REST API's body for it, unless that is customized.
    pub(crate) fn standard_body(&self) -> String {
        // AWS capitalises the key for this type alone.
        let key = if self.kind == ResponseType::AccessDenied { "Message" } else { "message" };
        let message = json!(Some(&self.message).filter(|message| !message.is_empty()));
        format!("{{\"{key}\":{}{message}}}", if self.kind.is_spaced() { " " } else { "" })
    }

    /// Shows the reason in `$context.error.validationErrorString`.
    pub(crate) fn shown_as_validation(mut self) -> Self {
        self.0.validation = Some(self.reason.clone());
        self
    }

    /// `$context.error`.
    pub(crate) fn describe(&self) -> Value {
        let message = json!(Some(&self.message).filter(|message| !message.is_empty()));
        json!({
            "messageString": message.to_string(),
            "message": message,
            "responseType": self.kind.name(),
            "validationErrorString": self.validation,
        })
    }

    pub(crate) fn configuration(reason: impl Display) -> Self {
        ResponseType::ApiConfiguration.because(reason)
    }

    pub(crate) fn bad_gateway(reason: impl Display) -> Self {
        ResponseType::Default5xx.because(reason).with_status(StatusCode::BAD_GATEWAY)
    }

    pub(crate) fn unavailable(reason: impl Display) -> Self {
        let error = ResponseType::Default5xx.because(reason).with_status(StatusCode::SERVICE_UNAVAILABLE);
        error.with_message("Service Unavailable").with_exception("ServiceUnavailableException")
    }

    pub(crate) fn too_large(limit: u64) -> Self {
        let message = format!("HTTP content length exceeded {limit} bytes.");
        ResponseType::RequestTooLarge
            .because(&message)
            .with_exception("")
            .with_bare_body(message.clone())
            .with_message(message)
    }

    pub(crate) fn request_timeout() -> Self {
        let error = ResponseType::Default4xx.because("the request's body did not arrive in time");
        error.with_status(StatusCode::REQUEST_TIMEOUT).with_message("Request Timeout")
    }

    pub(crate) fn try_again(reason: impl Display) -> Self {
        Self::unavailable(reason).with_header(http::header::RETRY_AFTER, 1.into())
    }

    fn overloaded() -> Self {
        Self::try_again("too many bytes are buffered")
    }

    pub(crate) fn unread_request(unread: ReadError, limit: u64) -> Self {
        match unread {
            ReadError::TooLarge => Self::too_large(limit),
            ReadError::Overloaded => Self::overloaded(),
            ReadError::Broken(error) => {
                ResponseType::Default4xx.because(format!("the request's body broke off: {error}"))
            }
        }
    }

    pub(crate) fn unparsed_request(unread: &ReadError) -> Self {
        const TOO_MANY: &str = "The body has too many JSON values.";
        match unread {
            ReadError::TooLarge => ResponseType::RequestTooLarge.because(TOO_MANY).with_message(TOO_MANY),
            _ => Self::overloaded(),
        }
    }

    pub(crate) fn unparsed_response(unread: &ReadError) -> Self {
        match unread {
            ReadError::TooLarge => Self::configuration("the backend's response has too many JSON values"),
            _ => Self::overloaded(),
        }
    }

    pub(crate) fn unread_response(unread: ReadError, limit: u64) -> Self {
        match unread {
            ReadError::TooLarge => Self::configuration(format!("the backend's response is larger than {limit} bytes")),
            ReadError::Overloaded => Self::overloaded(),
            ReadError::Broken(error) => Failure::network(&*error).into(),
        }
    }
}

/// Why a backend gave no answer.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    /// The address is not one that an integration may reach, or it has no meaning.
    #[error("{0}")]
    Address(String),
    #[error("{0}")]
    Network(String),
    /// It answered with a body that cannot be passed on.
    #[error("{0}")]
    Unreadable(String),
}

impl Failure {
    pub(crate) fn network(error: &dyn std::error::Error) -> Self {
        let causes = std::iter::successors(Some(error), |error| error.source());
        Self::Network(causes.map(ToString::to_string).collect::<Vec<_>>().join(": "))
    }
}

impl From<Failure> for GatewayError {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Address(reason) => Self::configuration(reason),
            Failure::Network(reason) => ResponseType::IntegrationFailure.because(reason),
            Failure::Unreadable(reason) => Self::bad_gateway(reason),
        }
    }
}

/// No client sees this error, as the work is done again.
impl From<GaveUp> for GatewayError {
    fn from(error: GaveUp) -> Self {
        Self::configuration(error)
    }
}
