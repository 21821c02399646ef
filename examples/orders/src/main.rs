//! Runs the order service until Ctrl-C or SIGTERM.

#[tokio::main]
async fn main() -> Result<(), beanpole::Error> {
    orders::application().run().await
}
