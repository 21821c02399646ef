use std::future::pending;

use beanpole::{ApplicationContext, Bean, BoxError, Error, ErrorKind};
use tokio::time::{sleep, timeout};

use super::{Diary, SECOND};

fn transaction(diary: &Diary) -> Bean<Diary> {
    (diary.bean("transaction").request())
        .on_complete(|diary, outcome| async move { diary.note(format!("{outcome:?}")) })
        .destroy(|diary| async move { diary.note("destroyed") })
}

#[tokio::test(start_paused = true)]
async fn work_is_completed_by_how_it_ends_even_if_a_handle_outlives_it() {
    for ending in ["Success", "Failure", "Panicked", "Cancelled"] {
        let diary = Diary::new();
        let ctx = ApplicationContext::builder()
            .bean(transaction(&diary))
            .start()
            .await
            .unwrap();
        let (keep, _kept) = tokio::sync::oneshot::channel();
        let inside = ctx.clone();
        let work = move |request| async move {
            keep.send(request).unwrap();
            inside.get_bean::<Diary>().await?;
            match ending {
                "Success" => Ok::<_, BoxError>(7),
                "Failure" => Err("no".into()),
                "Panicked" => panic!("boom"),
                _ => pending().await,
            }
        };
        let ended = tokio::spawn(async move { timeout(SECOND / 2, ctx.in_request(work)).await });
        let seen = match ended.await {
            Ok(Ok(Ok(7))) => "Success",
            Ok(Ok(_)) => "Failure",
            Ok(Err(_)) => "Cancelled",
            Err(_) => "Panicked",
        };
        sleep(SECOND).await;
        assert_eq!(seen, ending);
        assert_eq!(diary.read(), [&format!("0s {ending}"), "0s destroyed"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_closed_context_runs_no_work() {
    let ctx = ApplicationContext::builder().start().await.unwrap();
    ctx.close().await.unwrap();
    let refused = ctx.in_request(|_| async { Ok::<_, Error>(()) }).await;
    assert_eq!(refused.unwrap_err().kind(), ErrorKind::Closed);
}

#[tokio::test(start_paused = true)]
async fn a_job_gets_a_request_for_each_item_and_finishes_the_one_in_hand() {
    let diary = Diary::new();
    let job = Bean::instance(0).service(|_, service| async move {
        while service.until_stopped(async {}).await.is_some() {
            let item = service.in_request(|request| async move {
                sleep(2 * SECOND).await;
                request.get_bean::<Diary>().await
            });
            item.await?;
        }
        Ok(())
    });
    let builder = ApplicationContext::builder()
        .bean(job)
        .bean(transaction(&diary));
    let ctx = builder.start().await.unwrap();
    sleep(3 * SECOND).await;
    ctx.close().await.unwrap();
    assert_eq!(
        diary.read(),
        ["2s Success", "2s destroyed", "4s Success", "4s destroyed"]
    );
}
