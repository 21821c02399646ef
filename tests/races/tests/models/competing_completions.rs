//! ```text
//! complete(Success) ─┐
//! complete(Failure) ─┼─> request ─> outbox ─> tx
//! close ─────────────┘
//! ```
//! Whichever comes first tells both beans, one at a time and dependents first. Only then are they
//! destroyed.

use std::sync::{Arc, Mutex};

use beanpole_races::{ApplicationContext, Bean, ErrorKind, Outcome};
use shuttle::future::yield_now;

use crate::{check, head_start_of, spawn};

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
