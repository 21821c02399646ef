//! A whole service: config, an async pool with a foreign `close`, a trait and a setter cycle.

#![deny(warnings)]

use std::sync::Arc;

use beanpole::{ApplicationContext, Component, Config, Late, bean};
use serde::Deserialize;
use sqlx::SqlitePool;

#[derive(Deserialize, Config)]
#[config(prefix = "database")]
struct DatabaseConfig {
    url: String,
}

#[bean(destroy = close)]
async fn pool(config: Arc<DatabaseConfig>) -> Result<SqlitePool, sqlx::Error> {
    SqlitePool::connect(&config.url).await
}

#[derive(Component)]
struct Orders {
    pool: Arc<SqlitePool>,
    mailer: Arc<dyn Mailer>,
    billing: Late<Billing>,
}

#[tokio::main]
async fn main() -> Result<(), beanpole::Error> {
    let ctx = ApplicationContext::builder()
        .scan(module_path!())
        .start()
        .await?;
    let orders = ctx.get_bean::<Orders>().await?;
    assert!(Arc::ptr_eq(&orders.billing.get().0, &orders));
    orders.mailer.send(&orders.pool.url);
    ctx.close().await
}

#[derive(Component)]
struct Billing(Arc<Orders>);

trait Mailer: Send + Sync {
    fn send(&self, text: &str);
}

#[derive(Component)]
#[component(provides = dyn Mailer)]
struct Console;

impl Mailer for Console {
    fn send(&self, text: &str) {
        println!("sent {text}");
    }
}

/// The shape of sqlx's pool, without its build time.
mod sqlx {
    pub(crate) use std::io::Error;

    pub(crate) struct SqlitePool {
        pub(crate) url: String,
    }

    impl SqlitePool {
        pub(crate) async fn connect(url: &str) -> Result<Self, Error> {
            println!("connected");
            Ok(Self { url: url.into() })
        }

        pub(crate) fn close(&self) -> impl Future<Output = ()> + '_ {
            let url = &self.url;
            async move { println!("closed {url}") }
        }
    }
}
