//! Sends N requests to a server in this process, over loopback, with random disconnects. It fails
//! if resident memory grows, or if any request bean is not completed, destroyed and dropped.
//!
//! `cargo run --release -p beanpole-axum --example soak -- 1000000`

use std::net::SocketAddr;
use std::process::{Command, ExitCode};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::http::StatusCode;
use beanpole::config::Sources;
use beanpole::{ApplicationContext, Bean, BoxError, ContextBuilder, Outcome};
use beanpole_axum::{Inject, Refusal, RequestHead, Routes, Serve, Server};
use futures::{StreamExt, stream};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::{JoinSet, yield_now};
use tokio::time::{sleep, timeout};

const CLIENTS: u64 = 16;
const ROUNDS: u64 = 10;
/// Buffers and allocator arenas fill during these.
const WARM_UP_ROUNDS: u64 = 2;
const ALLOWED_GROWTH_KIB: u64 = 1024;
const TIME_LIMIT: Duration = Duration::from_secs(30 * 60);
/// For one answer, and for the server to finish a round's requests.
const PATIENCE: Duration = Duration::from_secs(20);

static MADE: AtomicU64 = AtomicU64::new(0);
static DESTROYED: AtomicU64 = AtomicU64::new(0);
static DROPPED: AtomicU64 = AtomicU64::new(0);
static TOLD: [AtomicU64; OUTCOMES.len()] = [const { AtomicU64::new(0) }; OUTCOMES.len()];
const OUTCOMES: [Outcome; 4] = [
    Outcome::Success,
    Outcome::Failure,
    Outcome::Cancelled,
    Outcome::Panicked,
];

/// A request bean that counts itself.
struct Counted<T>(T);

type Tx = Counted<Arc<RequestHead>>;
type Repo = Counted<Arc<Tx>>;
struct User;

impl<T> Drop for Counted<T> {
    fn drop(&mut self) {
        DROPPED.fetch_add(1, Relaxed);
    }
}

/// Its factory and both its hooks suspend, so that a disconnect can fall anywhere.
fn counted<T: Send + Sync + 'static>() -> Bean<Counted<Arc<T>>> {
    let make = |inner: Arc<T>| async {
        yield_now().await;
        MADE.fetch_add(1, Relaxed);
        Counted(inner)
    };
    Bean::new(make)
        .request()
        .on_complete(|_, outcome| async move {
            yield_now().await;
            let index = OUTCOMES.iter().position(|known| *known == outcome);
            TOLD[index.ok_or("an unknown outcome")?].fetch_add(1, Relaxed);
            Ok(())
        })
        .destroy(|_| async {
            yield_now().await;
            DESTROYED.fetch_add(1, Relaxed);
            Ok(())
        })
}

fn application() -> ContextBuilder {
    fn chunks() -> impl futures::Stream<Item = Result<&'static str, BoxError>> {
        stream::iter(["a", "b", "<end>"]).then(|chunk| async move {
            yield_now().await;
            Ok(chunk)
        })
    }
    async fn panics(_: Inject<Repo>) {
        // Unlike `panic!`, this prints nothing.
        std::panic::resume_unwind(Box::new("on purpose"));
    }
    let endless = |_: Inject<Repo>| async { Body::from_stream(chunks().chain(stream::pending())) };
    let routes = Routes::new()
        .get("/plain", |_: Inject<Repo>| async { "<end>" })
        .get("/stream", |_: Inject<Repo>| async {
            Body::from_stream(chunks())
        })
        .get("/refused", |_: Inject<User>| async {})
        .get("/panic", panics)
        .get("/endless", endless)
        .get("/hang", |_: Inject<Repo>| std::future::pending::<()>());
    let refuse = |_: Arc<Repo>| Err::<User, _>(Refusal::new(StatusCode::UNAUTHORIZED));
    ApplicationContext::builder()
        .config(
            Sources::empty()
                .set("server.host", "127.0.0.1")
                .set("server.port", 0),
        )
        .module(Serve::new())
        .bean(counted::<RequestHead>())
        .bean(counted::<Tx>())
        .bean(Bean::try_from_fn(refuse).request())
        .bean(routes)
}

/// Reads until `end` has arrived, and checks the status.
async fn read(stream: &mut TcpStream, status: &str, end: &str) -> Result<(), BoxError> {
    let mut bytes = Vec::with_capacity(512);
    while !bytes
        .windows(end.len())
        .any(|window| window == end.as_bytes())
    {
        if timeout(PATIENCE, stream.read_buf(&mut bytes)).await?? == 0 {
            return Err("the server closed a connection".into());
        }
    }
    match bytes.get(9..12) == Some(status.as_bytes()) {
        true => Ok(()),
        false => Err(format!("expected {status}: {}", String::from_utf8_lossy(&bytes)).into()),
    }
}

