//! Runs the order service until Ctrl-C or SIGTERM.

#[tokio::main]
async fn main() -> Result<(), beanpole::Error> {
    tracing_subscriber::fmt().init();
    orders::application().run().await
}
