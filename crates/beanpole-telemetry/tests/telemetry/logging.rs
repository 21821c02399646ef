//! A subscriber is the whole process's, so these tests run their program as a process.

use std::process::Command;

use axum::body::Body;
use axum::http::Request;
use beanpole::config::Sources;
use beanpole::{ApplicationContext, Bean, BoxError, ContextBuilder, ErrorKind};
use beanpole_axum::{HttpService, InProcess, Inject, Routes, Serve};
use beanpole_telemetry::{LogFilter, Logging};
use serde_json::Value;

const PROGRAM: &str = "TELEMETRY_TEST_PROGRAM";

/// In the test's own process, this runs the test again as a child with these variables, and gives
/// its output. In the child, it runs `program`.
fn output_of(
    variables: &[(&str, &str)],
    program: impl Future<Output = Result<(), BoxError>>,
) -> String {
    if std::env::var_os(PROGRAM).is_some() {
        let runtime = tokio::runtime::Runtime::new().unwrap();
        if let Err(error) = runtime.block_on(program) {
            println!("failed: {error}");
        }
        std::process::exit(0);
    }
    let test = std::thread::current().name().unwrap().to_owned();
    let output = Command::new(std::env::current_exe().unwrap())
        .args(["--exact", &test, "--nocapture", "--quiet"])
        .env_clear()
        .env(PROGRAM, "1")
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn logging() -> ContextBuilder {
    ApplicationContext::builder().module(Logging::new())
}

async fn log_at_each_level() -> Result<(), BoxError> {
    let _ctx = logging().start().await?;
    tracing::debug!(target: "shop", "<shop debug>");
    tracing::info!(target: "shop", "<shop info>");
    tracing::info!(target: "sqlx", "<sqlx info>");
    tracing::warn!(target: "sqlx", "<sqlx warn>");
    Ok(())
}

fn marked(output: &str) -> Vec<&str> {
    let lines = output.lines();
    (lines.filter_map(|line| line.split_once('<')?.1.strip_suffix('>'))).collect()
}

#[test]
fn the_log_has_the_starts_own_lines_and_no_colour_in_a_pipe() {
    let program = async {
        let config = Sources::empty().set("log.colour", 1).profiles(["prod"]);
        let builder = ApplicationContext::builder().config(config);
        let first = Bean::from_fn(|| tracing::info!("from the first factory"));
        builder.bean(first).module(Logging::new()).start().await?;
        Ok(())
    };
    let output = output_of(&[], program);
    for line in [
        "log.colour",
        "active profiles: prod",
        "from the first factory",
        "started ",
    ] {
        assert!(output.contains(line), "no {line:?} in {output}");
    }
    assert!(!output.contains('\x1b'), "{output}");
}

#[test]
fn the_level_is_info_unless_the_setting_or_rust_log_says_otherwise() {
    let logged = |variables| marked(&output_of(variables, log_at_each_level())).join(", ");
    assert_eq!(logged(&[]), "shop info, sqlx info, sqlx warn");
    assert_eq!(
        logged(&[("LOG_LEVEL", "sqlx=warn")]),
        "shop info, sqlx warn"
    );
    let by_target = [("LOG_LEVEL", "warn, shop=debug"), ("RUST_LOG", "")];
    assert_eq!(logged(&by_target), "shop debug, shop info, sqlx warn");
    let overridden = [("LOG_LEVEL", "debug"), ("RUST_LOG", "sqlx")];
    assert_eq!(logged(&overridden), "sqlx info, sqlx warn");
}

#[test]
fn a_malformed_rust_log_fails_the_start() {
    let output = output_of(&[("RUST_LOG", "shop=loud")], log_at_each_level());
    assert!(output.contains("`RUST_LOG` is `shop=loud`"), "{output}");
}

#[tokio::test]
async fn a_misspelt_level_or_format_fails_the_check() {
    for (key, value) in [
        ("log.level", "inof"),
        ("log.level", "a=b"),
        ("log.format", "xml"),
    ] {
        let builder = logging().config(Sources::empty().set(key, value));
        let error = builder.start().await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Config);
        assert!(error.to_string().contains(key), "{error}");
    }
}

