//! API Gateway's mapping templates and JSONPath.
