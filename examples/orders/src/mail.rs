//! Sends mail, behind a trait so that a test or a deployment can bring its own way.

use beanpole::{BoxError, Component, async_trait};

/// Sends a message to the customer.
#[async_trait]
pub trait Mailer: Send + Sync {
    /// An error leaves the message in the outbox, to be tried again.
    async fn send(&self, message: &str) -> Result<(), BoxError>;
}

#[derive(Component)]
#[component(provides = dyn Mailer)]
struct LogMailer;

#[async_trait]
impl Mailer for LogMailer {
    async fn send(&self, message: &str) -> Result<(), BoxError> {
        tracing::info!("mail: {message}");
        Ok(())
    }
}
