use beanpole::{Bean, ErrorKind};

use super::*;

#[tokio::test]
async fn every_fault_is_reported_once_with_its_place_and_a_fix() {
    let toml = "\
[beans.a]
class = 'Pol'
[beans.db]
class = 'Pool'
properties = { max-sise = 1, timeout = 'soon', url = '${nope}' }
[beans.orders]
class = 'Orders'
properties = { pool.ref = 'dbb', mainStore.ref = 'a', note = '#{db.uri}' }
[beans.c]
class = 'Pool'
args = ['x', 'y']
";
    let needs_orders = Bean::from_fn(|_: Arc<Orders>, _: Arc<u8>| ());
    let error = builder(files(toml))
        .bean(needs_orders)
        .validate()
        .await
        .unwrap_err();
    use FaultKind::*;
    let expected = [
        UnresolvedPlaceholder,
        NoSuchClass,
        NoSuchProperty,
        Conversion,
        NoSuchBean,
        NoSuchProperty,
        NoConstructor,
    ];
    let expected: Vec<_> = expected.map(Some).into_iter().chain([None]).collect();
    assert_eq!(kinds(&error), expected, "{error}");
    for part in [
        "no class is named `Pol`\n  at beans.toml:2:9, in the bean `a`\n  help: did you mean `Pool`?",
        "did you mean `max_size`?",
        "did you mean `db`?",
        "did you mean `url`?",
        "(url: String): it takes 1",
        "no bean provides `u8`",
    ] {
        assert!(error.to_string().contains(part), "{part} is not in {error}");
    }
}

#[tokio::test]
async fn a_mistake_that_several_children_inherit_is_reported_once() {
    let error = refusal(
        "beans.base = { class = 'Pool', abstract = true, properties.colour = 'red' }
         beans.a.parent = 'base'
         beans.b.parent = 'base'",
    )
    .await;
    assert_eq!(kinds(&error), [Some(FaultKind::NoSuchProperty)]);
}

#[tokio::test]
async fn what_leads_nowhere_is_refused() {
    for (toml, kind) in [
        ("beans.a.lazy = true", ErrorKind::InvalidDefinition),
        ("aliases.a = 'ghost'", ErrorKind::NoSuchBean),
        (
            "beans.a = { class = 'Pool', properties.url = '#{ghost.url}' }",
            ErrorKind::NoSuchBean,
        ),
        (
            "beans.a = { factory-bean = 'a', factory-method = 'replica' }",
            ErrorKind::Circular,
        ),
        (
            "beans.a = { class = 'Pool', properties.url = '#{a.url}' }",
            ErrorKind::Circular,
        ),
        (
            "beans.a = { class = 'Pool', properties.'url[0]' = 'x' }",
            ErrorKind::InvalidDefinition,
        ),
        (
            "beans.a = { class = 'Orders', properties.pool = '#{1 + 1}' }",
            ErrorKind::InvalidDefinition,
        ),
    ] {
        let error = refusal(toml).await;
        assert_eq!((error.kind(), error.faults().len()), (kind, 1), "{error}");
    }
}

#[tokio::test(start_paused = true)]
async fn no_error_shows_what_a_placeholder_brought_in() {
    let long = "hunter2".repeat(200);
    for (secret, properties) in [
        (&*long, "url = '#{${it}}'"),
        ("hunter2", "max-size = '${it}'"),
        ("hunter2", "timeout = '${it}'"),
        ("hunter2", "url = '#{${it}}'"),
        ("hunter2", "url = '#{1 ${it}}'"),
        ("hunter2", "url = '#{db.${it}}'"),
        ("hunter2", "url = \"#{'${it}' * 2}\""),
        ("hunter2", "url = \"#{'${it}' < db.maxSize}\""),
        ("hunter2", "max-size = \"#{db.url + '${it}'}\""),
        ("hunter2", "limit = { '${it}' = 1 }"),
        ("ab#{9hunter2}", "url = '${it}'"),
        ("a' hunter2 'b", "url = \"#{'${it}'}\""),
        ("#{@'a`hunter2`b'}", "url = '${it}'"),
    ] {
        let toml = format!(
            "beans.db.class = 'Pool'\nbeans.p = {{ class = 'Pool', properties = {{ {properties} }} }}"
        );
        let builder = builder(files(&toml)).config(Sources::empty().set("it", secret));
        let error = builder.start().await.unwrap_err().to_string();
        assert!(
            error.contains("beans.toml:2:") && !error.contains("hunter"),
            "{error}"
        );
    }
}
