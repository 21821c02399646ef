//! Real signals, sent to a copy of this test binary.

use std::future::pending;
use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus, Stdio};
use std::time::Duration;

use beanpole::{ApplicationContext, Bean, ContextClosing};
use tokio::time::sleep;

use super::SECOND;
use crate::support::Logs;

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
        "signalled twice" => other.service(|_, service| async move {
            say("signal me")?;
            service.stopped().await;
            // Sent from here, since two that arrive together are merged before anyone sees them.
            signal_hook::low_level::raise(signal_hook::consts::SIGTERM)?;
            sleep(SECOND * 3 / 2).await;
            say("stopped")
        }),
        "reloadable" => (other.reloadable())
            .service(|_, _| async { say("signal me") })
            .listener::<beanpole::Reloaded, _>(|lifecycle, _| async move {
                lifecycle.stop();
                say("reloaded")
            }),
        "busy" => other
            .service(|_, _| async { say("signal me") })
            .listener::<ContextClosing, _>(|_, _| async {
                sleep(SECOND / 2).await;
                say("signal me")?;
                super::busy::stay_busy().await
            }),
        _ => other.service(|_, service| async move {
            say("signal me")?;
            service.stopped().await;
            sleep(SECOND / 2).await;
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

/// Its runtime then waits for the factory's thread.
async fn time_out_in_a_blocking_factory() {
    let logs = Logs::capture();
    let stuck = Bean::blocking(|| std::thread::sleep(60 * SECOND));
    let builder = ApplicationContext::builder().bean(stuck);
    let builder = builder
        .startup_timeout(SECOND)
        .shutdown_timeout(SECOND / 10);
    builder.run().await.unwrap_err();
    let warnings = logs.warnings();
    let error = warnings.iter().find(|it| it.starts_with("stopped with"));
    say(&format!("{}", error.unwrap().contains("did not finish"))).unwrap();
    say("signal me").unwrap();
}

fn play(scene: &str, signal: &str) -> Vec<String> {
    let (said, status) = play_to_exit(scene, signal);
    assert!(status.success());
    said
}

/// What the child said, but for its requests for a signal.
fn play_to_exit(scene: &str, signal: &str) -> (Vec<String>, ExitStatus) {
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
    (said, child.wait().unwrap())
}

#[tokio::test]
async fn signals_stop_roll_back_and_hurry_a_real_process() {
    if let Ok(scene) = std::env::var(SCENE) {
        return match &*scene {
            "blocked" => time_out_in_a_blocking_factory().await,
            scene => be_the_child(scene).await,
        };
    }
    assert_eq!(play("starting", "TERM"), ["destroyed", "Ok(())"]);
    assert_eq!(play("serving", "TERM"), ["stopped", "destroyed", "Ok(())"]);
    assert_eq!(play("serving", "INT"), ["stopped", "destroyed", "Ok(())"]);
    assert_eq!(play("stuck", "TERM"), ["destroyed", "Err(Timeout)"]);
}

#[test]
fn sighup_reloads_if_a_bean_is_reloadable_and_otherwise_ends_the_process() {
    assert_eq!(
        play("reloadable", "HUP"),
        ["reloaded", "destroyed", "Ok(())"]
    );
    let (_, status) = play_to_exit("serving", "HUP");
    assert_eq!(status.signal(), Some(signal_hook::consts::SIGHUP));
}

#[test]
fn a_signal_that_arrives_twice_counts_once() {
    let said = play("signalled twice", "TERM");
    assert_eq!(said, ["stopped", "destroyed", "Ok(())"]);
}

#[test]
fn a_second_signal_ends_a_listener_that_stays_busy() {
    assert_eq!(play("busy", "INT"), ["destroyed", "Err(Timeout)"]);
}

#[test]
fn a_process_that_a_blocking_factory_holds_logs_its_error_and_obeys_a_signal() {
    let (said, status) = play_to_exit("blocked", "TERM");
    assert_eq!(said, ["true"]);
    assert_eq!(status.signal(), Some(signal_hook::consts::SIGTERM));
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
