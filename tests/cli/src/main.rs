//! A program with a command line. It prints what its factories get, and stops by itself.

use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use beanpole::{ApplicationContext, Component, Config, Lifecycle, bean};
use serde::Deserialize;

#[derive(Deserialize, Config)]
#[config(prefix = "database")]
struct DatabaseConfig {
    /// Where the orders are kept.
    url: String,
    /// The most connections.
    #[serde(default = "default_max_size")]
    max_size: u32,
    password: Option<String>,
}

fn default_max_size() -> u32 {
    4
}

struct Pool;

#[bean]
fn pool(
    config: Arc<DatabaseConfig>,
    /// How long a query may take.
    #[value("${query.timeout:30s}")]
    timeout: Duration,
) -> Pool {
    let (url, size, has_password) = (&config.url, config.max_size, config.password.is_some());
    println!("factory: {url} {size} {has_password} {timeout:?}");
    Pool
}

trait Cache: Send + Sync {}

#[derive(Component)]
#[component(provides = dyn Cache, if_property = "cache.kind=redis")]
struct Redis;

impl Cache for Redis {}

#[derive(Component)]
#[component(profile = "cached")]
struct Prices {
    _cache: Arc<dyn Cache>,
}

#[derive(Component)]
struct Import {
    _pool: Arc<Pool>,
    lifecycle: Lifecycle,
}

#[bean]
impl Import {
    #[service]
    fn run(&self, _: beanpole::ServiceContext) {
        self.lifecycle.stop();
    }
}

#[tokio::main]
async fn main() -> ExitCode {
    let app = ApplicationContext::builder().scan(module_path!());
    app.run_command_line().await
}
