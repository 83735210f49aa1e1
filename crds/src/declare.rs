//! The two shapes that every resource type takes, so that they all serialize alike.

/// A struct with camelCase keys that refuses unknown ones. Fields outside `required` are left out when unset, which
/// keeps a revision's hash the same when a later release adds a field.
macro_rules! record {
    (
        $(#[$attribute:meta])*
        $name:ident {
            required { $($(#[$required_attribute:meta])* $required:ident: $required_type:ty,)* }
            $($(#[$optional_attribute:meta])* $optional:ident: $optional_type:ty,)*
        }
    ) => {
        #[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        #[serde(rename_all = "camelCase", deny_unknown_fields)]
        $(#[$attribute])*
        pub struct $name {
            $($(#[$required_attribute])* pub $required: $required_type,)*
            $(
                $(#[$optional_attribute])*
                #[serde(default, skip_serializing_if = "crate::declare::is_default")]
                pub $optional: $optional_type,
            )*
        }
    };
    ($(#[$attribute:meta])* $name:ident { $($fields:tt)* }) => {
        record! { $(#[$attribute])* $name { required {} $($fields)* } }
    };
}

/// An enum of fixed spellings. The first is the default.
macro_rules! choice {
    ($(#[$attribute:meta])* $name:ident { $first:ident = $first_text:literal $(, $variant:ident = $text:literal)* $(,)? }) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        pub enum $name {
            #[default]
            #[serde(rename = $first_text)]
            $first,
            $(#[serde(rename = $text)] $variant,)*
        }

        impl $name {
            /// Every value, in the order declared.
            pub const ALL: &'static [Self] = &[Self::$first $(, Self::$variant)*];

            /// The spelling in a manifest.
            pub fn as_str(self) -> &'static str {
                match self {
                    Self::$first => $first_text,
                    $(Self::$variant => $text,)*
                }
            }

            /// Reads a spelling in either letter case.
            pub fn parse(text: &str) -> Option<Self> {
                Self::ALL.iter().copied().find(|value| value.as_str().eq_ignore_ascii_case(text))
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter.write_str(self.as_str())
            }
        }
    };
}

pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
