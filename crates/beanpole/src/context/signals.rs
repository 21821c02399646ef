//! Turns the process's signals into requests to stop, or to reload.
//!
//! Invariant: they are listened for before the check, and until the close has ended.

use std::io;
use std::time::Duration;

use futures::future::{Either, select};

use super::builder::ContextBuilder;
use crate::error::{Error, user};
use crate::sync::Instant;

/// The same signal again within this time is the same request. coreutils' `timeout` sends each
/// signal to its child and then to the child's process group.
const REPEAT_WINDOW: Duration = Duration::from_millis(250);

impl ContextBuilder {
    /// The whole of a service's `main`: [starts](Self::start) the context, waits for SIGINT,
    /// SIGTERM, a [request to stop](crate::Lifecycle::stop) or a failed service, and
    /// [closes](crate::ApplicationContext::close) it. On Windows the signals are Ctrl-C and
    /// Ctrl-Break.
    ///
    /// A signal during the start rolls it back, and a second signal
    /// [cuts the waiting short](crate::Lifecycle::hurry). The same signal twice within 250 ms counts
    /// once. If the future is dropped, the context closes in the background.
    ///
    /// If there are [reloadable](crate::Bean::reloadable) beans, SIGHUP
    /// [reloads](crate::ApplicationContext::reload) them. One that comes during the start waits for it.
    ///
    /// Signals stay caught for the rest of the process, unless something timed out. That work may
    /// block a thread that tokio waits for at exit, so a further signal then ends the process.
    ///
    /// ```
    /// # use beanpole::{ApplicationContext, Bean, Lifecycle};
    /// struct Import(Lifecycle);
    ///
    /// #[tokio::main]
    /// async fn main() -> Result<(), beanpole::Error> {
    ///     let import = Bean::from_fn(Import).service(|import, _| async move {
    ///         // Do the work, and then:
    ///         import.0.stop();
    ///         Ok(())
    ///     });
    ///     ApplicationContext::builder().bean(import).run().await
    /// }
    /// ```
    ///
    /// # Errors
    /// Those of [`run_until_stopped`](Self::run_until_stopped), and if signals cannot be listened
    /// for, as on a runtime without its I/O driver.
    pub async fn run(self) -> Result<(), Error> {
        let lifecycle = self.lifecycle();
        #[cfg(all(unix, feature = "config"))]
        self.shared
            .running
            .lock()
            .after_check
            .replace(reload_on_hangup);
        let mut signals = user::call(|| Ok(Signals::listen()?)).map_err(|cause| {
            lifecycle.stop();
            user::fault("signals cannot be listened for".to_owned(), cause)
                .help("build the runtime with `enable_all`, or call `run_until_stopped`")
        })?;
        let obey = async {
            let first = signals.next().await;
            let received = Instant::now();
            tracing::info!("{first}: stopping; a second signal cuts the waiting short");
            lifecycle.stop();
            let mut second = signals.next().await;
            while second == first && received.elapsed() < REPEAT_WINDOW {
                second = signals.next().await;
            }
            tracing::warn!("{second}: stopping without further waiting");
            lifecycle.hurry();
        };
        let exit = match select(Box::pin(obey), Box::pin(self.run_to_exit())).await {
            Either::Left(((), running)) => running.await,
            Either::Right((exit, _)) => exit,
        };
        // On Windows, signals have their default effect once nobody listens.
        #[cfg(unix)]
        if exit.timed_out {
            tracing::warn!(
                "work that timed out may still block a thread and delay the exit; a signal now ends the process"
            );
            default_action::enable();
        }
        exit.result
    }
}

/// Without reloadable beans, SIGHUP keeps its default action.
#[cfg(all(unix, feature = "config"))]
fn reload_on_hangup(factory: &crate::factory::AsyncBeanFactory) {
    use tokio::signal::unix::{SignalKind, signal};
    if factory.engine().plan.reloadables.is_empty() {
        return;
    }
    let mut hangups = match signal(SignalKind::hangup()) {
        Ok(hangups) => hangups,
        Err(error) => return tracing::error!("SIGHUP cannot be listened for: {error}"),
    };
    let context = super::application::ApplicationContext::of(factory);
    let lifecycle = context.lifecycle();
    context.spawn_trigger(|context| async move {
        while lifecycle.ready().await && hangups.recv().await.is_some() {
            tracing::info!("SIGHUP: reloading");
            // The reload logs its own result.
            _ = context.upgrade().ok()?.reload().await;
        }
        None
    });
}

/// Gives signals their default action back, which tokio never does.
#[cfg(unix)]
mod default_action {
    use std::sync::atomic::{AtomicBool, Ordering};
    use std::sync::{Arc, OnceLock};

    use signal_hook::consts::{SIGINT, SIGTERM};
    use signal_hook::flag::register_conditional_default;

    static ENABLED: OnceLock<Arc<AtomicBool>> = OnceLock::new();

    pub(super) fn enable() {
        let enabled = ENABLED.get_or_init(|| {
            let enabled = Arc::default();
            for signal in [SIGINT, SIGTERM] {
                if let Err(error) = register_conditional_default(signal, Arc::clone(&enabled)) {
                    tracing::warn!("signal {signal} stays caught: {error}");
                }
            }
            enabled
        });
        enabled.store(true, Ordering::SeqCst);
    }

    pub(super) fn disable() {
        if let Some(enabled) = ENABLED.get() {
            enabled.store(false, Ordering::SeqCst);
        }
    }
}

#[cfg(unix)]
struct Signals(tokio::signal::unix::Signal, tokio::signal::unix::Signal);

#[cfg(unix)]
impl Signals {
    const NAMES: [&str; 2] = ["SIGINT", "SIGTERM"];

    fn listen() -> io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        default_action::disable();
        let interrupt = signal(SignalKind::interrupt())?;
        Ok(Self(interrupt, signal(SignalKind::terminate())?))
    }
}

#[cfg(windows)]
struct Signals(
    tokio::signal::windows::CtrlC,
    tokio::signal::windows::CtrlBreak,
);

#[cfg(windows)]
impl Signals {
    const NAMES: [&str; 2] = ["Ctrl-C", "Ctrl-Break"];

    fn listen() -> io::Result<Self> {
        use tokio::signal::windows::{ctrl_break, ctrl_c};
        Ok(Self(ctrl_c()?, ctrl_break()?))
    }
}

impl Signals {
    async fn next(&mut self) -> &'static str {
        use std::pin::pin;
        match select(pin!(self.0.recv()), pin!(self.1.recv())).await {
            Either::Left(_) => Self::NAMES[0],
            Either::Right(_) => Self::NAMES[1],
        }
    }
}
