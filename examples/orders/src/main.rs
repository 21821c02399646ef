//! Runs the order service until Ctrl-C or SIGTERM.

use beanpole_telemetry::Logging;

#[tokio::main]
async fn main() -> Result<(), beanpole::Error> {
    orders::application().module(Logging::new()).run().await
}
