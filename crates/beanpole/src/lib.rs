//! An async application context for tokio services.
