//! Places and finds orders.

use std::sync::Arc;

use beanpole::Component;
use serde::Serialize;

use crate::catalog::Catalog;
use crate::database::{Database, Tx};
use crate::error::OrderError;
use crate::outbox::Outbox;

/// An order for one product.
#[derive(Debug, Serialize)]
pub struct Order {
    /// Its number.
    pub id: i64,
    /// The product.
    pub sku: String,
    /// How many.
    pub quantity: i64,
    /// Whether its confirmation has been sent.
    pub confirmed: bool,
}

/// The order book.
#[derive(Component)]
pub struct Orders {
    database: Arc<Database>,
    catalog: Arc<Catalog>,
    outbox: Arc<Outbox>,
}

impl Orders {
    /// Takes the stock, records the order and queues its confirmation, all in `tx`.
    pub async fn place(&self, tx: &Tx, sku: &str, quantity: i64) -> Result<Order, OrderError> {
        if quantity < 1 {
            return Err(OrderError::BadQuantity);
        }
        self.catalog.take(tx, sku, quantity).await?;
        let id = sqlx::query("INSERT INTO orders (sku, quantity) VALUES (?, ?)")
            .bind(sku)
            .bind(quantity)
            .execute(&mut *tx.connection().await?)
            .await?
            .last_insert_rowid();
        let message = format!("Thank you for order {id}: {quantity} of {sku}.");
        self.outbox.queue(tx, id, &message).await?;
        Ok(Order {
            id,
            sku: sku.to_owned(),
            quantity,
            confirmed: false,
        })
    }

    /// The order of this number.
    pub async fn find(&self, id: i64) -> Result<Order, OrderError> {
        let (sku, quantity, confirmed) =
            sqlx::query_as("SELECT sku, quantity, confirmed FROM orders WHERE id = ?")
                .bind(id)
                .fetch_optional(&self.database.readers)
                .await?
                .ok_or(OrderError::UnknownOrder)?;
        Ok(Order {
            id,
            sku,
            quantity,
            confirmed,
        })
    }

    pub(crate) async fn confirm(&self, tx: &Tx, id: i64) -> sqlx::Result<()> {
        sqlx::query("UPDATE orders SET confirmed = TRUE WHERE id = ?")
            .bind(id)
            .execute(&mut *tx.connection().await?)
            .await?;
        Ok(())
    }
}