#[test]
fn each_json_line_of_a_request_has_its_id() {
    let program = async {
        let tx = Bean::from_fn(|| 0_u8).request();
        let ctx = (logging()
            .module(Serve::new().access_log(true))
            .module(InProcess))
        .bean(tx.on_complete(|_, _| async { Err("two\nlines".into()) }))
        .bean(Routes::new().get("/", |_: Inject<u8>| async {}))
        .start()
        .await?;
        let request = Request::get("/").header("x-request-id", "r1");
        (HttpService::new(&ctx)
            .await?
            .send(request.body(Body::empty())?))
        .await;
        Ok(())
    };
    let output = output_of(&[("LOG_FORMAT", "json")], program);
    let lines = output.lines().skip_while(|line| !line.starts_with('{'));
    let lines: Vec<Value> = lines.map(|it| serde_json::from_str(it).unwrap()).collect();
    let of_request = lines.iter().filter(|line| line["spans"][0]["id"] == "r1");
    let [failure, access] = of_request.collect::<Vec<_>>()[..] else {
        panic!("{output}");
    };
    assert_eq!(failure["level"], "ERROR");
    assert_eq!(access["status"], 500);
}

#[test]
fn a_layer_made_from_the_configuration_sees_what_the_filter_lets_through() {
    let program = async {
        let logging = Logging::new().writer(std::io::sink).layer(|environment| {
            let with_level = environment.bind("copy.levels")?;
            Ok(tracing_subscriber::fmt::layer().with_level(with_level))
        });
        let _ctx = ApplicationContext::builder()
            .module(logging)
            .start()
            .await?;
        tracing::debug!("<hidden>");
        tracing::info!("<shown>");
        Ok(())
    };
    let output = output_of(&[("COPY_LEVELS", "false")], program);
    assert_eq!(marked(&output), ["shown"]);
    assert!(!output.contains("INFO"), "{output}");
}

#[test]
fn the_first_context_owns_the_filter_and_can_change_it() {
    let program = async {
        let first = logging().start().await?;
        let quiet = Sources::empty().set("log.level", "off");
        let second = logging().config(quiet).start().await?;
        let say = |when| {
            tracing::debug!("<debug {when}>");
            tracing::info!("<info {when}>");
        };
        assert!(second.get_bean::<LogFilter>().await?.set("off").is_err());
        say("before");
        let filter = first.get_bean::<LogFilter>().await?;
        assert!(filter.set("dbug").is_err());
        filter.set("debug")?;
        assert_eq!(filter.get().as_deref(), Some("debug"));
        say("after");
        Ok(())
    };
    let output = output_of(&[], program);
    assert_eq!(
        marked(&output),
        ["info before", "debug after", "info after"]
    );
}

#[test]
fn a_reload_changes_the_level_unless_it_is_refused() {
    let program = async {
        let folder = tempfile::tempdir()?;
        let file = folder.path().join("application.toml");
        std::fs::write(&file, "log.level = 'warn'")?;
        let quota = Bean::from_fn(|quota: beanpole::Value<u8>| quota.0).value(0, "${quota:1}");
        let builder = logging().config(Sources::empty().file(&file));
        let ctx = builder.bean(quota.reloadable()).start().await?;
        let reload = async |text: &str| {
            std::fs::write(&file, text).unwrap();
            let result = ctx.reload().await;
            tracing::info!("<{text}>");
            result
        };
        reload("log.level = 'inof'").await.unwrap_err();
        reload("log.level = 'info'\nquota = 999").await.unwrap_err();
        assert!(
            reload("log.level = 'info'")
                .await?
                .needs_restart()
                .is_empty()
        );
        assert_eq!(
            reload("log.format = 'json'").await?.needs_restart(),
            ["log.format"]
        );
        ctx.get_bean::<LogFilter>().await?.set("warn")?;
        reload("quota = 2").await?;
        Ok(())
    };
    let output = output_of(&[], program);
    assert_eq!(
        marked(&output),
        ["log.level = 'info'", "log.format = 'json'"]
    );
    assert!(!output.contains("quota = "), "{output}");
}
