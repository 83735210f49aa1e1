//! The status that every kind shares.

record! {
    /// What the operator last observed.
    Status {
        /// The generation that this status describes.
        observed_generation: Option<i64>,
        /// Ready is true once every connected data plane pod has acknowledged this generation.
        #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["type"]))]
        conditions: Vec<Condition>,
        /// Things that work, but probably not as meant.
        warnings: Vec<String>,
        /// An API's newest valid revision, or the one that a Stage serves.
        revision: Option<String>,
        /// The revision that a Stage's canary serves.
        canary_revision: Option<String>,
        /// The API's id in ARNs.
        api_id: Option<String>,
        /// Where a Stage, or a quick-create HTTP API, answers.
        invoke_url: Option<String>,
        /// What a DomainName's DNS record should point to.
        address: Option<String>,
    }
}

record! {
    /// One aspect of an object's state.
    Condition {
        required {
            /// The aspect.
            r#type: String,
            /// True, False or Unknown.
            status: String,
            /// The cause, as one word.
            reason: String,
            /// The cause, with the field at fault.
            message: String,
            /// When `status` last changed.
            #[schemars(extend("format" = "date-time"))]
            last_transition_time: String,
        }
        /// The generation that this condition describes.
        observed_generation: Option<i64>,
    }
}
