//! Runs the real binary in a directory of its own, and speaks HTTP to it over loopback.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

const PATIENCE: Duration = Duration::from_secs(60);

/// The binary, with no variable set but the port.
pub(crate) fn command(directory: &Path, port: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_orders"));
    command
        .current_dir(directory)
        .env_clear()
        .env("SERVER_PORT", port);
    command
}

/// Waits until `condition` gives something.
pub(crate) fn eventually<T>(what: &str, mut condition: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(value) = condition() {
            return value;
        }
        assert!(began.elapsed() < PATIENCE, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(10));
    }
}

/// A running service. Dropping it kills the process.
pub(crate) struct Service {
    child: Child,
    pub(crate) client: Client,
    /// Of the admin port, if that is on.
    pub(crate) admin: Option<Client>,
}

impl Service {
    pub(crate) fn start(directory: &Path) -> Self {
        Self::spawn(&mut command(directory, "0"))
    }

    pub(crate) fn spawn(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let (log, (found, address)) = (child.stdout.take().unwrap(), mpsc::channel());
        thread::spawn(move || {
            let mut admin = None;
            for line in BufReader::new(log).lines().map_while(Result::ok) {
                if let Some((_, address)) = line.split_once("listening on http://") {
                    _ = found.send((address.parse().unwrap(), admin));
                } else if let Some((_, address)) = line.split_once("admin routes on http://") {
                    admin = Some(Client(address.parse().unwrap()));
                } else if !line.contains(" INFO ") {
                    println!("{line}");
                }
            }
        });
        let address = address
            .recv_timeout(PATIENCE)
            .inspect_err(|_| _ = child.kill());
        let (address, admin) = address.expect("the service did not start");
        let client = Client(address);
        Self {
            child,
            client,
            admin,
        }
    }

    /// Sends a signal, and gives the exit code.
    #[cfg(unix)]
    pub(crate) fn stop(mut self, signal: &str) -> Option<i32> {
        let kill = format!("kill -{signal} {}", self.child.id());
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
        eventually("it exits", || self.child.try_wait().unwrap()).code()
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

#[derive(Debug)]
pub(crate) struct Answer {
    pub(crate) status: u16,
    pub(crate) text: String,
}

impl Answer {
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_else(|_| panic!("{self:?}"))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Client(pub(crate) SocketAddr);

impl Client {
    /// Sends a request, short of the last `withheld` bytes.
    pub(crate) fn send(self, route: &str, body: &str, withheld: usize) -> io::Result<TcpStream> {
        let request = format!(
            "{route} HTTP/1.1\r\nhost: test\r\nconnection: close\r\n\
             content-type: application/json\r\ncontent-length: {}\r\n\r\n{body}",
            body.len()
        );
        let mut stream = TcpStream::connect(self.0)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.write_all(&request.as_bytes()[..request.len() - withheld])?;
        Ok(stream)
    }

    pub(crate) fn call(self, route: &str, body: &str) -> io::Result<Answer> {
        let mut response = String::new();
        self.send(route, body, 0)?.read_to_string(&mut response)?;
        let (head, text) = response
            .split_once("\r\n\r\n")
            .ok_or(io::ErrorKind::UnexpectedEof)?;
        let (status, text) = (head[9..12].parse().unwrap(), text.to_owned());
        Ok(Answer { status, text })
    }

    pub(crate) fn get(self, path: &str) -> Answer {
        self.call(&format!("GET {path}"), "").unwrap()
    }

    pub(crate) fn order(self, sku: &str, quantity: i64) -> io::Result<Answer> {
        self.call(
            "POST /orders",
            &json!({ "sku": sku, "quantity": quantity }).to_string(),
        )
    }

    pub(crate) fn stock(self, sku: &str) -> i64 {
        let products = self.get("/products").json();
        let product = products
            .as_array()
            .unwrap()
            .iter()
            .find(|product| product["sku"] == sku);
        product.unwrap()["stock"].as_i64().unwrap()
    }
}
