//! Runs the link shortener until Ctrl-C or SIGTERM.

#[tokio::main]
async fn main() -> Result<(), beanpole::Error> {
    shortener::application().run().await
}
