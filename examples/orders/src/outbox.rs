//! Confirmations that wait to be sent, and the worker that sends them.
//!
//! Invariant: a message is queued in its order's transaction and removed only after it was sent,
//! so every committed order is confirmed at least once, and no other ever is.

use std::sync::Arc;
use std::time::Duration;

use beanpole::{BoxError, Component, Late, Provider, ServiceContext, ServiceOptions, bean};
use tokio::time::sleep;

use crate::database::{Database, Tx};
use crate::mail::Mailer;
use crate::orders::Orders;

const SECOND: Duration = Duration::from_secs(1);

#[derive(Component)]
#[component(depends_on = "schema")]
pub(crate) struct Outbox {
    database: Arc<Database>,
    mailer: Arc<dyn Mailer>,
    /// `Orders` queues messages here and hears when they are sent. `Late` closes that cycle.
    orders: Late<Orders>,
    /// A singleton cannot hold a request bean, but can ask for the current one.
    tx: Provider<Tx>,
    #[value("${outbox.interval:1s}")]
    interval: Duration,
}

#[bean]
impl Outbox {
    pub(crate) async fn queue(&self, tx: &Tx, order: i64, message: &str) -> sqlx::Result<()> {
        sqlx::query("INSERT INTO outbox (order_id, message) VALUES (?, ?)")
            .bind(order)
            .bind(message)
            .execute(&mut *tx.connection().await?)
            .await?;
        Ok(())
    }

    #[service(options = ServiceOptions::new().restart(SECOND, 60 * SECOND))]
    async fn work(&self, service: ServiceContext) -> sqlx::Result<()> {
        while service.until_stopped(sleep(self.interval)).await.is_some() {
            let waiting: Vec<(i64, String)> =
                sqlx::query_as("SELECT order_id, message FROM outbox ORDER BY order_id LIMIT 1000")
                    .fetch_all(&self.database.readers)
                    .await?;
            for (order, message) in waiting.iter().take_while(|_| !service.is_stopped()) {
                // Each message is a request of its own, and so has its own transaction.
                if let Err(error) = service.in_request(|_| self.send(*order, message)).await {
                    tracing::warn!("order {order} is not confirmed yet: {error}");
                }
            }
        }
        Ok(())
    }

    async fn send(&self, order: i64, message: &str) -> Result<(), BoxError> {
        self.mailer.send(message).await?;
        let tx = self.tx.get().await?;
        sqlx::query("DELETE FROM outbox WHERE order_id = ?")
            .bind(order)
            .execute(&mut *tx.connection().await?)
            .await?;
        Ok(self.orders.get().confirm(&tx, order).await?)
    }
}
