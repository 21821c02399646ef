//! The same service twice: `POST /notes` inserts its body in a transaction, on a pool of ten.

use std::net::SocketAddr;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::post;
use axum::serve::ListenerExt;
use beanpole::config::Sources;
use beanpole::{ApplicationContext, BoxError, Component};
use beanpole_axum::{Inject, Routes, Serve, Server};
use beanpole_sqlx::{Database, Db};
use sqlx::{PgPool, Postgres};
use tokio::net::TcpListener;

const INSERT: &str = "INSERT INTO benchmark_notes (text) VALUES ($1)";

fn status<T>(result: sqlx::Result<T>) -> StatusCode {
    result.map_or(StatusCode::INTERNAL_SERVER_ERROR, |_| StatusCode::CREATED)
}

#[derive(Component)]
struct Notes {
    db: Db<Postgres>,
}

pub(crate) async fn with_beanpole(url: &str) -> Result<(ApplicationContext, SocketAddr), BoxError> {
    async fn add(notes: Inject<Notes>, text: String) -> StatusCode {
        status(sqlx::query(INSERT).bind(text).execute(&notes.db).await)
    }
    let settings = Sources::empty().set("database.url", url);
    let ctx = ApplicationContext::builder()
        .config(settings.set("server.port", 0))
        .module(Database::postgres())
        .module(Serve::new())
        .component::<Notes>()
        .bean(Routes::new().post("/notes", add))
        .start()
        .await?;
    let address = ctx.get_bean::<Server>().await?.address();
    Ok((ctx, address))
}

pub(crate) async fn by_hand(pool: PgPool) -> Result<SocketAddr, BoxError> {
    async fn add(State(pool): State<PgPool>, text: String) -> StatusCode {
        let insert = async {
            let mut transaction = pool.begin().await?;
            let insert = sqlx::query(INSERT).bind(text);
            insert.execute(&mut *transaction).await?;
            transaction.commit().await
        };
        status(insert.await)
    }
    let router = Router::new().route("/notes", post(add)).with_state(pool);
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
    tokio::spawn(axum::serve(listener, router).into_future());
    Ok(address)
}