/// Sends `requests`, and says how many it walked away from.
async fn client(address: SocketAddr, requests: u64, seed: u64) -> Result<u64, BoxError> {
    let mut random = fastrand::Rng::with_seed(seed);
    let (mut stream, mut disconnects) = (TcpStream::connect(address).await?, 0);
    for _ in 0..requests {
        let (path, answer, leaves) = match random.u8(..100) {
            0..2 => ("/hang", None, true),
            2..4 => ("/plain", None, true),
            4..6 => ("/stream", None, true),
            6..8 => ("/endless", Some(("200", "<end>")), true),
            8..10 => ("/panic", Some(("500", "\r\n\r\n")), false),
            10..15 => ("/refused", Some(("401", "\r\n\r\n")), false),
            15..35 => ("/stream", Some(("200", "\r\n0\r\n\r\n")), false),
            _ => ("/plain", Some(("200", "<end>")), false),
        };
        let request = format!("GET {path} HTTP/1.1\r\nhost: soak\r\n\r\n");
        stream.write_all(request.as_bytes()).await?;
        if let Some((status, end)) = answer {
            read(&mut stream, status, end).await?;
        }
        if leaves {
            for _ in 0..random.u8(..8) {
                yield_now().await;
            }
            // Most are resets, since each polite close ties up a port for a minute.
            if random.u8(..8) != 0 {
                stream.set_zero_linger()?;
            }
            drop(stream);
            stream = TcpStream::connect(address).await?;
            disconnects += 1;
        }
    }
    Ok(disconnects)
}

fn resident_kib() -> Result<u64, BoxError> {
    if let Ok(status) = std::fs::read_to_string("/proc/self/status") {
        let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"));
        return Ok(line
            .ok_or("no VmRSS")?
            .trim_end_matches("kB")
            .trim()
            .parse()?);
    }
    let pid = std::process::id().to_string();
    let ps = Command::new("ps")
        .args(["-o", "rss=", "-p", &pid])
        .output()?;
    Ok(String::from_utf8(ps.stdout)?.trim().parse()?)
}

/// Made, completed, destroyed and dropped, once they agree. The context is still open, so its
/// close cannot hide a request that was forgotten.
async fn settled() -> Result<[u64; 4], BoxError> {
    let began = Instant::now();
    loop {
        sleep(Duration::from_millis(50)).await;
        let told = TOLD.iter().map(|count| count.load(Relaxed)).sum();
        let counts = [
            MADE.load(Relaxed),
            told,
            DESTROYED.load(Relaxed),
            DROPPED.load(Relaxed),
        ];
        if counts[0] > 0 && counts == [counts[0]; 4] {
            return Ok(counts);
        } else if began.elapsed() > PATIENCE {
            return Err(
                format!("made, completed, destroyed and dropped differ: {counts:?}").into(),
            );
        }
    }
}

/// Part `index` of `total`, split into `parts` as evenly as can be.
fn share(total: u64, parts: u64, index: u64) -> u64 {
    total / parts + u64::from(index < total % parts)
}

async fn soak(requests: u64) -> Result<(), BoxError> {
    let ctx = application().start().await?;
    let address = ctx.get_bean::<Server>().await?.address();
    let (began, mut sent, mut disconnects, mut resident) = (Instant::now(), 0, 0, Vec::new());
    println!("seconds   requests  disconnects  beans made   destroyed  resident KiB");
    for round in 0..ROUNDS {
        let batch = share(requests, ROUNDS, round);
        let clients: JoinSet<_> = (0..CLIENTS)
            .map(|index| {
                client(
                    address,
                    share(batch, CLIENTS, index),
                    round * CLIENTS + index,
                )
            })
            .collect();
        disconnects += clients
            .join_all()
            .await
            .into_iter()
            .sum::<Result<u64, _>>()?;
        sent += batch;
        let [made, _, destroyed, _] = settled().await?;
        let (seconds, kib) = (began.elapsed().as_secs_f64(), resident_kib()?);
        println!("{seconds:7.1} {sent:10} {disconnects:12} {made:11} {destroyed:11} {kib:13}");
        resident.push(kib);
    }
    ctx.close().await?;
    settled().await?;
    for (outcome, count) in OUTCOMES.iter().zip(&TOLD) {
        println!("beans told {outcome:?}: {}", count.load(Relaxed));
    }
    let (warm, last) = (
        resident[WARM_UP_ROUNDS as usize - 1],
        resident[ROUNDS as usize - 1],
    );
    println!("resident memory after warm-up: {warm} KiB; at the end: {last} KiB");
    if last > warm + ALLOWED_GROWTH_KIB {
        return Err(format!("memory grew by more than {ALLOWED_GROWTH_KIB} KiB").into());
    }
    Ok(())
}

#[tokio::main]
async fn main() -> ExitCode {
    let requests = std::env::args().nth(1).and_then(|count| count.parse().ok());
    let Some(requests) = requests.filter(|count| (1000..=100_000_000).contains(count)) else {
        eprintln!("usage: soak REQUESTS (from 1000 to 100000000)");
        return ExitCode::from(2);
    };
    match timeout(TIME_LIMIT, soak(requests)).await {
        Ok(Ok(())) => return ExitCode::SUCCESS,
        Ok(Err(error)) => eprintln!("failed: {error}"),
        Err(_) => eprintln!("failed: not finished within {TIME_LIMIT:?}"),
    }
    ExitCode::FAILURE
}
