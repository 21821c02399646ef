//! Turns the process's signals into requests to stop.
//!
//! Invariant: they are listened for before the check, and until the close has ended.

use std::io;

use futures::future::{Either, select};

use super::ContextBuilder;
use crate::error::{Error, user};

impl ContextBuilder {
    /// The whole of a service's `main`: [starts](Self::start) the context, waits for SIGINT,
    /// SIGTERM, a [request to stop](crate::Lifecycle::stop) or a failed service, and
    /// [closes](crate::ApplicationContext::close) it. On Windows the signals are Ctrl-C and
    /// Ctrl-Break.
    ///
    /// A signal during the start rolls it back, and a second signal
    /// [cuts the waiting short](crate::Lifecycle::hurry). Signals stay caught for the rest of the
    /// process. If the future is dropped, the context closes in the background.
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
        let mut signals = user::call(|| Ok(Signals::listen()?)).map_err(|cause| {
            lifecycle.stop();
            user::fault("signals cannot be listened for".to_owned(), cause)
                .help("build the runtime with `enable_all`, or call `run_until_stopped`")
        })?;
        let obey = async {
            let signal = signals.next().await;
            tracing::info!("{signal}: stopping; a second signal cuts the waiting short");
            lifecycle.stop();
            let signal = signals.next().await;
            tracing::warn!("{signal}: stopping without further waiting");
            lifecycle.hurry();
        };
        match select(Box::pin(obey), Box::pin(self.run_until_stopped())).await {
            Either::Left(((), running)) => running.await,
            Either::Right((result, _)) => result,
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
