//! Lambda's Invoke and Runtime APIs, and the function host.
