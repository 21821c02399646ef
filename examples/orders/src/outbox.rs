//! Confirmations that wait to be sent, and the worker that sends them.
//!
//! Invariant: a message is queued in its order's transaction and removed only after it was sent,
//! so every committed order is confirmed at least once, and no other ever is.

use std::sync::Arc;
use std::time::Duration;

use beanpole::{BoxError, Component, Late, ServiceContext, ServiceOptions, bean};
use beanpole_sqlx::Db;
use sqlx::Sqlite;
use tokio::time::sleep;

use crate::mail::Mailer;
use crate::orders::Orders;

const SECOND: Duration = Duration::from_secs(1);

#[derive(Component)]
pub(crate) struct Outbox {
    db: Db<Sqlite>,
    mailer: Arc<dyn Mailer>,
    /// `Orders` queues messages here and hears when they are sent. `Late` closes that cycle.
    orders: Late<Orders>,
    /// How long the worker waits before it looks for messages again.
    #[value("${outbox.interval:1s}")]
    interval: Duration,
}

#[bean]
impl Outbox {
    pub(crate) async fn queue(&self, order: i64, message: &str) -> sqlx::Result<()> {
        sqlx::query("INSERT INTO outbox (order_id, message) VALUES (?, ?)")
            .bind(order)
            .bind(message)
            .execute(&self.db)
            .await?;
        Ok(())
    }

    #[service(options = ServiceOptions::new().restart(SECOND, 60 * SECOND))]
    async fn work(&self, service: ServiceContext) -> sqlx::Result<()> {
        while service.until_stopped(sleep(self.interval)).await.is_some() {
            let waiting: Vec<(i64, String)> =
                sqlx::query_as("SELECT order_id, message FROM outbox ORDER BY order_id LIMIT 1000")
                    .fetch_all(&self.db.read_pool().await?)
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
        sqlx::query("DELETE FROM outbox WHERE order_id = ?")
            .bind(order)
            .execute(&self.db)
            .await?;
        Ok(self.orders.get().confirm(order).await?)
    }
}
