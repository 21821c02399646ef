//! Takes the program out of the first service's page. It serves until it is stopped, so it is run
//! as a process and not as a doctest.

use std::path::Path;
use std::{env, fs};

const PAGE: &str = "../../docs/first-service.md";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed={PAGE}");
    let page = fs::read_to_string(PAGE)?;
    let (_, rest) = page.split_once("```rust,no_run").ok_or("no program")?;
    let (program, _) = rest.split_once("```").ok_or("an unclosed block")?;
    fs::write(Path::new(&env::var("OUT_DIR")?).join("greeter.rs"), program)?;
    Ok(())
}
