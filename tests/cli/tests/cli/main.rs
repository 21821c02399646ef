//! The command line, mostly through the program `shop`.

mod arguments;
mod check;
mod help;
mod json;
mod values;

use std::fs;
use std::process::Command;

const SOUND: &str = "[database]\nurl = 'postgres://shop:hunter2@db/shop'\n";

#[derive(Debug)]
struct Ran {
    code: i32,
    stdout: String,
    stderr: String,
}

/// Runs the program in a new directory that has this `application.toml`, unless that is empty.
fn shop_with(toml: &str, variables: &[(&str, &str)], arguments: &[&str]) -> Ran {
    let directory = tempfile::tempdir().unwrap();
    if !toml.is_empty() {
        fs::write(directory.path().join("application.toml"), toml).unwrap();
    }
    let output = Command::new(env!("CARGO_BIN_EXE_shop"))
        .current_dir(&directory)
        .env_clear()
        .envs(variables.iter().copied())
        .args(arguments)
        .output()
        .unwrap();
    let ran = Ran {
        code: output.status.code().unwrap(),
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr: String::from_utf8(output.stderr).unwrap(),
    };
    if !ran.started() {
        assert!(!format!("{ran:?}").contains("hunter2"), "{ran:?}");
    }
    ran
}

fn shop(toml: &str, arguments: &[&str]) -> Ran {
    shop_with(toml, &[], arguments)
}

impl Ran {
    fn started(&self) -> bool {
        self.stdout.contains("factory:")
    }
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in:\n{text}");
}
