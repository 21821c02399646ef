//! A command line for a service: `--check`, `--help`, `--print-config` and `--graph`.
//!
//! [`ContextBuilder::run_command_line`] gives a program all of it. If you parse arguments
//! yourself, call the parts. None of them runs a factory.
//!
//! | Option | Function |
//! | --- | --- |
//! | `--check` | [`check`] |
//! | `--help` | [`settings`] |
//! | `--print-config` | [`effective_config`] |
//! | `--graph` | [`validate`](ContextBuilder::validate), then [`to_mermaid`](crate::Wiring::to_mermaid) or [`to_dot`](crate::Wiring::to_dot) |
//! | `--KEY=VALUE` | [`Sources::args`](crate::config::Sources::args) |

mod arguments;
mod check;
#[cfg(feature = "macros")]
pub(crate) mod derived;
mod diagnostics;
mod effective;
mod settings;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

pub use check::{Check, check};
pub use effective::{EffectiveConfig, effective_config};
pub use settings::{Setting, Settings, settings};

use crate::context::ContextBuilder;
use crate::error::Site;
use arguments::{Arguments, Command, GraphFormat, MessageFormat};

/// The exit code for arguments that make no sense, as in clap and most Unix tools.
const USAGE_ERROR: u8 = 2;

impl ContextBuilder {
    /// The whole of a service's `main`, with a [command line](crate::cli). Without an option it is
    /// [`run`](Self::run), and dropping the future is as safe as there.
    ///
    /// ```no_run
    /// # use beanpole::ApplicationContext;
    /// #[tokio::main]
    /// async fn main() -> std::process::ExitCode {
    ///     ApplicationContext::builder().run_command_line().await
    /// }
    /// ```
    ///
    /// The exit code is 0 on success, 1 after an error, which is printed, and 2 for an argument that
    /// is not understood.
    #[track_caller]
    pub fn run_command_line(self) -> impl Future<Output = ExitCode> + Send {
        let arguments: Vec<_> = std::env::args_os().collect();
        run(self, arguments, io::stdout(), io::stderr())
    }
}

/// [`ContextBuilder::run_command_line`] with arguments and output of your choice. The first
/// argument is the program's name.
///
/// ```
/// # use beanpole::{ApplicationContext, cli};
/// # #[tokio::main] async fn main() {
/// let (app, mut output) = (ApplicationContext::builder(), Vec::new());
/// let code = cli::run(app, ["shop", "--check"], &mut output, std::io::stderr()).await;
/// assert_eq!(code, std::process::ExitCode::SUCCESS);
/// assert!(output.starts_with(b"the check passed"));
/// # }
/// ```
#[track_caller]
pub fn run(
    app: ContextBuilder,
    arguments: impl IntoIterator<Item = impl Into<OsString>>,
    mut stdout: impl Write + Send,
    mut stderr: impl Write + Send,
) -> impl Future<Output = ExitCode> + Send {
    let arguments = Arguments::parse(arguments.into_iter().map(Into::into).collect());
    let caller = Site::caller();
    async move {
        let mut output = match arguments {
            Ok(arguments) => Box::pin(execute(app, arguments, &caller)).await,
            Err(problem) => Output {
                code: USAGE_ERROR.into(),
                ..Output::failure(format!("error: {problem}\n"))
            },
        };
        match (stdout.write_all(output.stdout.as_bytes())).and_then(|()| stdout.flush()) {
            // A reader such as `head` has seen all that it wants.
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                output.stderr += &format!("error: the output could not be written: {error}\n");
                output.code = ExitCode::FAILURE;
            }
            _ => {}
        }
        // There is nowhere left to report a failure of this.
        _ = stderr.write_all(output.stderr.as_bytes());
        output.code
    }
}

/// What a command prints, and how it ends.
struct Output {
    stdout: String,
    stderr: String,
    code: ExitCode,
}

impl Output {
    fn success(stdout: String) -> Self {
        Self {
            stdout,
            stderr: String::new(),
            code: ExitCode::SUCCESS,
        }
    }

    fn failure(stderr: String) -> Self {
        Self {
            stdout: String::new(),
            stderr,
            code: ExitCode::FAILURE,
        }
    }
}

async fn execute(mut app: ContextBuilder, arguments: Arguments, caller: &Site) -> Output {
    let Arguments {
        program,
        command,
        overrides,
    } = arguments;
    if !overrides.is_empty() {
        app.add_arguments(&overrides);
    }
    let output = match command {
        Command::Run => app.run().await.map(|()| Output::success(String::new())),
        Command::Help => {
            let help = arguments::help(&program, &settings(app).await);
            Ok(Output::success(help))
        }
        Command::Check {
            deny_warnings,
            format,
        } => {
            let check = check(app).await.deny_warnings(deny_warnings);
            let mut output = match check.passed() {
                true => Output::success(format!("{check}\n")),
                false => Output::failure(format!("{check}\n")),
            };
            if format == MessageFormat::Json {
                output.stdout = diagnostics::messages(&check, caller);
                output.stderr.clear();
            }
            Ok(output)
        }
        Command::PrintConfig => effective_config(app).await.map(|config| Output {
            stderr: match config.faults() {
                [] => String::new(),
                _ => format!("warning: the check fails; `{program} --check` says why\n"),
            },
            ..Output::success(config.to_string())
        }),
        Command::Graph(format) => app.validate().await.map(|wiring| {
            Output::success(match format {
                GraphFormat::Mermaid => wiring.to_mermaid(),
                GraphFormat::Dot => wiring.to_dot(),
            })
        }),
    };
    output.unwrap_or_else(|error| Output::failure(format!("error: {error}\n")))
}
