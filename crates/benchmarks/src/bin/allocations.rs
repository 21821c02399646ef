//! Prints, for `benches/table.rs`, what each contender allocates for one item.

use benchmarks::growth::{CHAIN, Link, WIDE, graph};
use benchmarks::{one_thread, workloads};

fn main() {
    let filters: Vec<_> = std::env::args().skip(1).collect();
    let selected = workloads(&filters);
    for workload in selected.iter().filter(|workload| workload.one_thread) {
        let count = (1000 / workload.items).max(1);
        for contender in &workload.contenders {
            let mut operations = (contender.prepare)();
            operations(1);
            let allocations = allocation_counter::measure(|| _ = operations(count)).count_total;
            let each = allocations as f64 / (count * workload.items) as f64;
            println!("{}\t{}\t{each:.1}", workload.name, contender.name);
        }
    }
    for (name, shape) in [("growth-wide", WIDE), ("growth-chain", CHAIN)] {
        if selected.iter().any(|workload| workload.name == name) {
            let (runtime, mut ctx) = (one_thread(), None);
            let used = allocation_counter::measure(|| {
                ctx = runtime.block_on(graph(100_000, shape).start()).ok()
            });
            assert!(ctx.is_some());
            let bean_itself = (size_of::<Link>() + 2 * size_of::<usize>()) as i64;
            let (held, peak) = (
                used.bytes_current / 100_000 - bean_itself,
                used.bytes_max as i64 / 100_000 - bean_itself,
            );
            println!(
                "{name}\tmemory\tthe container holds {held} bytes a bean once started, and {peak} at its peak"
            );
        }
    }
}
