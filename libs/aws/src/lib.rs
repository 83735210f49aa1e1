//! SigV4, AWS credentials and endpoints.
