//! ApiRevision: an API as it once was.

use crate::ApiRef;

record! {
    /// An API's source resources at one moment. Written by the operator, and named by its content.
    #[schemars(extend("x-kubernetes-validations" = [{"rule": "self == oldSelf", "message": "a revision is immutable"}]))]
    ApiRevisionSpec {
        required {
            /// The API.
            api_ref: ApiRef,
            /// The name that a Stage pins.
            revision: String,
            /// The version of the format of `data`.
            format_version: u32,
            /// Which piece of the revision this object holds, from 0.
            chunk: u32,
            /// How many objects hold the revision.
            chunks: u32,
            /// This piece of the source resources: JSON, gzipped, in base64.
            data: String,
        }
    }
}
