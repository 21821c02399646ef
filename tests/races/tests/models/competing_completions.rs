//! ```text
//! complete(Success) ─┐
//! complete(Failure) ─┼─> request ─> outbox ─> tx
//! close ─────────────┘
//! ```
//! Whichever comes first tells both beans, one at a time and dependents first. Only then are they
//! destroyed. Each caller polls the same future, and none that stops polling stalls another.

use std::sync::{Arc, Mutex};

use beanpole_races::{ApplicationContext, Bean, ErrorKind, Outcome};
use futures::FutureExt;
use futures::channel::oneshot;
use shuttle::future::yield_now;
use shuttle::rand::Rng;

use crate::{Counter, check, check_in, head_start_of, spawn};

struct Tx;
struct Outbox(#[expect(dead_code)] Arc<Tx>);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Event {
    Told(Outcome),
    Completed,
    Destroyed,
}

type Journal = Arc<Mutex<Vec<(&'static str, Event)>>>;

fn recorded<T: Send + Sync + 'static>(bean: Bean<T>, name: &'static str, j: &Journal) -> Bean<T> {
    let j = Arc::clone(j);
    let record = move |event| j.lock().unwrap().push((name, event));
    let completing = record.clone();
    let complete = move |_, outcome| {
        let record = completing.clone();
        async move {
            record(Event::Told(outcome));
            yield_now().await;
            record(Event::Completed);
            Ok(())
        }
    };
    bean.request().on_complete(complete).destroy(move |_| {
        record(Event::Destroyed);
        async { Ok(()) }
    })
}

#[test]
fn the_first_tells_every_bean_and_the_others_wait_for_it() {
    check(|| async {
        let journal = Journal::default();
        let builder = ApplicationContext::builder()
            .bean(recorded(Bean::from_fn(|| Tx), "tx", &journal))
            .bean(recorded(Bean::from_fn(Outbox), "outbox", &journal));
        let ctx = builder.start().await.unwrap();
        let request = ctx.request_scope();
        request.get_bean::<Outbox>().await.unwrap();

        let completions = [Outcome::Success, Outcome::Failure].map(|outcome| {
            let (request, journal) = (request.clone(), Arc::clone(&journal));
            spawn(async move {
                if let Err(error) = request.complete(outcome).await {
                    assert_eq!(error.kind(), ErrorKind::Closed);
                    return None;
                }
                assert!(journal.lock().unwrap().contains(&("tx", Event::Completed)));
                Some(outcome)
            })
        });
        head_start_of(20).await;
        request.close().await.unwrap();
        let at_close = journal.lock().unwrap().clone();

        let accepted = futures::future::join_all(completions).await;
        let mut accepted: Vec<_> = accepted.into_iter().flatten().collect();
        if accepted.is_empty() {
            accepted.push(Outcome::Cancelled);
        }
        let expected = |outcome| {
            [
                ("outbox", Event::Told(outcome)),
                ("outbox", Event::Completed),
                ("tx", Event::Told(outcome)),
                ("tx", Event::Completed),
                ("outbox", Event::Destroyed),
                ("tx", Event::Destroyed),
            ]
        };
        let is_expected = accepted.iter().any(|&it| at_close == expected(it));
        assert!(is_expected, "{at_close:?}, for one of {accepted:?}");
        ctx.close().await.unwrap();
        assert_eq!(*journal.lock().unwrap(), at_close);
    });
}

/// The first caller polls a few times and then never again, while a second waits for the same
/// ending. The answer to the commit comes from a third thread, so it can wake the ending while
/// either of them polls it.
async fn beside_an_idle_caller(is_dropped: bool) {
    let [commits, destroys] = [(); 2].map(|()| Counter::default());
    let (answer, answered) = oneshot::channel::<()>();
    let (answered, committed) = (Mutex::new(Some(answered)), commits.clone());
    let tx = Bean::from_fn(|| Tx).request().on_complete(move |_, _| {
        let (answered, committed) = (answered.lock().unwrap().take(), committed.clone());
        async move {
            yield_now().await;
            _ = answered.expect("it is told once").await;
            yield_now().await;
            committed.bump();
            Ok(())
        }
    });
    let builder = ApplicationContext::builder().bean(tx.destroy(destroys.hook()));
    let ctx = builder.start().await.unwrap();
    let request = ctx.request_scope();
    request.get_bean::<Tx>().await.unwrap();

    let idle = request.clone();
    let (closes, polls) = {
        let mut rng = shuttle::rand::thread_rng();
        (rng.gen_bool(0.5), rng.gen_range(1..4))
    };
    let first = async move {
        match closes {
            true => idle.close().await,
            false => idle.complete(Outcome::Success).await,
        }
    };
    let first = spawn(async move {
        let mut first = first.boxed().fuse();
        for _ in 0..polls {
            (&mut first).now_or_never();
        }
        (!is_dropped).then_some(first)
    });
    let answering = spawn(head_start_of(30).map(|()| drop(answer)));
    head_start_of(10).await;
    request.close().await.unwrap();

    assert_eq!([commits.get(), destroys.get()], [1; 2]);
    let (_parked, ()) = (first.await, answering.await);
    ctx.close().await.unwrap();
}

#[test]
fn a_caller_that_is_parked_for_good_stalls_no_other() {
    check_in(300, || beside_an_idle_caller(false));
}

#[test]
fn a_caller_that_is_dropped_stalls_no_other() {
    check_in(100, || beside_an_idle_caller(true));
}
