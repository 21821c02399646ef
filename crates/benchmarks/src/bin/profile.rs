//! Runs beanpole's side of one workload a given number of times, for `perf` and callgrind.
//!
//! The set-up runs too. To count instructions without it, subtract a run of 0.

use std::process::ExitCode;

use benchmarks::workloads;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let all = workloads(&[]);
    let chosen = match &arguments[..] {
        [name, count] => (all.iter().find(|it| it.name == name)).zip(count.parse::<u64>().ok()),
        _ => None,
    };
    let Some((workload, count)) = chosen else {
        eprintln!("usage: profile WORKLOAD COUNT\n\nworkloads:");
        for workload in &all {
            eprintln!("  {:<26} {}", workload.name, workload.about);
        }
        return ExitCode::FAILURE;
    };
    let took = (workload.contenders[0].prepare)()(count);
    let each = took.as_nanos() as f64 / (count * workload.items).max(1) as f64;
    println!(
        "{}: {count} in {took:.1?}, {each:.1} ns an item",
        workload.name
    );
    ExitCode::SUCCESS
}
