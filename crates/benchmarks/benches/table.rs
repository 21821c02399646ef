//! Times every workload and prints the table. Arguments select workloads by name.
//!
//! The contenders of a workload take turns, round after round, so that whatever else the machine
//! does hits them alike. A time is the median of the rounds, and a ratio the median of the rounds'
//! ratios.

use std::collections::HashMap;
use std::process::Command;
use std::time::Duration;

use benchmarks::{Operations, Workload, workloads};

const ROUNDS: usize = 21;
const TURN: Duration = Duration::from_millis(40);

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// How many operations fill a turn. Finding out warms them up.
fn calibrate(operations: &mut Operations) -> u64 {
    let mut count = 1;
    loop {
        let took = operations(count);
        if took >= TURN / 4 {
            return ((count as f64 * TURN.div_duration_f64(took)) as u64).max(1);
        }
        count *= 4;
    }
}

/// Nanoseconds an item, for each contender and round.
fn measure(workload: &Workload) -> Vec<Vec<f64>> {
    let mut prepared: Vec<_> = workload
        .contenders
        .iter()
        .map(|contender| (contender.prepare)())
        .collect();
    let counts: Vec<_> = prepared.iter_mut().map(calibrate).collect();
    let mut times = vec![Vec::new(); prepared.len()];
    for round in 0..ROUNDS {
        for turn in 0..prepared.len() {
            let who = (turn + round) % prepared.len();
            let took = prepared[who](counts[who]);
            times[who].push(took.as_nanos() as f64 / (counts[who] * workload.items) as f64);
        }
    }
    times
}

fn allocations(filters: &[String]) -> HashMap<(String, String), String> {
    let counted = Command::new(env!("CARGO_BIN_EXE_allocations"))
        .args(filters)
        .output()
        .expect("the counter runs");
    assert!(
        counted.status.success(),
        "{}",
        String::from_utf8_lossy(&counted.stderr)
    );
    let row = |line: &str| {
        let mut fields = line.split('\t').map(str::to_owned);
        Some(((fields.next()?, fields.next()?), fields.next()?))
    };
    String::from_utf8_lossy(&counted.stdout)
        .lines()
        .filter_map(row)
        .collect()
}

fn main() {
    let filters: Vec<_> = std::env::args()
        .skip(1)
        .filter(|argument| !argument.starts_with('-'))
        .collect();
    let allocations = allocations(&filters);
    let counted = |workload: &Workload, who: &str| {
        allocations.get(&(workload.name.to_owned(), who.to_owned()))
    };
    for workload in workloads(&filters) {
        println!("\n{}: {}", workload.name, workload.about);
        println!(
            "  {:<28} {:>12} {:>12} {:>14}",
            "", "time", "allocations", "first / this"
        );
        let times = measure(&workload);
        for (contender, rounds) in workload.contenders.iter().zip(&times) {
            let time = match median(rounds.clone()) {
                time if time >= 1e6 => format!("{:.2} ms", time / 1e6),
                time => format!("{time:.1} ns"),
            };
            let ratio = median(
                times[0]
                    .iter()
                    .zip(rounds)
                    .map(|(first, this)| first / this)
                    .collect(),
            );
            let allocations = counted(&workload, contender.name).map_or("", String::as_str);
            println!(
                "  {:<28} {time:>12} {allocations:>12} {ratio:>14.3}",
                contender.name
            );
        }
        if let Some(memory) = counted(&workload, "memory") {
            println!("  {memory}");
        }
    }
}
