//! Whole programs, and scans that cross a crate's border.

use std::process::Command;

use beanpole::ApplicationContext;
use beanpole::config::Sources;
use billing as _;

/// The exit code, the output and the errors.
fn run(program: &str, variables: &[(&str, &str)]) -> (Option<i32>, String, String) {
    let mut command = Command::new(program);
    let output = command
        .env_clear()
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (
        output.status.code(),
        text(output.stdout),
        text(output.stderr),
    )
}

#[tokio::test]
async fn a_scan_finds_the_private_beans_of_another_crate() {
    let builder = ApplicationContext::builder().config(Sources::empty());
    let ctx = builder.scan("billing").start().await.unwrap();
    let wiring = ctx.wiring();
    let names: Vec<_> = wiring.beans().map(|bean| bean.name()).collect();
    assert_eq!(names, ["tax_rate", "invoices"]);
    assert_eq!(*ctx.get_bean::<u8>().await.unwrap(), 20);
}

#[test]
fn a_scan_of_a_crate_that_is_not_linked_gives_the_fix() {
    let (code, _, errors) = run(env!("CARGO_BIN_EXE_unlinked"), &[]);
    assert_eq!(code, Some(1));
    assert!(errors.contains("add `use billing as _;`"), "{errors}");
}

#[test]
fn a_service_in_a_screenful_starts_works_and_closes() {
    let (code, output, errors) = run(env!("CARGO_BIN_EXE_screenful"), &[("DATABASE_URL", "db")]);
    assert_eq!(
        (code, &*output),
        (Some(0), "connected\nsent db\nclosed db\n"),
        "{errors}"
    );
}

#[test]
fn without_its_config_it_says_so_and_connects_to_nothing() {
    let (code, output, errors) = run(env!("CARGO_BIN_EXE_screenful"), &[]);
    assert_eq!((code, &*output), (Some(1), ""));
    assert!(errors.contains("`database.url`: not set"), "{errors}");
}
