//! The start-up report: its times, its critical path, and its formats.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use beanpole::{ApplicationContext, Bean, ContextBuilder, Inject, Late, Provider, StartupReport};
use serde_json::{Value, json};
use tokio::time::sleep;

struct Part<const N: u8>;

/// A bean that takes so many seconds to construct and to initialise.
fn takes<const N: u8, Needs: Inject>(name: &str, construct: u64, init: u64) -> Bean<Part<N>> {
    let bean = Bean::new(move |_: Needs| async move {
        sleep(Duration::from_secs(construct)).await;
        Part
    });
    bean.name(name).init(move |_| async move {
        sleep(Duration::from_secs(init)).await;
        Ok(())
    })
}

fn shop() -> ContextBuilder {
    ApplicationContext::builder()
        .bean(takes::<0, ()>("pool", 2, 1))
        .bean(takes::<1, ()>("cache", 1, 0))
        .bean(takes::<2, (Arc<Part<0>>, Arc<Part<1>>, Provider<Part<3>>)>(
            "orders", 1, 0,
        ))
        .bean(takes::<3, Late<Part<0>>>("basket", 0, 0).request())
}

async fn report(builder: ContextBuilder) -> StartupReport {
    builder.start().await.unwrap().startup_report()
}

fn path(report: &StartupReport) -> Vec<&str> {
    report.critical_path().map(|bean| bean.name()).collect()
}

/// Ready at, waited, construct and init, in seconds.
fn times(report: &StartupReport, name: &str) -> [u64; 4] {
    let bean = report
        .beans()
        .iter()
        .find(|bean| bean.name() == name)
        .unwrap();
    [
        bean.ready_at(),
        bean.waited(),
        bean.construct_time(),
        bean.init_time(),
    ]
    .map(|time| time.as_secs())
}

