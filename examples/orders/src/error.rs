//! Why an order could not be placed or found.

/// Its text is meant for the customer, except for [`Database`](Self::Database).
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each variant has its message")]
pub enum OrderError {
    #[error("the quantity must be at least 1")]
    BadQuantity,
    #[error("no product has that sku")]
    UnknownProduct,
    #[error("only {0} in stock")]
    ShortOfStock(i64),
    #[error("no order has that id")]
    UnknownOrder,
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}
