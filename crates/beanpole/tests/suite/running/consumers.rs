use std::future::{pending, ready};
use std::sync::Arc;

use beanpole::{ApplicationContext, Bean, BoxError, Consumer, ErrorKind, Scope, ServiceOptions};
use futures::{FutureExt, StreamExt, stream};
use tokio::sync::{Mutex, mpsc};
use tokio::task::coop::consume_budget;
use tokio::time::sleep;

use super::{Diary, SECOND};

pub(super) struct Item(pub(super) u32);

/// A queue in the process. The receiver stays in the bean, so a restart loses nothing.
pub(super) struct Queue {
    pub(super) send: mpsc::UnboundedSender<Item>,
    pub(super) receive: Mutex<mpsc::UnboundedReceiver<Item>>,
}

impl Queue {
    pub(super) fn of(items: impl IntoIterator<Item = u32>) -> Bean<Self> {
        let (send, receive) = mpsc::unbounded_channel();
        for item in items {
            send.send(Item(item)).unwrap();
        }
        let receive = receive.into();
        Bean::instance(Self { send, receive })
    }
}

/// Takes two seconds for each item, and notes its acknowledgement.
fn slow_consumer(
    diary: &Diary,
    queue: Bean<Queue>,
    configure: fn(Consumer<'_, Item>) -> Consumer<'_, Item>,
) -> Bean<Queue> {
    let diary = diary.clone();
    queue.service(move |queue, service| {
        let diary = diary.clone();
        async move {
            let mut receive = queue.receive.lock().await;
            configure(service.consume(stream::poll_fn(|cx| receive.poll_recv(cx))))
                .acknowledge(move |item, _| ready(diary.note(item.0)))
                .run(|_, _| async {
                    sleep(2 * SECOND).await;
                    Ok::<_, BoxError>(())
                })
                .await
        }
    })
}

#[tokio::test(start_paused = true)]
async fn an_item_is_a_seed_and_is_acknowledged_after_its_outcome() -> Result<(), BoxError> {
    struct Tx(Arc<Item>);
    async fn handle(item: Arc<Item>, request: Scope) -> Result<(), BoxError> {
        assert!(Arc::ptr_eq(&item, &request.get_bean::<Tx>().await?.0));
        match item.0 {
            1 => Err("malformed".into()),
            2 => panic!("boom"),
            _ => Ok(()),
        }
    }
    for in_child in [false, true] {
        let diary = Diary::new();
        let noted = diary.clone();
        let tx = Bean::from_fn(Tx).request().on_complete(move |tx, outcome| {
            let noted = noted.note(format!("{outcome:?}"));
            ready(if tx.0.0 == 3 {
                Err("refused".into())
            } else {
                noted
            })
        });
        let consumer = diary.bean("consumer").service(|diary, service| {
            (service.consume(stream::iter(1..=4).map(Item)))
                .acknowledge(move |item, result| {
                    ready(diary.note(format!("{} {}", item.0, result.is_ok())))
                })
                .run(handle)
        });
        let mut builder = ApplicationContext::builder()
            .bean(Bean::<Item>::seed())
            .bean(tx);
        if in_child {
            builder = ApplicationContext::builder().parent(&builder.start().await?);
        }
        let ctx = builder.bean(consumer).start().await?;
        sleep(SECOND).await;
        ctx.close().await?;
        let expected = "Failure, 1 false, Panicked, 2 false, Success, 3 false, Success, 4 true";
        assert_eq!(diary.read().join(", ").replace("0s ", ""), expected);
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_stop_finishes_the_items_in_hand_and_takes_no_more() -> Result<(), BoxError> {
    let diary = Diary::new();
    let consumer = slow_consumer(&diary, Queue::of(1..=9), |it| it.concurrency(3));
    let ctx = ApplicationContext::builder().bean(consumer).start().await?;
    let queue = ctx.get_bean::<Queue>().await?;
    sleep(3 * SECOND).await;
    ctx.close().await?;
    let mut acknowledged = diary.read();
    acknowledged.sort();
    assert_eq!(
        acknowledged,
        ["2s 1", "2s 2", "2s 3", "4s 4", "4s 5", "4s 6"]
    );
    assert_eq!(queue.receive.lock().await.len(), 3);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_drain_empties_a_queue_whose_senders_are_alive() -> Result<(), BoxError> {
    let diary = Diary::new();
    let queue = Queue::of(0..1000);
    let consumer = slow_consumer(&diary, queue, |it| it.concurrency(500).drain());
    let ctx = ApplicationContext::builder().bean(consumer).start().await?;
    let queue = ctx.get_bean::<Queue>().await?;
    ctx.lifecycle().stop();
    sleep(3 * SECOND).await;
    queue.send.send(Item(1000))?;
    ctx.closed().await?;
    let acknowledged = diary.read();
    assert_eq!(acknowledged.len(), 1001);
    assert_eq!(acknowledged[1000], "6s 1000");
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_drain_does_not_take_a_spent_budget_for_an_empty_queue() -> Result<(), BoxError> {
    let consumer = Queue::of([1]).service(|queue, service| async move {
        let mut receive = queue.receive.lock().await;
        service.stopped().await;
        while consume_budget().now_or_never().is_some() {}
        let consumer = service.consume(stream::poll_fn(|cx| receive.poll_recv(cx)));
        consumer
            .drain()
            .run(|_, _| ready(Ok::<_, BoxError>(())))
            .await
    });
    let ctx = ApplicationContext::builder().bean(consumer).start().await?;
    let queue = ctx.get_bean::<Queue>().await?;
    ctx.close().await?;
    assert!(queue.receive.lock().await.is_empty());
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn at_the_deadline_an_item_is_cancelled_and_not_acknowledged() -> Result<(), BoxError> {
    let diary = Diary::new();
    let tx = diary.bean("tx").request();
    let tx = tx.on_complete(|diary, outcome| ready(diary.note(format!("{outcome:?}"))));
    let consumer = diary.pool().service(|diary, service| {
        (service.consume(stream::repeat(())).drain())
            .acknowledge(move |_, _| ready(diary.note("acknowledged")))
            .run(|_, request| async move {
                request.get_named::<Diary>("tx").await?;
                pending::<Result<(), BoxError>>().await
            })
    });
    let builder = ApplicationContext::builder().bean(tx).bean(consumer);
    let ctx = builder.shutdown_timeout(5 * SECOND).start().await?;
    assert_eq!(ctx.close().await.unwrap_err().kind(), ErrorKind::Timeout);
    assert_eq!(diary.read(), ["6s Cancelled", "6s pool destroyed"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_broken_stream_or_acknowledgement_ends_it_after_the_items_in_hand() {
    for (second, why) in [(Err("broker gone"), "broker gone"), (Ok(0), "no channel")] {
        let diary = Diary::new();
        let options = ServiceOptions::new()
            .restart(SECOND, SECOND)
            .max_restarts(1);
        let consumer = diary
            .bean("it")
            .service_with(options, move |diary, service| {
                (service.try_consume(stream::iter([Ok(2), second, Ok(9)])))
                    .concurrency(2)
                    .acknowledge(move |item, _| match *item {
                        0 => ready(Err("no channel".into())),
                        item => ready(diary.note(item)),
                    })
                    .run(|item, _| async move {
                        sleep(*item * SECOND).await;
                        Ok::<_, BoxError>(())
                    })
            });
        let running = ApplicationContext::builder()
            .bean(consumer)
            .run_until_stopped();
        let error = running.await.unwrap_err();
        assert!(error.to_string().contains(why), "{error}");
        assert_eq!(diary.read(), ["2s 2", "5s 2"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_concurrency_of_zero_is_an_error_and_not_a_hang() {
    let consumer = slow_consumer(&Diary::new(), Queue::of([1]), |it| it.concurrency(0));
    let running = ApplicationContext::builder()
        .bean(consumer)
        .run_until_stopped();
    assert_eq!(
        running.await.unwrap_err().kind(),
        ErrorKind::InvalidDefinition
    );
}
