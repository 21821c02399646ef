//! Runs the link shortener until Ctrl-C or SIGTERM. `--help` lists its settings.

#[tokio::main]
async fn main() -> std::process::ExitCode {
    shortener::application().run_command_line().await
}
