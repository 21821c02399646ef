//! The shutdown timeout, which each hook and each wait of a close gets.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures::future::BoxFuture;

use super::engine::Engine;
use super::ticks::{TICK, Tick};
use crate::sync::{Instant, sleep, unconstrained, unless};

impl Engine {
    /// Gives `work` the shutdown timeout; in a hurry, no more than `hurried` from then on.
    pub(crate) fn patiently<F: Future>(
        &self,
        hurried: Duration,
        work: F,
    ) -> impl Future<Output = Option<F::Output>> {
        unless(self.shutdown_timeout(hurried), work)
    }

    /// It begins at its first poll.
    pub(super) fn shutdown_timeout(&self, hurried: Duration) -> ShutdownTimeout<'_> {
        ShutdownTimeout {
            engine: self,
            hurried,
            began: None,
            tick: Tick::default(),
            timer: None,
        }
    }
}

pub(super) struct ShutdownTimeout<'a> {
    engine: &'a Engine,
    hurried: Duration,
    began: Option<Instant>,
    tick: Tick,
    /// Once it has outlasted a tick.
    timer: Option<BoxFuture<'static, Option<()>>>,
}

impl Future for ShutdownTimeout<'_> {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let Self {
            engine,
            hurried,
            began,
            tick,
            timer,
        } = &mut *self;
        let (began, timeout) = (
            *began.get_or_insert_with(Instant::now),
            engine.options.shutdown_timeout,
        );
        if timer.is_none() && timeout > TICK {
            ready!(engine.ticks.poll(tick, cx));
        }
        let timer = timer.get_or_insert_with(|| {
            let (mut hurry, hurried) = (engine.hurry.subscribe(), *hurried);
            let hurry = async move {
                _ = hurry.wait_for(|hurry| *hurry).await;
                sleep(hurried).await;
            };
            Box::pin(unless(
                sleep(timeout.saturating_sub(began.elapsed())),
                hurry,
            ))
        });
        Pin::new(&mut unconstrained(timer)).poll(cx).map(drop)
    }
}

impl Drop for ShutdownTimeout<'_> {
    #[inline]
    fn drop(&mut self) {
        self.engine.ticks.leave(&mut self.tick);
    }
}
