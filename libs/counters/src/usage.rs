//! Reading what a key has used, and granting it more.

use std::collections::HashMap;
use std::sync::LazyLock;

use crate::period::Day;
use crate::quota::{Account, MAX_COUNT, Quota};
use crate::store::{Script, Store, StoreError};

/// How long a day's usage is kept.
pub const RETENTION_DAYS: i64 = 400;
pub(crate) const RETENTION_SECONDS: i64 = RETENTION_DAYS * 86_400;

static READ: LazyLock<Script> = LazyLock::new(|| Script::new("return redis.call('HGETALL', KEYS[1])"));
/// The second key makes a repeated call harmless.
static GRANT: LazyLock<Script> = LazyLock::new(|| {
    Script::new(
        "if redis.call('SET', KEYS[2], 1, 'NX', 'EX', 3600) then redis.call('HINCRBY', KEYS[1], ARGV[1], ARGV[2]) end
         return redis.call('EXPIRE', KEYS[1], ARGV[3])",
    )
});

/// One key's record in one plan.
pub struct Usage(HashMap<String, String>);

impl Usage {
    pub async fn read(store: &Store, account: Account<'_>) -> Result<Self, StoreError> {
        store.run(READ.on([account.key()])).await.map(Self)
    }

    /// Raises the limit for the current period only.
    pub async fn grant(store: &Store, account: Account<'_>, quota: &Quota, extra: u64) -> Result<(), StoreError> {
        let call = GRANT.on([account.key(), format!("{}:grant:{:032x}", account.key(), fastrand::u128(..))]);
        let field = format!("extra:{}", quota.period.label(Day::today()));
        store.run(call.arg(field).arg(extra.min(MAX_COUNT)).arg(RETENTION_SECONDS)).await
    }

    fn field<T: std::str::FromStr>(&self, name: &str) -> Option<T> {
        self.0.get(name)?.parse().ok()
    }

    pub fn used(&self, day: Day) -> u64 {
        self.field(&format!("used:{day}")).unwrap_or(0)
    }

    /// What was left of the quota at the end of `day`.
    pub fn remaining(&self, quota: &Quota, day: Day) -> u64 {
        let limit = quota.limit_on(day, self.field("first").unwrap_or_else(Day::today));
        let extra = self.field(&format!("extra:{}", quota.period.label(day))).unwrap_or(0);
        let days = quota.period.start(day).0..=day.0;
        days.fold(limit.saturating_add(extra), |left, day| left.saturating_sub(self.used(Day(day))))
    }
}