#[tokio::test(start_paused = true)]
async fn the_table_gives_each_beans_times_and_the_critical_path() {
    insta::assert_snapshot!(report(shop()).await, @r"
    started 3 beans in 4.00s (5.00s in sum); critical path: pool 3.00s -> orders 1.00s
         ready    waited construct      init  finished    bean (* on the critical path)
         0.0ms     0.0ms     2.00s     1.00s     3.00s  * pool
         0.0ms     0.0ms     1.00s     0.0ms     1.00s    cache
         3.00s     0.0ms     1.00s     0.0ms     4.00s  * orders
    ");
}

#[tokio::test(start_paused = true)]
async fn a_sequential_start_shows_as_waiting() {
    let report = report(shop().sequential_start(true)).await;
    assert_eq!(times(&report, "cache"), [0, 3, 1, 0]);
    assert_eq!(report.total(), report.sum());
}

#[tokio::test(start_paused = true)]
async fn the_path_goes_through_prototypes_whose_time_is_their_owners() {
    let builder = ApplicationContext::builder()
        .bean(takes::<0, Arc<Part<1>>>("owner", 1, 0))
        .bean(takes::<1, Arc<Part<2>>>("outer", 2, 0).prototype())
        .bean(takes::<2, Arc<Part<3>>>("inner", 2, 0).prototype())
        .bean(takes::<3, ()>("pool", 3, 0));
    let report = report(builder).await;
    assert_eq!(path(&report), ["pool", "owner"]);
    assert_eq!(times(&report, "owner"), [3, 0, 5, 0]);
}

#[tokio::test(start_paused = true)]
async fn a_setter_dependency_is_on_the_path_only_if_it_was_waited_for() {
    for (late, waited, first) in [(5, 3, "late"), (1, 0, "pool")] {
        let builder = ApplicationContext::builder()
            .bean(takes::<0, (Arc<Part<1>>, Late<Part<2>>)>("owner", 1, 1))
            .bean(takes::<1, ()>("pool", 1, 0))
            .bean(takes::<2, ()>("late", late, 0));
        let report = report(builder).await;
        assert_eq!(path(&report), [first, "owner"]);
        assert_eq!(times(&report, "owner"), [1, waited, 1, 1]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_cycle_is_ready_on_early_references_and_published_as_one() {
    let builder = ApplicationContext::builder()
        .bean(takes::<0, (Late<Part<1>>, Arc<Part<3>>)>("a", 1, 1))
        .bean(takes::<1, Arc<Part<0>>>("b", 2, 4))
        .bean(takes::<2, Arc<Part<0>>>("user", 1, 0))
        .bean(takes::<3, ()>("pool", 1, 0));
    let report = report(builder).await;
    assert_eq!(times(&report, "a"), [1, 2, 1, 1]);
    assert_eq!(times(&report, "b"), [2, 1, 2, 4]);
    assert_eq!(times(&report, "user"), [9, 0, 1, 0]);
    assert_eq!(path(&report), ["pool", "a", "b", "user"]);
}

#[tokio::test(start_paused = true)]
async fn a_prototype_on_a_cycle_passes_the_early_reference_on() {
    let builder = ApplicationContext::builder()
        .bean(takes::<0, Arc<Part<1>>>("b", 1, 0))
        .bean(takes::<1, Arc<Part<2>>>("between", 0, 0).prototype())
        .bean(takes::<2, Late<Part<0>>>("a", 3, 0));
    assert_eq!(times(&report(builder).await, "b"), [3, 0, 1, 0]);
}

#[tokio::test(start_paused = true)]
async fn a_lazy_bean_counts_only_if_the_start_made_it() {
    let asker = Bean::try_new(|asked: Provider<Part<1>>| async move {
        sleep(Duration::from_secs(5)).await;
        asked.get().await.map(drop)
    });
    let builder = ApplicationContext::builder()
        .bean(asker.name("asker").depends_on("needed"))
        .bean(takes::<0, ()>("needed", 1, 0).lazy())
        .bean(takes::<1, ()>("asked", 2, 0).lazy())
        .bean(takes::<2, ()>("afterwards", 0, 0).lazy());
    let ctx = builder.start().await.unwrap();
    ctx.get_any("afterwards").await.unwrap();
    sleep(Duration::from_secs(9)).await;
    let report = ctx.startup_report();
    assert_eq!((report.beans().len(), report.total().as_secs()), (3, 8));
    assert_eq!(times(&report, "asked"), [6, 0, 2, 0]);
    assert_eq!(path(&report), ["needed", "asker"]);
}

#[tokio::test(start_paused = true)]
async fn a_chain_of_any_depth_is_reported_in_a_short_line() {
    const DEPTH: usize = 50_000;
    let link = |n: usize| match n {
        0 => Bean::from_fn(|| ()).name("n0"),
        _ => Bean::from_fn(|| ())
            .name(format!("n{n}"))
            .depends_on(format!("n{}", n - 1)),
    };
    let builder = (0..DEPTH)
        .map(link)
        .fold(ApplicationContext::builder(), ContextBuilder::bean);
    let last = takes::<0, ()>("last", 1, 0).depends_on(format!("n{}", DEPTH - 1));
    let report = report(builder.bean(last)).await;
    assert_eq!(report.critical_path().len(), DEPTH + 1);
    assert!(
        report
            .summary()
            .ends_with("n8 0.0ms -> (49991 more) -> last 1.00s"),
        "{}",
        report.summary()
    );
}

#[tokio::test(start_paused = true)]
async fn an_empty_context_has_a_report() {
    let report = report(ApplicationContext::builder()).await;
    assert_eq!(report.summary(), "started 0 beans in 0.0ms (0.0ms in sum)");
    assert_eq!(parse(&report.to_json())["beans"], json!([]));
}

#[tokio::test(start_paused = true)]
async fn the_start_logs_its_summary() {
    use tracing::{Event, Level, Metadata, span};
    struct Lines(Arc<Mutex<Vec<String>>>);
    impl tracing::Subscriber for Lines {
        fn enabled(&self, metadata: &Metadata<'_>) -> bool {
            *metadata.level() <= Level::INFO
        }
        fn event(&self, event: &Event<'_>) {
            event.record(
                &mut |_: &tracing::field::Field, value: &dyn std::fmt::Debug| {
                    self.0.lock().unwrap().push(format!("{value:?}"));
                },
            );
        }
        fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
            span::Id::from_u64(1)
        }
        fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
        fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
        fn enter(&self, _: &span::Id) {}
        fn exit(&self, _: &span::Id) {}
    }
    // While there is only one subscriber, tracing lets whichever thread meets a log line first
    // decide for all whether it is wanted.
    let _second = tracing::Dispatch::new(Lines(Arc::default()));
    let lines = Arc::<Mutex<Vec<String>>>::default();
    let _guard = tracing::subscriber::set_default(Lines(Arc::clone(&lines)));
    let summary = report(shop()).await.summary();
    assert_eq!(*lines.lock().unwrap(), [summary]);
}

fn parse(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[tokio::test(start_paused = true)]
async fn json_has_every_bean_with_its_dependencies() {
    let json = parse(&report(shop()).await.to_json());
    assert_eq!(json["total_us"], 4_000_000);
    assert_eq!(json["critical_path"], json!(["pool", "orders"]));
    assert_eq!(
        json["beans"][2]["timing"],
        json!({"critical": true, "ready_at_us": 3_000_000, "began_at_us": 3_000_000,
            "finished_at_us": 4_000_000, "waited_us": 0, "construct_us": 1_000_000, "init_us": 0})
    );
    let basket = &json["beans"][3];
    assert_eq!(
        (&basket["scope"], &basket["timing"]),
        (&json!("request"), &Value::Null)
    );
    assert_eq!(
        basket["dependencies"],
        json!([{"name": "pool", "kind": "setter", "inherited": false}])
    );
}

/// The name, category, track, start and length of each bean's slice.
fn slices(report: &StartupReport) -> Vec<Value> {
    let trace = parse(&report.to_chrome_trace());
    let events = trace["traceEvents"].as_array().unwrap().iter();
    let beans = events.filter(|event| event["cat"] == "bean" || event["cat"] == "critical");
    beans
        .map(|it| json!([it["name"], it["cat"], it["tid"], it["ts"], it["dur"]]))
        .collect()
}

#[tokio::test(start_paused = true)]
async fn the_trace_puts_beans_that_overlap_on_different_tracks() {
    assert_eq!(
        slices(&report(shop()).await),
        [
            json!(["pool", "critical", 2, 0, 3_000_000]),
            json!(["cache", "bean", 3, 0, 1_000_000]),
            json!(["orders", "critical", 3, 3_000_000, 1_000_000]),
        ]
    );
}

#[tokio::test(start_paused = true)]
async fn the_graph_is_drawn_without_starting() {
    let parent = ApplicationContext::builder().bean(takes::<9, ()>("clock", 0, 0));
    let parent = parent.start().await.unwrap();
    let audit = takes::<4, Arc<Part<9>>>("audit_log", 0, 0).lazy();
    let wiring = shop().bean(audit).parent(&parent).validate().await.unwrap();
    insta::assert_snapshot!(wiring.to_dot(), @r#"
    digraph beans {
      rankdir=LR;
      node [shape=box];
      n0 [label="pool"];
      n1 [label="cache"];
      n2 [label="orders"];
      n3 [label="basket (request)"];
      n4 [label="audit_log (lazy)"];
      n5 [label="clock (parent)"];
      n2 -> n0;
      n2 -> n1;
      n2 -> n3 [style=dashed, label=provider];
      n3 -> n0 [style=dashed, label=setter];
      n4 -> n5;
    }
    "#);
    let mermaid = wiring.to_mermaid();
    assert!(
        mermaid.contains("  n2 --> n1\n  n2 -.->|provider| n3\n"),
        "{mermaid}"
    );
}

#[tokio::test(start_paused = true)]
async fn a_name_is_text_in_every_format() {
    const NAME: &str = "</script><!--\"]\\N &lt; _é_ `%%{data}`\n\u{1b}\u{202e}\0";
    let ctx = ApplicationContext::builder().bean(takes::<0, ()>(NAME, 0, 0));
    let ctx = ctx.start().await.unwrap();
    let (report, wiring) = (ctx.startup_report(), ctx.wiring());

    let table = report.to_string();
    assert_eq!(table.lines().count(), 3);
    assert!(
        table.ends_with(r#"* </script><!--"]\N &lt; _é_ `%%{data}`\n\u{1b}\u{202e}\u{0}"#),
        "{table}"
    );
    assert_eq!(parse(&report.to_json())["beans"][0]["name"], NAME);
    assert_eq!(slices(&report)[0][0], NAME);

    let page = report.to_html();
    let (_, data) = page.split_once(r#"type="application/json">"#).unwrap();
    assert_eq!(
        parse(data.split('<').next().unwrap())["critical_path"][0],
        NAME
    );

    let label =
        r#"[label="</script><!--\"]\\N &amp;lt; _é_ `%%{data}`\\n\\u{1b}\\u{202e}\\u{0}"];"#;
    assert!(wiring.to_dot().contains(label), "{}", wiring.to_dot());
    let mermaid = wiring.to_mermaid();
    let label = mermaid
        .strip_prefix("flowchart LR\n  n0[\"")
        .unwrap()
        .strip_suffix("\"]\n")
        .unwrap();
    assert!(
        label.starts_with("#60;#47;script#62;") && label.contains("#95;é#95;"),
        "{label}"
    );
    assert!(
        label
            .chars()
            .all(|letter| letter.is_alphanumeric() || "#;".contains(letter))
    );
}
