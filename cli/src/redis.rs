//! The flags that say where Redis is.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use portico_counters::StoreOptions;

#[derive(clap::Args)]
pub(crate) struct RedisArgs {
    /// The Redis or Valkey that holds shared counters: redis[s]://, redis[s]+sentinel:// or redis[s]+cluster://
    #[arg(long, env = "PORTICO_REDIS_URL", value_name = "URL", hide_env_values = true)]
    redis_url: Option<String>,
    /// The authorities that Redis's certificate comes from [default: the system's]
    #[arg(long, env = "PORTICO_REDIS_CA_FILE", value_name = "FILE", requires = "redis_url")]
    redis_ca_file: Option<PathBuf>,
    /// Count Redis as down when a call takes longer than this
    #[arg(long, env = "PORTICO_REDIS_TIMEOUT_MS", value_name = "MILLISECONDS", default_value_t = 250)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=60_000))]
    redis_timeout_ms: u64,
}

impl RedisArgs {
    pub(crate) fn options(&self) -> anyhow::Result<Option<StoreOptions>> {
        let Some(url) = self.redis_url.clone() else { return Ok(None) };
        let read = |path: &PathBuf| std::fs::read(path).with_context(|| format!("cannot read {}", path.display()));
        let authorities = self.redis_ca_file.as_ref().map(read).transpose()?;
        Ok(Some(StoreOptions { url, authorities, timeout: Duration::from_millis(self.redis_timeout_ms) }))
    }
}
