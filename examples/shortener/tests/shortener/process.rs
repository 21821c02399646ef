//! Runs the real binary in a directory of its own.

use std::net::SocketAddr;
use std::process::Stdio;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};
use tokio::time::{Instant, sleep, timeout};

use crate::client::Client;
use crate::database::Database;

pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let began = Instant::now();
    while !condition().await {
        assert!(began.elapsed() < PATIENCE, "gave up waiting until {what}");
        sleep(Duration::from_millis(10)).await;
    }
}

/// The binary, with no variable set but the ports.
pub(crate) fn command(directory: &TempDir) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_shortener"));
    command.current_dir(directory).kill_on_drop(true);
    command.env_clear();
    command.envs([("SERVER_PORT", "0"), ("ADMIN_PORT", "0")]);
    command
}

/// A process of the service. Dropping it kills that.
pub(crate) struct Service {
    child: Child,
    log: Arc<Mutex<String>>,
    pub(crate) directory: TempDir,
}

impl Service {
    pub(crate) fn spawn(directory: TempDir, variables: &[(&str, &str)]) -> Self {
        let mut command = command(&directory);
        command.envs(variables.iter().copied());
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let log = Arc::<Mutex<String>>::default();
        let written = Arc::clone(&log);
        tokio::spawn(async move {
            while let Ok(Some(line)) = lines.next_line().await {
                written.lock().unwrap().push_str(&(line + "\n"));
            }
        });
        Self {
            child,
            log,
            directory,
        }
    }

    pub(crate) fn spawn_on(database: &Database, variables: &[(&str, &str)]) -> Self {
        let variables = [&[("DATABASE_URL", &*database.url)], variables].concat();
        Self::spawn(TempDir::new().unwrap(), &variables)
    }

    /// The first process on a database, once it listens and there are tenants.
    pub(crate) async fn start(database: &Database, variables: &[(&str, &str)]) -> (Self, Client) {
        let service = Self::spawn_on(database, variables);
        let client = service.client().await;
        database.add_tenants().await;
        (service, client)
    }

    pub(crate) fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    /// Waits until `words` are logged, and gives the rest of their line.
    pub(crate) async fn logged(&self, words: &str) -> String {
        let what = format!("\"{words}\" is logged");
        eventually(&what, async || self.log.lock().unwrap().contains(words)).await;
        let log = self.log();
        let (_, rest) = log.split_once(words).unwrap();
        rest.lines().next().unwrap().to_owned()
    }

    pub(crate) async fn address(&self, words: &str) -> SocketAddr {
        self.logged(words).await.parse().unwrap()
    }

    pub(crate) async fn client(&self) -> Client {
        Client(self.address("listening on http://").await)
    }

    pub(crate) async fn admin(&self) -> Client {
        Client(self.address("admin routes on http://").await)
    }

    pub(crate) async fn signal(&self, signal: &str) {
        let kill = format!("kill -{signal} {}", self.child.id().unwrap());
        let status = Command::new("sh").args(["-c", &kill]).status().await;
        assert!(status.unwrap().success());
    }

    pub(crate) async fn exits_in_order(mut self) {
        let status = timeout(PATIENCE, self.child.wait()).await.unwrap();
        assert_eq!(status.unwrap().code(), Some(0));
    }

    pub(crate) async fn stop(self) {
        self.signal("TERM").await;
        self.exits_in_order().await;
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = self.log();
            let lines = log.lines().filter(|line| !line.contains("status=201"));
            let lines = lines.filter(|line| !line.contains("slow threshold"));
            let last = Vec::from_iter(lines.rev().take(30));
            last.iter().rev().for_each(|line| println!("{line}"));
        }
    }
}
