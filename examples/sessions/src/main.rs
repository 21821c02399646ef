//! Serves the carts on `SERVER_PORT` until Ctrl-C or SIGTERM.

#[tokio::main]
async fn main() -> Result<(), beanpole::Error> {
    tracing_subscriber::fmt().init();
    sessions::application().run().await
}
