//! Runs the order service until Ctrl-C or SIGTERM. `--help` lists its settings.

use beanpole_telemetry::Logging;

#[tokio::main]
async fn main() -> std::process::ExitCode {
    orders::application()
        .module(Logging::new())
        .run_command_line()
        .await
}
