//! The routes. No handler commits: a status below 400 does, and any other rolls back.

use axum::extract::Path;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use beanpole::{WeakContext, bean};
use beanpole_axum::{Inject, Routes, admin_router};
use serde::Deserialize;

use crate::catalog::{Catalog, Product};
use crate::error::OrderError;
use crate::orders::{Order, Orders};

pub(crate) fn routes() -> Routes {
    Routes::new()
        .get("/products", list_products)
        .post("/orders", place_order)
        .get("/orders/{id}", show_order)
}

/// These routes have no authentication: guard them before you listen beyond loopback.
#[bean]
fn admin(context: WeakContext) -> Router {
    Router::new().nest("/admin", admin_router(context))
}

async fn list_products(catalog: Inject<Catalog>) -> Result<Json<Vec<Product>>, OrderError> {
    Ok(Json(catalog.products().await?))
}

#[derive(Deserialize)]
struct NewOrder {
    sku: String,
    quantity: i64,
}

async fn place_order(
    orders: Inject<Orders>,
    Json(new): Json<NewOrder>,
) -> Result<(StatusCode, Json<Order>), OrderError> {
    let order = orders.place(&new.sku, new.quantity).await?;
    Ok((StatusCode::CREATED, Json(order)))
}

async fn show_order(
    orders: Inject<Orders>,
    Path(id): Path<i64>,
) -> Result<Json<Order>, OrderError> {
    Ok(Json(orders.find(id).await?))
}

impl IntoResponse for OrderError {
    fn into_response(self) -> Response {
        let status = match self {
            Self::BadQuantity | Self::UnknownProduct => StatusCode::UNPROCESSABLE_ENTITY,
            Self::ShortOfStock(_) => StatusCode::CONFLICT,
            Self::UnknownOrder => StatusCode::NOT_FOUND,
            Self::Database(error) => {
                tracing::error!("{error}");
                return StatusCode::INTERNAL_SERVER_ERROR.into_response();
            }
        };
        (status, self.to_string()).into_response()
    }
}
