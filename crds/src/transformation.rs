//! Header and query transformations, in the shape of Oracle's policies.

record! {
    /// Changes to a request.
    RequestPolicies {
        /// Changes to its headers.
        header_transformations: Option<HeaderTransformations>,
        /// Changes to its query.
        query_parameter_transformations: Option<QueryTransformations>,
    }
}

record! {
    /// Changes to a response.
    ResponsePolicies {
        /// Changes to its headers.
        header_transformations: Option<HeaderTransformations>,
    }
}

record! {
    /// Headers are renamed, then set, then filtered.
    HeaderTransformations {
        /// Headers to keep or drop.
        filter_headers: Option<Filter>,
        /// Headers to rename.
        rename_headers: Option<Renames>,
        /// Headers to set.
        set_headers: Option<Sets>,
    }
}

record! {
    /// Query parameters are renamed, then set, then filtered.
    QueryTransformations {
        /// Parameters to keep or drop.
        filter_query_parameters: Option<Filter>,
        /// Parameters to rename.
        rename_query_parameters: Option<Renames>,
        /// Parameters to set.
        set_query_parameters: Option<Sets>,
    }
}

record! {
    /// Names to keep or drop.
    Filter {
        required {
            /// BLOCK drops the listed names; ALLOW drops all others.
            r#type: FilterType,
            /// The names.
            items: Vec<FilterItem>,
        }
    }
}

choice! {
    /// Whether a filter lists what to drop or what to keep.
    FilterType { Block = "BLOCK", Allow = "ALLOW" }
}

record! {
    /// A name in a filter.
    FilterItem {
        required {
            /// The header's or parameter's name.
            name: String,
        }
    }
}

record! {
    /// Names to change.
    Renames {
        required {
            /// The changes.
            items: Vec<RenameItem>,
        }
    }
}

record! {
    /// A change of name.
    RenameItem {
        required {
            /// The old name.
            from: String,
            /// The new name.
            to: String,
        }
    }
}

record! {
    /// Values to set.
    Sets {
        required {
            /// The names and their values.
            items: Vec<SetItem>,
        }
    }
}

record! {
    /// A header or parameter to set.
    SetItem {
        required {
            /// Its name.
            name: String,
            /// Its values, which may hold variables such as `${request.path[id]}`.
            values: Vec<String>,
        }
        /// What to do if it is already there. OVERWRITE unless given.
        if_exists: IfExists,
    }
}

choice! {
    /// What to do about a name that already has a value.
    IfExists { Overwrite = "OVERWRITE", Append = "APPEND", Skip = "SKIP" }
}
