//! UsagePlan and ApiKey: limits for each client.

use std::collections::BTreeMap;

use crate::{KeyRef, NameRef, Throttle};

record! {
    /// Limits for each API key, on some stages.
    UsagePlanSpec {
        /// What the plan is for.
        description: Option<String>,
        /// The plan's id on AWS. An ApiKey's `usagePlanRefs` may use it in place of the name.
        usage_plan_id: Option<String>,
        /// The Stages that the plan's keys may call.
        stage_refs: Vec<PlanStage>,
        /// Each key's rate.
        throttle: Option<Throttle>,
        /// Each key's quota.
        quota: Option<Quota>,
        /// While Redis is down: LOCAL_SHARE (the default) carries on and settles later; REFUSE never exceeds a quota.
        on_store_failure: StoreFailure,
    }
}

record! {
    /// A Stage that a plan covers.
    PlanStage {
        required {
            /// The Stage object's name.
            name: String,
        }
        /// Each key's rate on single routes, by `/PATH/METHOD` or route key.
        throttle: BTreeMap<String, Throttle>,
    }
}

record! {
    /// A number of requests in each period.
    Quota {
        required {
            /// The number of requests.
            limit: u64,
            /// Periods begin at midnight UTC: each day, on Sunday, or on the first of the month.
            period: QuotaPeriod,
        }
        /// Requests taken off the limit in a key's first period.
        offset: u64,
    }
}

choice! {
    /// How often a quota starts again.
    QuotaPeriod { Day = "DAY", Week = "WEEK", Month = "MONTH" }
}

choice! {
    /// What a plan does while its counters cannot be reached.
    StoreFailure { LocalShare = "LOCAL_SHARE", Refuse = "REFUSE" }
}

record! {
    /// A client's key. Data planes hold only its hash.
    ApiKeySpec {
        required {
            /// The Secret entry that holds the key's value.
            secret_ref: KeyRef,
        }
        /// Create the Secret with a random value if it does not exist.
        generate: bool,
        /// The id in `$context.identity.apiKeyId` and usage reports. The object's name unless given.
        #[schemars(regex(pattern = r"^[a-zA-Z0-9._-]{1,253}$"))]
        id: Option<String>,
        /// Whose key it is.
        description: Option<String>,
        /// False refuses the key.
        enabled: Option<bool>,
        /// The UsagePlans that the key belongs to.
        usage_plan_refs: Vec<NameRef>,
    }
}
