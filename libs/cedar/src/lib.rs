//! Cedar policies over a token's claims.
