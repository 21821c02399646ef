use std::pin::pin;
use std::sync::mpsc;

use futures::FutureExt;

use super::*;

const POOL: &str = "beans.p = { class = 'Pool', args = ['db'] }";

#[test]
fn files_are_read_on_a_thread_for_blocking_work() {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.max_blocking_threads(1).build().unwrap();
    runtime.block_on(async {
        let (release, held) = mpsc::channel::<()>();
        tokio::task::spawn_blocking(move || held.recv());
        let mut check = pin!(builder(files(POOL)).validate());
        for _ in 0..10 {
            assert!((&mut check).now_or_never().is_none());
            tokio::task::yield_now().await;
        }
        drop(release);
        check.await.unwrap();
    });
}

#[tokio::test(start_paused = true)]
async fn reading_takes_no_time_on_a_paused_clock() {
    let began = tokio::time::Instant::now();
    let builder = builder(files(POOL)).startup_timeout(Duration::from_secs(3));
    builder.start().await.unwrap();
    assert_eq!(began.elapsed(), Duration::from_secs(2));
}

#[test]
fn without_a_runtime_files_are_read_in_place() {
    let check = builder(files(POOL)).validate().now_or_never();
    check.expect("nothing is waited for").unwrap();
}
