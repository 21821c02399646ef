//! Prints what beanpole does with an input, in the form in which Spring's results are recorded.
//!
//! Invariant: the runner only translates. All behaviour lives in the crates.

mod definitions;

use std::path::Path;
use std::process::ExitCode;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    match &arguments[..] {
        [command, file] if command == "definitions" => {
            println!("{}", definitions::summarise(Path::new(file)));
            ExitCode::SUCCESS
        }
        _ => {
            eprintln!("usage: conformance definitions FILE");
            ExitCode::from(2)
        }
    }
}
