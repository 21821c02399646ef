//! The throughput of an insert for each request, with beanpole and by hand, under `wrk`.
//!
//! ```sh
//! .ci/postgres cargo run --release -p benchmarks-sql
//! ```
//!
//! The two take turns, round after round, so that whatever else the machine does hits them alike.

mod services;

use std::io::Write;
use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use beanpole::BoxError;
use sqlx::{Executor, PgPool};

const ROUNDS: usize = 21;
const SCRIPT: &str = r#"wrk.method = "POST"; wrk.body = "a note""#;
const TABLE: &str = "CREATE TABLE benchmark_notes (id BIGSERIAL PRIMARY KEY, text TEXT NOT NULL)";

/// One second of load. Gives the requests that were answered, and their rate.
fn load(script: &Path, address: SocketAddr) -> Result<(f64, f64), BoxError> {
    let mut wrk = Command::new("wrk");
    wrk.args(["-t1", "-c32", "-d1s", "-s"]).arg(script);
    let run = wrk.arg(format!("http://{address}/notes")).output();
    let run = run.map_err(|error| format!("cannot run `wrk`: {error}"))?;
    let report = String::from_utf8_lossy(&run.stdout);
    let figure = |words: &str| {
        let line = report.lines().find(|line| line.contains(words))?;
        line.split_whitespace().find_map(|word| word.parse().ok())
    };
    let failed = report.contains("Non-2xx") || report.contains("Socket errors");
    let figures = figure("requests in").zip(figure("Requests/sec"));
    Ok((figures.filter(|_| !failed)).ok_or(format!("the load failed: {report}"))?)
}

/// The first quartile, the median and the third.
fn quartiles(values: impl Iterator<Item = f64>) -> [f64; 3] {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    [1, 2, 3].map(|quarter| values[values.len() * quarter / 4])
}

fn main() -> Result<(), BoxError> {
    let url = std::env::var("TEST_POSTGRES_URL").map_err(|_| "run this under .ci/postgres")?;
    let mut script = tempfile::NamedTempFile::new()?;
    script.write_all(SCRIPT.as_bytes())?;

    let runtime = tokio::runtime::Runtime::new()?;
    let pool = runtime.block_on(PgPool::connect(&url))?;
    runtime.block_on(pool.execute(TABLE))?;
    let (ctx, with_beanpole) = runtime.block_on(services::with_beanpole(&url))?;
    let by_hand = runtime.block_on(services::by_hand(pool.clone()))?;

    let (mut rounds, mut answered) = (Vec::new(), 0.0);
    for round in 0..=ROUNDS {
        let mut rates = [0.0; 2];
        for who in [round % 2, 1 - round % 2] {
            let (count, rate) = load(script.path(), [with_beanpole, by_hand][who])?;
            (rates[who], answered) = (rate, answered + count);
        }
        // The first round opens the connections.
        rounds.extend((round > 0).then_some(rates));
    }
    runtime.block_on(ctx.close())?;
    let count = sqlx::query_scalar("SELECT count(*) FROM benchmark_notes");
    let rows: i64 = runtime.block_on(count.fetch_one(&pool))?;
    runtime.block_on(pool.execute("DROP TABLE benchmark_notes"))?;
    if (rows as f64) < answered {
        return Err(format!("{answered} requests were answered, and {rows} rows written").into());
    }

    for (who, name) in ["beanpole", "by hand"].into_iter().enumerate() {
        let [_, rate, _] = quartiles(rounds.iter().map(|rates| rates[who]));
        println!("{name:<10} {rate:>8.0} requests a second");
    }
    let [low, ratio, high] = quartiles(rounds.iter().map(|rates| rates[0] / rates[1]));
    println!("ratio      {ratio:>8.3} (middle half of {ROUNDS} rounds: {low:.3} to {high:.3})");
    Ok(())
}
