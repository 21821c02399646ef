//! The products and their stock.

use beanpole::Component;
use beanpole_sqlx::Db;
use serde::Serialize;
use sqlx::Sqlite;

use crate::error::OrderError;

/// Something that can be ordered.
#[derive(Debug, Serialize)]
pub struct Product {
    /// What an order calls it.
    pub sku: String,
    /// What people call it.
    pub name: String,
    /// How many are left.
    pub stock: i64,
}

/// Lists products and takes them out of stock.
#[derive(Component)]
pub struct Catalog {
    db: Db<Sqlite>,
}

impl Catalog {
    /// Every product.
    pub async fn products(&self) -> sqlx::Result<Vec<Product>> {
        let rows = sqlx::query_as("SELECT sku, name, stock FROM products ORDER BY sku")
            .fetch_all(&self.db.read_pool().await?)
            .await?;
        let product = |(sku, name, stock)| Product { sku, name, stock };
        Ok(rows.into_iter().map(product).collect())
    }

    pub(crate) async fn take(&self, sku: &str, quantity: i64) -> Result<(), OrderError> {
        let stock: i64 = sqlx::query_scalar("SELECT stock FROM products WHERE sku = ?")
            .bind(sku)
            .fetch_optional(&self.db)
            .await?
            .ok_or(OrderError::UnknownProduct)?;
        if stock < quantity {
            return Err(OrderError::ShortOfStock(stock));
        }
        sqlx::query("UPDATE products SET stock = stock - ? WHERE sku = ?")
            .bind(quantity)
            .bind(sku)
            .execute(&self.db)
            .await?;
        Ok(())
    }
}
