//! Prints what beanpole does with an input, in the form in which Spring's results are recorded.
//!
//! Invariant: the runner only translates. All behaviour lives in the crates.

mod definitions;
mod dump;
mod errors;
mod fixtures;
mod journal;
mod lookups;
mod run;

use std::path::Path;
use std::process::ExitCode;

use beanpole::BoxError;
use serde_json::json;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    match &arguments[..] {
        [command, file] if command == "definitions" => {
            println!("{}", definitions::summarise(Path::new(file)));
            ExitCode::SUCCESS
        }
        [command, cases @ ..] if command == "run" && !cases.is_empty() => {
            let mut code = ExitCode::SUCCESS;
            for case in cases.iter().map(Path::new) {
                if let Err(error) = run_case(case) {
                    eprintln!("{}: {error}", case.display());
                    code = ExitCode::FAILURE;
                }
            }
            code
        }
        _ => {
            eprintln!("usage: conformance run CASE.json...\n       conformance definitions FILE");
            ExitCode::from(2)
        }
    }
}

fn run_case(file: &Path) -> Result<(), BoxError> {
    let steps = run::play(&serde_json::from_slice(&std::fs::read(file)?)?)?;
    let name = file.file_stem().unwrap_or_default().to_string_lossy();
    println!("{}", json!({ "case": name, "steps": steps }));
    Ok(())
}
