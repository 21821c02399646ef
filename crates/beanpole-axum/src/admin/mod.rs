//! Shows a running context to its operators.

#[cfg(feature = "server")]
mod port;
mod routes;
#[cfg(feature = "server")]
mod status;

#[cfg(feature = "server")]
pub use self::port::{Admin, AdminServer};
pub use self::routes::admin_router;
