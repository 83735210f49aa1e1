//! JSON Web Token verification.
