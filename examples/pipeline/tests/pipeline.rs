//! Runs the one binary with the shipped file, and with edits of it.

use std::fs::{self, File};
use std::process::Command;

const SHIPPED: &str = include_str!("../pipeline.toml");

/// What the program prints with this definition file, or else its error.
fn run(definitions: &str) -> Result<String, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    fs::write(path("pipeline.toml"), definitions).unwrap();
    fs::write(path("banned.txt"), "darn").unwrap();
    fs::write(path("input"), "  darn it  \n # a note\n").unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_pipeline"))
        .current_dir(&folder)
        .arg("pipeline.toml")
        .stdin(File::open(path("input")).unwrap())
        .output()
        .unwrap();
    match output.status.success() {
        true => Ok(String::from_utf8(output.stdout).unwrap()),
        false => Err(String::from_utf8(output.stderr).unwrap()),
    }
}

#[test]
fn editing_the_file_changes_the_stages_at_the_next_start() {
    assert_eq!(run(SHIPPED).unwrap(), "DARN IT\n");
    let edited = SHIPPED.replace(r#"{ ref = "comments" }"#, r#"{ ref = "censor" }"#);
    assert_eq!(run(&edited).unwrap(), "*** IT\n# A NOTE\n");
}

#[test]
fn a_misspelt_stage_is_refused_with_its_place_and_the_nearest_name() {
    let error = run(&SHIPPED.replace(r#"ref = "trim""#, r#"ref = "trin""#)).unwrap_err();
    assert!(error.contains("pipeline.toml:5:"), "{error}");
    assert!(error.contains("did you mean `trim`?"), "{error}");
}
