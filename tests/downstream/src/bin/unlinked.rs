//! Scans a dependency that it never names, and so does not link.

#[tokio::main]
async fn main() -> Result<(), beanpole::Error> {
    let builder = beanpole::ApplicationContext::builder().scan("billing");
    builder.validate().await.map(drop)
}
