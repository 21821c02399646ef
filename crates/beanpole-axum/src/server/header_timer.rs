//! The timer of hyper's header timeout, which is put off for each request and seldom fires.
//!
//! Invariant: tokio's timer is never set later than the deadline. If it fires before that, it is
//! set again, so a busy connection touches it once in each timeout and not in each request.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use hyper::rt::{Sleep, Timer};

use super::wake_filter::WakeFilter;

pub(super) struct HeaderTimer;

impl Timer for HeaderTimer {
    fn now(&self) -> Instant {
        tokio::time::Instant::now().into()
    }

    fn sleep(&self, duration: Duration) -> Pin<Box<dyn Sleep>> {
        self.sleep_until(self.now() + duration)
    }

    fn sleep_until(&self, deadline: Instant) -> Pin<Box<dyn Sleep>> {
        Box::pin(LazySleep {
            deadline,
            timer: Box::pin(tokio::time::sleep_until(deadline.into())),
            filter: WakeFilter::new(),
        })
    }

    fn reset(&self, sleep: &mut Pin<Box<dyn Sleep>>, deadline: Instant) {
        match sleep.as_mut().downcast_mut_pin::<LazySleep>() {
            Some(mut sleep) if sleep.deadline <= deadline => sleep.deadline = deadline,
            _ => *sleep = self.sleep_until(deadline),
        }
    }
}

struct LazySleep {
    deadline: Instant,
    timer: Pin<Box<tokio::time::Sleep>>,
    filter: WakeFilter,
}

impl Sleep for LazySleep {}

impl Future for LazySleep {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let this = self.get_mut();
        let (timer, deadline) = (&mut this.timer, this.deadline.into());
        this.filter.poll(cx, |cx| {
            ready!(timer.as_mut().poll(cx));
            if timer.deadline() < deadline {
                timer.as_mut().reset(deadline);
            }
            timer.as_mut().poll(cx)
        })
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::{sleep, timeout};

    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    #[tokio::test(start_paused = true)]
    async fn a_sleep_ends_at_its_last_deadline() {
        // Put off, brought forward, and put off after the first deadline has passed unseen.
        for (busy, deadline) in [(0, 25), (0, 5), (20, 30)] {
            let began = HeaderTimer.now();
            let mut waiting = HeaderTimer.sleep(10 * SECOND);
            assert!(timeout(SECOND, &mut waiting).await.is_err());
            sleep(busy * SECOND).await;
            HeaderTimer.reset(&mut waiting, began + deadline * SECOND);
            timeout(60 * SECOND, waiting).await.unwrap();
            assert_eq!(HeaderTimer.now() - began, deadline * SECOND);
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_sleep_that_has_ended_can_be_set_again() {
        let (began, mut waiting) = (HeaderTimer.now(), HeaderTimer.sleep(SECOND));
        (&mut waiting).await;
        HeaderTimer.reset(&mut waiting, began + 3 * SECOND);
        waiting.await;
        assert_eq!(HeaderTimer.now() - began, 3 * SECOND);
    }
}
