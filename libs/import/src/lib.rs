//! Definition files to resources, and resources to OpenAPI.
