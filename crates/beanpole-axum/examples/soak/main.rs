//! Sends N requests to two servers in this process, one with TLS, over loopback, in HTTP/1 and
//! HTTP/2, with random disconnects. It fails if resident memory grows, or if any request bean is
//! not completed, destroyed and dropped.
//!
//! `cargo run --release -p beanpole-axum --all-features --example soak -- 1000000`

mod application;
mod client;

use std::process::{Command, ExitCode};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use beanpole::BoxError;
use beanpole::config::Sources;
use beanpole_axum::Server;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::application::{DESTROYED, DROPPED, MADE, OUTCOMES, TOLD, application};
use crate::client::{Protocol, Target};

const CLIENTS: u64 = 16;
const ROUNDS: u64 = 10;
/// Buffers and allocator arenas fill during these.
const WARM_UP_ROUNDS: u64 = 2;
const ALLOWED_GROWTH_KIB: u64 = 1024;
const TIME_LIMIT: Duration = Duration::from_secs(30 * 60);
/// For one answer, and for the server to finish a round's requests.
const PATIENCE: Duration = Duration::from_secs(20);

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
    let files = tempfile::tempdir()?;
    let issued = rcgen::generate_simple_self_signed(["localhost".to_owned()])?;
    let (certificate, key) = (files.path().join("crt"), files.path().join("key"));
    std::fs::write(&certificate, issued.cert.pem())?;
    std::fs::write(&key, issued.signing_key.serialize_pem())?;
    let tls = (Sources::empty().set("server.tls.certificate", certificate.display()))
        .set("server.tls.key", key.display());
    let (plain, secure) = (
        application(Sources::empty()).start().await?,
        application(tls).start().await?,
    );
    let mut targets = Vec::new();
    for (ctx, trusted) in [(&plain, None), (&secure, Some(issued.cert.der()))] {
        let address = ctx.get_bean::<Server>().await?.address();
        targets.push(Target::new(address, Protocol::Http1, trusted)?);
        targets.push(Target::new(address, Protocol::Http2, trusted)?);
    }
    let (began, mut sent, mut disconnects, mut resident) = (Instant::now(), 0, 0, Vec::new());
    println!("seconds   requests  disconnects  beans made   destroyed  resident KiB");
    for round in 0..ROUNDS {
        let batch = share(requests, ROUNDS, round);
        let clients: JoinSet<_> = (0..CLIENTS)
            .map(|index| {
                client::run(
                    targets[index as usize % targets.len()].clone(),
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
    plain.close().await?;
    secure.close().await?;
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
