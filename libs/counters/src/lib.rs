//! Throttles, quotas and cached values, in memory or in Redis.
