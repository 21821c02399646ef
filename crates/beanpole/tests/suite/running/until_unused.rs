use std::sync::Arc;

use beanpole::{ApplicationContext, Bean, BoxError, Provider, ServiceOptions};
use futures::stream;
use tokio::time::sleep;

use super::consumers::{Item, Queue};
use super::services::worker;
use super::{Diary, SECOND};

fn last<T: Send + Sync + 'static>(diary: &Diary, name: &'static str, bean: Bean<T>) -> Bean<T> {
    let (diary, options) = (diary.clone(), ServiceOptions::new().until_unused());
    bean.name(name).service_with(options, move |_, service| {
        let diary = diary.clone();
        async move {
            service.stopped().await;
            sleep(SECOND).await;
            diary.note(name)
        }
    })
}

#[tokio::test(start_paused = true)]
async fn what_the_last_requests_hook_sends_is_still_consumed() -> Result<(), BoxError> {
    let diary = Diary::new();
    let meter = Bean::from_fn(|queue: Arc<Queue>| queue).request();
    let meter = meter.destroy(|queue| async move {
        sleep(SECOND).await;
        Ok(queue.send.send(Item(7))?)
    });
    let options = ServiceOptions::new().until_unused();
    let writer = Queue::of([]).service_with(options, |queue, service| async move {
        let mut receive = queue.receive.lock().await;
        (service.consume(stream::poll_fn(|cx| receive.poll_recv(cx))))
            .drain()
            .run(|item, request| async move {
                sleep(SECOND).await;
                request.get_named::<Diary>("tx").await?.note(item.0)
            })
            .await
    });
    let ctx = ApplicationContext::builder()
        .bean(diary.pool())
        .bean(diary.bean("tx").request())
        .bean(meter)
        .bean(writer)
        .bean(worker(&diary, "late", i32::MIN))
        .start()
        .await?;
    let request = ctx.request_scope();
    request.get_bean::<Arc<Queue>>().await?;
    ctx.lifecycle().stop();
    sleep(5 * SECOND).await;
    drop(request);
    ctx.closed().await?;
    assert_eq!(
        diary.read(),
        ["2s late stopped", "7s 7", "7s pool destroyed"]
    );
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn they_stop_dependents_first_also_through_a_provider() -> Result<(), BoxError> {
    struct Batcher(#[expect(dead_code)] Provider<Handler>);
    struct Handler(#[expect(dead_code)] Arc<Writer>);
    struct Writer(#[expect(dead_code)] Arc<Uploader>);
    // It closes a cycle, and so orders nothing.
    struct Uploader(#[expect(dead_code)] Provider<Writer>);
    let diary = Diary::new();
    let builder = ApplicationContext::builder()
        .bean(last(&diary, "batcher", Bean::from_fn(Batcher)))
        .bean(last(&diary, "writer", Bean::from_fn(Writer)))
        .bean(last(&diary, "uploader", Bean::from_fn(Uploader)))
        .bean(Bean::from_fn(Handler).request());
    builder.start().await?.close().await?;
    assert_eq!(diary.read(), ["1s batcher", "2s writer", "3s uploader"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_consumer_that_always_has_requests_open_is_stopped_too() -> Result<(), BoxError> {
    let diary = Diary::new();
    let options = ServiceOptions::new().until_unused();
    let endless = diary.pool().service_with(options, |_, service| {
        let items = stream::iter([2, 3].into_iter().cycle());
        service
            .consume(items)
            .concurrency(2)
            .run(|item, _| async move {
                sleep(*item * 10 * SECOND).await;
                Ok::<_, BoxError>(())
            })
    });
    let builder = ApplicationContext::builder().bean(endless);
    let ctx = builder.shutdown_timeout(600 * SECOND).start().await?;
    sleep(SECOND).await;
    ctx.close().await?;
    assert!(diary.1.elapsed() <= 60 * SECOND);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_request_that_never_ends_holds_it_until_the_drain_deadline() -> Result<(), BoxError> {
    let (diary, options) = (Diary::new(), ServiceOptions::new().until_unused());
    let writer = diary
        .pool()
        .service_with(options, |diary, service| async move {
            service.stopped().await;
            diary.note("stopped")
        });
    let builder = ApplicationContext::builder().bean(writer);
    let ctx = builder.shutdown_timeout(10 * SECOND).start().await?;
    let _stream = ctx.request_scope();
    ctx.close().await?;
    assert_eq!(diary.read(), ["10s stopped", "10s pool destroyed"]);
    Ok(())
}
