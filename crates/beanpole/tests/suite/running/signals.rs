//! Real signals, sent to a copy of this test binary.

use std::future::pending;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::Duration;

use beanpole::{ApplicationContext, Bean};

const SCENE: &str = "BEANPOLE_TEST_SCENE";
const TEST: &str = "running::signals::signals_stop_roll_back_and_hurry_a_real_process";

fn say(what: &str) -> Result<(), beanpole::BoxError> {
    println!("\n> {what}");
    Ok(())
}

async fn be_the_child(scene: &str) {
    let pool = Bean::instance(0)
        .name("pool")
        .destroy(|_| async { say("destroyed") });
    let other = Bean::from_fn(|lifecycle: beanpole::Lifecycle| lifecycle).depends_on("pool");
    let other = match scene {
        "starting" => other.init(|lifecycle| async move {
            say("signal me")?;
            lifecycle.stopping().await;
            Ok(())
        }),
        "serving" => other.service(|_, service| async move {
            say("signal me")?;
            service.stopped().await;
            say("stopped")
        }),
        _ => other.service(|_, service| async move {
            say("signal me")?;
            service.stopped().await;
            say("signal me")?;
            pending().await
        }),
    };
    let builder = ApplicationContext::builder().bean(pool).bean(other);
    let running = tokio::spawn(builder.shutdown_timeout(Duration::MAX).run());
    let result = tokio::time::timeout(Duration::from_secs(60), running)
        .await
        .unwrap();
    say(&format!(
        "{:?}",
        result.unwrap().map_err(|error| error.kind())
    ))
    .unwrap();
}

/// What the child said, but for its requests for a signal.
fn play(scene: &str, signal: &str) -> Vec<String> {
    let mut child = Command::new(std::env::current_exe().unwrap())
        .args([TEST, "--exact", "--nocapture"])
        .env(SCENE, scene)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut said = Vec::new();
    for line in BufReader::new(child.stdout.take().unwrap()).lines() {
        match line.unwrap().strip_prefix("> ") {
            Some("signal me") => {
                let kill = format!("kill -s {signal} {}", child.id());
                assert!(
                    Command::new("sh")
                        .args(["-c", &kill])
                        .status()
                        .unwrap()
                        .success()
                );
            }
            other => said.extend(other.map(str::to_owned)),
        }
    }
    assert!(child.wait().unwrap().success());
    said
}

#[tokio::test]
async fn signals_stop_roll_back_and_hurry_a_real_process() {
    if let Ok(scene) = std::env::var(SCENE) {
        return be_the_child(&scene).await;
    }
    assert_eq!(play("starting", "TERM"), ["destroyed", "Ok(())"]);
    assert_eq!(play("serving", "TERM"), ["stopped", "destroyed", "Ok(())"]);
    assert_eq!(play("serving", "INT"), ["stopped", "destroyed", "Ok(())"]);
    assert_eq!(play("stuck", "TERM"), ["destroyed", "Err(Timeout)"]);
}

#[test]
fn a_runtime_that_cannot_hear_signals_is_an_error() {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .build()
        .unwrap();
    let error = runtime
        .block_on(ApplicationContext::builder().run())
        .unwrap_err();
    assert!(error.to_string().contains("enable_all"), "{error}");
}
