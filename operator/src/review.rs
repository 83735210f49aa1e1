//! Checking who asks for config.

use std::time::Duration;

use futures::future::BoxFuture;
use k8s_openapi::api::authentication::v1::{TokenReview, TokenReviewSpec};
use kube::api::PostParams;
use kube::{Api, Client};
use portico_control::{Authenticator, Refusal};
use tokio::sync::Semaphore;

use crate::Options;

/// A token for this audience is of no use against the API server, and one for the API server is of no use here.
const AUDIENCE: &str = "portico.dev/config";
/// So that strangers cannot flood the API server through the operator.
const MOST_AT_ONCE: usize = 8;
const TIMEOUT: Duration = Duration::from_secs(10);

pub(crate) struct TokenReviewer {
    api: Api<TokenReview>,
    dataplane: String,
    turns: Semaphore,
}

impl TokenReviewer {
    pub(crate) fn new(client: Client, options: &Options) -> Self {
        let dataplane = format!("system:serviceaccount:{}:{}", options.namespace, options.dataplane_name());
        Self { api: Api::all(client), dataplane, turns: Semaphore::new(MOST_AT_ONCE) }
    }

    async fn review(&self, token: &str) -> Result<(), Refusal> {
        let _turn = self.turns.acquire().await;
        let spec = TokenReviewSpec { token: token.to_owned().into(), audiences: Some(vec![AUDIENCE.into()]) };
        let review = self.api.create(&PostParams::default(), &TokenReview { spec, ..TokenReview::default() }).await;
        let status = review.map_err(|error| Refusal::Unavailable(error.to_string()))?.status.unwrap_or_default();
        // An authenticator that knows nothing of audiences answers with none.
        if status.authenticated != Some(true) || !status.audiences.iter().flatten().any(|found| found == AUDIENCE) {
            return Err(Refusal::Invalid(status.error.unwrap_or_else(|| format!("it is not for {AUDIENCE}"))));
        }
        let user = status.user.and_then(|user| user.username).unwrap_or_default();
        if user == self.dataplane { Ok(()) } else { Err(Refusal::Forbidden(user)) }
    }
}

impl Authenticator for TokenReviewer {
    fn authenticate<'a>(&'a self, token: &'a str) -> BoxFuture<'a, Result<(), Refusal>> {
        Box::pin(async move {
            let outcome = tokio::time::timeout(TIMEOUT, self.review(token)).await;
            outcome.unwrap_or_else(|late| Err(Refusal::Unavailable(late.to_string())))
        })
    }
}
