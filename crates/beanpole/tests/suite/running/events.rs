use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use beanpole::WeakContext;
use beanpole::{ApplicationContext, Bean, ContextClosing, ContextRefreshed, ErrorKind, Events};
use tokio::time::{Instant, sleep};

use super::{Diary, SECOND};
use crate::support::live_tasks;

struct Sold(u32);

fn listener(diary: &Diary, name: &'static str) -> Bean<Diary> {
    diary
        .bean(name)
        .listener(
            move |diary, sold: Arc<Sold>| async move { diary.note(format!("{name} {}", sold.0)) },
        )
}

#[tokio::test(start_paused = true)]
async fn listeners_hear_their_own_type_one_at_a_time_in_order() {
    let diary = Diary::new();
    let slow = (diary.bean("slow").order(1))
        .listener(|diary, _: Arc<Sold>| async move {
            sleep(SECOND).await;
            diary.note("slow")
        })
        .listener(|diary, _: Arc<Sold>| async move { diary.note("slow again") })
        .listener(|diary, _: Arc<String>| async move { diary.note("text") });
    let builder = ApplicationContext::builder()
        .bean(listener(&diary, "hidden").hidden())
        .bean(listener(&diary, "second").order(2))
        .bean(slow);
    let ctx = builder.start().await.unwrap();
    ctx.publish(Sold(7)).await.unwrap();
    assert_eq!(
        diary.read(),
        ["1s slow", "1s slow again", "1s second 7", "1s hidden 7"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_listener_that_fails_panics_or_cannot_be_made_stops_no_other() {
    let diary = Diary::new();
    let unmade = Bean::try_from_fn(|| "x".parse::<u8>())
        .name("unmade")
        .lazy();
    let builder = ApplicationContext::builder()
        .bean(
            diary
                .bean("fails")
                .listener(|_, _: Arc<Sold>| async { Err("no".into()) }),
        )
        .bean(
            diary
                .bean("panics")
                .listener(|_, _: Arc<Sold>| async { panic!("boom") }),
        )
        .bean(unmade.listener(|_, _: Arc<Sold>| async { Ok(()) }))
        .bean(listener(&diary, "last"));
    let ctx = builder.start().await.unwrap();
    let error = ctx.publish(Sold(1)).await.unwrap_err();
    let messages: Vec<_> = error.faults().iter().map(|fault| fault.message()).collect();
    let expected =
        ["fails", "panics", "unmade"].map(|name| format!("the `Sold` listener of `{name}` failed"));
    assert_eq!(messages, expected);
    assert_eq!(diary.read(), ["0s last 1"]);
}

#[tokio::test(start_paused = true)]
async fn events_of_the_start_are_held_for_a_listener_that_needs_their_publisher() {
    struct Till;
    let diary = Diary::new();
    let till = Bean::try_new(|events: Events| async move {
        events.publish(Sold(1)).await?;
        events.publish(Sold(2)).await?;
        sleep(SECOND).await;
        Ok::<_, beanpole::Error>(Till)
    });
    let audit = (listener(&diary, "audit").depends_on("till"))
        .after_singletons(|diary| async move { diary.note("callback") })
        .listener(|diary, _: Arc<ContextRefreshed>| async move { diary.note("refreshed") })
        .service(|diary, _| async move { diary.note("service") })
        .listener(|diary, _: Arc<ContextClosing>| async move { diary.note("closing") })
        .destroy(|diary| async move { diary.note("destroyed") });
    let ctx = ApplicationContext::builder()
        .bean(till)
        .bean(audit)
        .start()
        .await
        .unwrap();
    sleep(SECOND).await;
    ctx.close().await.unwrap();
    assert_eq!(
        diary.read(),
        [
            "1s audit 1",
            "1s audit 2",
            "1s callback",
            "1s refreshed",
            "1s service",
            "2s closing",
            "2s destroyed"
        ]
    );
}

#[tokio::test(start_paused = true)]
async fn a_lazy_factory_can_publish_to_a_listener_that_needs_it() {
    struct Till;
    for asked_first in ["till", "audit"] {
        let diary = Diary::new();
        let till = Bean::try_new(|events: Events| async move {
            events.publish(Sold(1)).await?;
            sleep(SECOND).await;
            Ok::<_, beanpole::Error>(Till)
        });
        let builder = ApplicationContext::builder()
            .bean(till.lazy())
            .bean(listener(&diary, "before"))
            .bean(listener(&diary, "audit").lazy().depends_on("till"))
            .bean(listener(&diary, "after"));
        let ctx = builder.start().await.unwrap();
        ctx.get_any(asked_first).await.unwrap();
        sleep(SECOND).await;
        assert_eq!(diary.read(), ["0s before 1", "1s audit 1", "1s after 1"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_long_chain_of_events_during_the_start_arrives_whole_and_in_order() {
    let diary = Diary::new();
    let seen = diary.clone();
    let echo = Bean::from_fn(|events: Events| events)
        .init(|events| async move { Ok(events.publish(Sold(0)).await?) })
        .listener(move |events, sold: Arc<Sold>| {
            seen.note(sold.0).unwrap();
            async move {
                if sold.0 < 6 {
                    events.publish(Sold(sold.0 + 1)).await?;
                }
                Ok(())
            }
        });
    ApplicationContext::builder()
        .bean(echo)
        .start()
        .await
        .unwrap();
    assert_eq!(
        diary.read(),
        [0, 1, 2, 3, 4, 5, 6].map(|n| format!("0s {n}"))
    );
}

#[tokio::test(start_paused = true)]
async fn a_listener_is_made_as_its_scope_says() {
    let diary = Diary::new();
    let noted = |name: &'static str| {
        let made = move |diary: Arc<Diary>| async move { diary.note(format!("made {name}")) };
        listener(&diary, name).init(made)
    };
    let builder = ApplicationContext::builder()
        .bean(noted("lazy").lazy())
        .bean(noted("fresh").prototype())
        .bean(noted("scoped").request());
    let ctx = builder.start().await.unwrap();
    assert!(diary.read().is_empty());
    ctx.publish(Sold(1)).await.unwrap();
    ctx.request_scope().run(ctx.publish(Sold(2))).await.unwrap();
    let outside = ["made lazy", "lazy 1", "made fresh", "fresh 1"];
    let inside = ["lazy 2", "made fresh", "fresh 2", "made scoped", "scoped 2"];
    let expected: Vec<_> = outside
        .iter()
        .chain(&inside)
        .map(|line| format!("0s {line}"))
        .collect();
    assert_eq!(diary.read(), expected);
}

#[tokio::test(start_paused = true)]
async fn a_parent_hears_its_childs_events_but_not_its_start_or_close() {
    let diary = Diary::new();
    let above = listener(&diary, "parent")
        .listener(|diary, _: Arc<ContextRefreshed>| async move { diary.note("refreshed") })
        .listener(|diary, _: Arc<ContextClosing>| async move { diary.note("closing") });
    let parent = ApplicationContext::builder()
        .bean(above)
        .start()
        .await
        .unwrap();
    let child = ApplicationContext::builder()
        .parent(&parent)
        .bean(listener(&diary, "child"));
    let child = child.start().await.unwrap();
    child.publish(Sold(1)).await.unwrap();
    parent.publish(Sold(2)).await.unwrap();
    child.close().await.unwrap();
    assert_eq!(
        diary.read(),
        ["0s refreshed", "0s child 1", "0s parent 1", "0s parent 2"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_failed_callback_rolls_the_start_back_without_a_closing_event() {
    let diary = Diary::new();
    let pool = (diary
        .pool()
        .after_singletons(|_| async { Err("no".into()) }))
    .listener(|diary, _: Arc<ContextClosing>| async move { diary.note("closing") });
    let error = ApplicationContext::builder()
        .bean(pool)
        .start()
        .await
        .unwrap_err();
    assert_eq!(
        error.faults()[0].message(),
        "the `after_singletons` callback of `pool` failed"
    );
    assert_eq!(diary.read(), ["0s pool destroyed"]);
}

#[tokio::test(start_paused = true)]
async fn a_failed_start_frees_the_events_that_it_held() {
    let token = Arc::new(());
    let event = Arc::clone(&token);
    let till = Bean::from_fn(|events: Events| events).init(move |events| {
        let event = (Arc::clone(&event), Arc::clone(&events));
        async move {
            events.publish(event).await?;
            Err("no".into())
        }
    });
    assert!(
        ApplicationContext::builder()
            .bean(till)
            .start()
            .await
            .is_err()
    );
    sleep(SECOND).await;
    assert_eq!(Arc::strong_count(&token), 1);
}

#[tokio::test(start_paused = true)]
async fn the_startup_timeout_covers_callbacks_and_listeners() {
    for culprit in ["callback of `pool`", "`ContextRefreshed` listener"] {
        let diary = Diary::new();
        let pool = if culprit.starts_with("callback") {
            diary.pool().after_singletons(|_| pending())
        } else {
            diary
                .pool()
                .listener(|_, _: Arc<ContextRefreshed>| pending())
        };
        let builder = ApplicationContext::builder()
            .bean(pool)
            .startup_timeout(5 * SECOND);
        let error = builder.start().await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Timeout);
        assert!(error.to_string().contains(culprit), "{error}");
        assert_eq!(diary.read(), ["5s pool destroyed"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_closing_listener_that_hangs_is_dropped_and_the_close_goes_on() {
    let diary = Diary::new();
    let pool = (diary.pool().listener(|_, _: Arc<ContextClosing>| pending()))
        .listener(|diary, _: Arc<ContextClosing>| async move { diary.note("closing") });
    let ctx = ApplicationContext::builder()
        .bean(pool)
        .start()
        .await
        .unwrap();
    assert_eq!(ctx.close().await.unwrap_err().kind(), ErrorKind::Timeout);
    assert_eq!(diary.read(), ["30s closing", "30s pool destroyed"]);
}

#[tokio::test(start_paused = true)]
async fn a_factory_that_publishes_to_its_own_listeners_is_not_called_for_ever() {
    for prototype in [false, true] {
        let diary = Diary::new();
        let calls = diary.clone();
        let till = Bean::try_new(move |events: Events| {
            let calls = calls.clone();
            async move {
                calls.note("called")?;
                if calls.read().len() < 50 {
                    _ = events.publish(Sold(1)).await;
                }
                if prototype {
                    Ok(())
                } else {
                    Err::<_, beanpole::BoxError>("no".into())
                }
            }
        });
        let till = till
            .name("till")
            .listener(|_, _: Arc<Sold>| async { Ok(()) });
        let other = Bean::from_fn(|| 0)
            .lazy()
            .listener(|_, _: Arc<Sold>| async { Ok(()) });
        let builder = ApplicationContext::builder()
            .bean(if prototype {
                till.prototype()
            } else {
                till.lazy()
            })
            .bean(other.depends_on("till"));
        let ctx = builder.start().await.unwrap();
        assert_eq!(ctx.get_any("till").await.is_ok(), prototype);
        sleep(SECOND).await;
        assert!(diary.read().len() < 10, "{:?}", diary.read());
    }
}

/// A lazy bean that publishes from its factory to a listener of its own, which so hears it later.
async fn put_off<Fut>(listen: fn(Arc<WeakContext>) -> Fut) -> ApplicationContext
where
    Fut: Future<Output = Result<(), beanpole::BoxError>> + Send + 'static,
{
    let till = Bean::try_new(|context: WeakContext, events: Events| async move {
        events.publish(Sold(1)).await.map(|()| context)
    });
    let till = till.lazy().listener(move |till, _: Arc<Sold>| listen(till));
    let builder = ApplicationContext::builder().bean(till);
    let ctx = builder.start().await.unwrap();
    ctx.get_bean::<WeakContext>().await.unwrap();
    ctx
}

#[tokio::test(start_paused = true)]
async fn a_listener_that_hears_late_can_close_the_context_without_holding_it_up() {
    let began = Instant::now();
    let ctx = put_off(|context| async move { Ok(context.upgrade()?.close().await?) }).await;
    ctx.closed().await.unwrap();
    assert_eq!(began.elapsed(), Duration::ZERO);
}

#[tokio::test(start_paused = true)]
async fn a_listener_that_hears_late_and_hangs_does_not_outlive_the_close() {
    let ctx = put_off(|_| pending()).await;
    sleep(SECOND).await;
    ctx.close().await.unwrap();
    let weak = ctx.downgrade();
    drop(ctx);
    sleep(SECOND).await;
    assert_eq!(live_tasks(), 0);
    assert!(weak.upgrade().is_err());
}
