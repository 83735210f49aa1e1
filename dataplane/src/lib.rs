//! Listeners and the request pipeline.
