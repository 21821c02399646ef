//! The application's beans in the test's own process: checked, replaced and started in part.
//! Each test has its own contexts, configuration and database, and they all run side by side.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use beanpole::config::Sources;
use beanpole::{ApplicationContext, BoxError, ContextBuilder, async_trait};
use orders::catalog::Catalog;
use orders::error::OrderError;
use orders::mail::Mailer;
use orders::orders::{Order, Orders};
use tempfile::{TempDir, tempdir};
use tokio::sync::mpsc;
use tokio::time::timeout;

fn application(directory: &TempDir) -> ContextBuilder {
    let url = format!("sqlite:{}", directory.path().join("test.db").display());
    let config = Sources::empty()
        .set("database.url", url)
        .set("server.port", 0)
        .set("outbox.interval", "5ms");
    orders::application().config(config)
}

/// Orders twine in a request that then ends with `ending`.
async fn order_twine(
    ctx: &ApplicationContext,
    quantity: i64,
    ending: Result<(), BoxError>,
) -> Result<Order, BoxError> {
    ctx.in_request(|request| async move {
        let orders = request.get_bean::<Orders>().await?;
        let order = orders.place("twine", quantity).await?;
        ending.map(|()| order)
    })
    .await
}

async fn twine_in_stock(ctx: &ApplicationContext) -> Result<i64, BoxError> {
    let products = ctx.get_bean::<Catalog>().await?.products().await?;
    let twine = products.iter().find(|product| product.sku == "twine");
    Ok(twine.ok_or("no twine")?.stock)
}

#[tokio::test]
async fn the_wiring_is_sound() {
    orders::application().validate().await.unwrap();
}

#[tokio::test]
async fn the_catalog_starts_with_only_what_it_needs() -> Result<(), BoxError> {
    let directory = tempdir()?;
    let ctx = application(&directory).only::<Catalog>().start().await?;
    assert_eq!(twine_in_stock(&ctx).await?, 3);
    assert!(!ctx.contains_bean("http_server") && !ctx.contains_bean("outbox"));
    Ok(ctx.close().await?)
}

#[tokio::test]
async fn a_mail_that_fails_is_sent_again() -> Result<(), BoxError> {
    struct FailsOnce(AtomicBool, mpsc::UnboundedSender<String>);
    #[async_trait]
    impl Mailer for FailsOnce {
        async fn send(&self, message: &str) -> Result<(), BoxError> {
            if !self.0.swap(true, Ordering::Relaxed) {
                return Err("the mail server is down".into());
            }
            Ok(self.1.send(message.to_owned())?)
        }
    }
    let (directory, (post, mut inbox)) = (tempdir()?, mpsc::unbounded_channel());
    let mailer = Arc::new(FailsOnce(AtomicBool::new(false), post));
    let ctx = application(&directory)
        .replace_instance::<dyn Mailer>(mailer)
        .start()
        .await?;

    order_twine(&ctx, 2, Ok(())).await?;
    let mail = timeout(Duration::from_secs(60), inbox.recv()).await?;
    assert_eq!(mail.unwrap(), "Thank you for order 1: 2 of twine.");
    Ok(ctx.close().await?)
}

#[tokio::test]
async fn a_request_that_fails_after_it_wrote_leaves_nothing() -> Result<(), BoxError> {
    let directory = tempdir()?;
    let ctx = application(&directory).only::<Orders>().start().await?;
    let declined = order_twine(&ctx, 2, Err("the card was declined".into())).await;
    assert_eq!(declined.unwrap_err().to_string(), "the card was declined");
    assert_eq!(twine_in_stock(&ctx).await?, 3);
    let found = ctx.get_bean::<Orders>().await?.find(1).await;
    assert!(matches!(found, Err(OrderError::UnknownOrder)));
    Ok(ctx.close().await?)
}

#[tokio::test]
async fn a_request_that_is_cancelled_after_it_wrote_leaves_nothing_and_frees_the_writer()
-> Result<(), BoxError> {
    let directory = tempdir()?;
    let ctx = application(&directory).only::<Orders>().start().await?;
    let request = ctx.request_scope();
    let orders = request.get_bean::<Orders>().await?;
    request.run(orders.place("twine", 3)).await?;
    drop(request);

    assert_eq!(order_twine(&ctx, 1, Ok(())).await?.id, 1);
    assert_eq!(twine_in_stock(&ctx).await?, 2);
    Ok(ctx.close().await?)
}

#[tokio::test]
async fn two_whole_applications_run_side_by_side_and_share_nothing() -> Result<(), BoxError> {
    let (here, there) = (tempdir()?, tempdir()?);
    let (first, second) =
        tokio::try_join!(application(&here).start(), application(&there).start())?;
    order_twine(&first, 2, Ok(())).await?;
    assert_eq!(
        (
            twine_in_stock(&first).await?,
            twine_in_stock(&second).await?
        ),
        (1, 3)
    );
    first.close().await?;
    Ok(second.close().await?)
}
