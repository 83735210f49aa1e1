//! Watches, revisions, status and the config server.
