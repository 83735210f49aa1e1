//! Who calls AWS, found as AWS's own tools find it: from the environment, profiles, SSO and roles.

use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use aws_config::profile::ProfileFileCredentialsProvider;
use aws_config::provider_config::ProviderConfig;
use aws_config::{BehaviorVersion, Region, SdkConfig};
use aws_credential_types::provider::{ProvideCredentials, SharedCredentialsProvider};
use aws_types::service_config::ServiceConfigKey;
use http::Request;
use portico_aws::{Credentials, Endpoints};
use tokio::sync::Mutex;

/// Credentials are renewed this long before they expire.
const MARGIN: Duration = Duration::from_secs(60);
const NO_CREDENTIALS: &str = "cannot get AWS credentials";

/// Credentials, a region and endpoints.
pub struct Profile {
    config: SdkConfig,
    region: String,
    provider: SharedCredentialsProvider,
    credentials: Mutex<Option<Credentials>>,
}

impl Profile {
    /// With no name, the one that AWS's tools would use. `region` wins over the profile's.
    pub async fn load(name: Option<&str>, region: Option<&str>) -> Result<Self> {
        let mut loader = aws_config::defaults(BehaviorVersion::latest());
        if let Some(name) = name {
            loader = loader.profile_name(name);
        }
        if let Some(region) = region {
            loader = loader.region(Region::new(region.to_owned()));
        }
        let config = loader.load().await;
        let region = config.region().context("no AWS region is set; give --region, or a profile that has one")?;
        // The default chain would prefer keys in the environment to the profile that was asked for.
        let of_profile = |name| {
            let settings = ProviderConfig::without_region().with_region(Some(region.clone()));
            ProfileFileCredentialsProvider::builder().configure(&settings).profile_name(name).build()
        };
        let provider = name.map(of_profile).map(SharedCredentialsProvider::new).or(config.credentials_provider());
        let (region, provider) = (region.to_string(), provider.context(NO_CREDENTIALS)?);
        let profile = Self { region, config, provider, credentials: Mutex::default() };
        profile.credentials().await?;
        Ok(profile)
    }

    pub fn region(&self) -> &str {
        &self.region
    }

    /// Signs a request with SigV4.
    pub async fn sign(&self, request: Request<Vec<u8>>, service: &str) -> Result<Request<Vec<u8>>> {
        let ((mut head, body), credentials) = (request.into_parts(), self.credentials().await?);
        portico_aws::sign(&mut head, &body, &credentials, &self.region, service, SystemTime::now());
        Ok(Request::from_parts(head, body))
    }

    async fn credentials(&self) -> Result<Credentials> {
        let mut held = self.credentials.lock().await;
        if let Some(fresh) = held.as_ref().filter(|it| it.expires.is_none_or(|end| end > SystemTime::now() + MARGIN)) {
            return Ok(fresh.clone());
        }
        let found = self.provider.provide_credentials().await.context(NO_CREDENTIALS)?;
        let keys = Credentials::new(found.access_key_id(), found.secret_access_key(), found.session_token());
        Ok(held.insert(Credentials { expires: found.expiry(), ..keys }).clone())
    }

    /// `id` is the service's name in AWS's SDKs, and `host` its name in DNS.
    pub(crate) fn endpoint(&self, id: &str, host: &str) -> Result<String> {
        let key = ServiceConfigKey::builder().service_id(id).env("AWS_ENDPOINT_URL").profile("endpoint_url").build()?;
        let own = self.config.service_config().and_then(|config| config.load_config(key));
        match own.as_deref().or(self.config.endpoint_url()) {
            Some(url) => Ok(url.trim_end_matches('/').to_owned()),
            None => Ok(Endpoints::default().resolve(host, None, &self.region)?.url),
        }
    }
}
