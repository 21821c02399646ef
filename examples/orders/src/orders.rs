//! Places and finds orders.

use std::sync::Arc;

use beanpole::Component;
use beanpole_sqlx::Db;
use serde::Serialize;
use sqlx::Sqlite;

use crate::catalog::Catalog;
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
    db: Db<Sqlite>,
    catalog: Arc<Catalog>,
    outbox: Arc<Outbox>,
}

impl Orders {
    /// Takes the stock, records the order and queues its confirmation, all in the transaction of
    /// the current request.
    pub async fn place(&self, sku: &str, quantity: i64) -> Result<Order, OrderError> {
        if quantity < 1 {
            return Err(OrderError::BadQuantity);
        }
        self.catalog.take(sku, quantity).await?;
        let id = sqlx::query("INSERT INTO orders (sku, quantity) VALUES (?, ?)")
            .bind(sku)
            .bind(quantity)
            .execute(&self.db)
            .await?
            .last_insert_rowid();
        let message = format!("Thank you for order {id}: {quantity} of {sku}.");
        self.outbox.queue(id, &message).await?;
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
                .fetch_optional(&self.db.read_pool().await?)
                .await?
                .ok_or(OrderError::UnknownOrder)?;
        Ok(Order {
            id,
            sku,
            quantity,
            confirmed,
        })
    }

    pub(crate) async fn confirm(&self, id: i64) -> sqlx::Result<()> {
        sqlx::query("UPDATE orders SET confirmed = TRUE WHERE id = ?")
            .bind(id)
            .execute(&self.db)
            .await?;
        Ok(())
    }
}
