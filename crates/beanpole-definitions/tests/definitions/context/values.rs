use super::*;

#[tokio::test(start_paused = true)]
async fn a_table_sets_the_fields_it_names_and_leaves_the_others() {
    let ctx = start("beans.p = { class = 'Pool', args = ['db'], properties.limit.rate = 9 }").await;
    let limit = &ctx.get_bean::<Pool>().await.unwrap().limit;
    assert_eq!((limit.rate, limit.burst), (9, 50));
}

#[tokio::test]
async fn a_path_grows_what_is_missing() {
    let ctx = start(
        "[beans.p]
         class = 'Pool'
         [beans.p.properties]
         'ports[2]' = 80
         'spare.inner[1].rate' = 2
         'regions[eu].burst' = 3
         'regions[us]' = { rate = 4, inner = [{ burst = 5 }] }",
    )
    .await;
    let pool = ctx.get_bean::<Pool>().await.unwrap();
    assert_eq!(pool.ports, [0, 0, 80]);
    let spare = pool.spare.as_ref().unwrap();
    assert_eq!((spare.inner[0].rate, spare.inner[1].rate), (1, 2));
    assert_eq!((pool.regions["eu"].rate, pool.regions["eu"].burst), (1, 3));
    assert_eq!(
        (pool.regions["us"].rate, pool.regions["us"].inner[0].burst),
        (4, 5)
    );
}

#[tokio::test]
async fn an_index_past_the_limit_is_refused_by_the_check() {
    let error = refusal("beans.p = { class = 'Pool', properties.'ports[4000000000]' = 1 }").await;
    assert_eq!(kinds(&error), [Some(FaultKind::Limit)]);
}

#[tokio::test]
async fn expressions_copy_collections_structs_and_values_without_a_text_form() {
    let ctx = start(
        "[beans.a]
         class = 'Pool'
         properties = { timeout = '1m', ports = [1, 2], regions.eu.rate = 7 }
         [beans.b]
         class = 'Pool'
         properties.timeout = '#{a.timeout}'
         properties.ports = '#{a.ports}'
         properties.limit = \"#{a.regions['eu']}\"
         properties.spare = \"#{a.regions['us']}\"
         properties.max_size = '#{a.ports[1] * 2.5}'",
    )
    .await;
    let b = ctx.get_named::<Pool>("b").await.unwrap();
    assert_eq!(b.timeout, Some(Duration::from_secs(60)));
    assert_eq!(
        (&b.ports, b.limit.rate, &b.spare, b.max_size),
        (&vec![1, 2], 7, &None, 5)
    );
}

#[tokio::test]
async fn an_expression_chooses_a_bean_and_reads_through_one() {
    let ctx = start(
        "beans.a = { class = 'Pool', properties.url = 'a' }
         beans.b = { class = 'Pool', properties.url = 'b' }
         beans.first = { class = 'Orders', properties.pool = '#{a.maxSize > 0 ? a : b}' }
         beans.second = { class = 'Orders', properties = { note = '#{first.pool.url}', pool = '#{first.pool}' } }",
    )
    .await;
    let second = ctx.get_named::<Orders>("second").await.unwrap();
    assert_eq!(second.note, "b");
    assert!(Arc::ptr_eq(
        second.pool.as_ref().unwrap(),
        &ctx.get_named("b").await.unwrap()
    ));
}

#[tokio::test]
async fn a_fraction_is_never_cut_off() {
    let error = refusal("beans.p = { class = 'Pool', properties.max-size = '#{7 / 2.0}' }").await;
    assert_eq!(kinds(&error), [Some(FaultKind::Conversion)]);
}

#[tokio::test]
async fn text_that_doubles_from_bean_to_bean_stops_at_the_limit() {
    let link = |n: usize| {
        format!(
            "b{} = {{ class = 'Pool', properties.url = '#{{b{n}.url + b{n}.url}}' }}\n",
            n + 1
        )
    };
    let links: String = (0..24).map(link).collect();
    let toml = format!("[beans]\nb0 = {{ class = 'Pool', properties.url = 'x' }}\n{links}");
    let error = builder(files(&toml)).start().await.unwrap_err();
    assert!(
        error
            .to_string()
            .contains("over the limit of 1048576 bytes"),
        "{error}"
    );
}

#[derive(Class, Default)]
#[class(default)]
struct Tuning {
    #[property]
    retry_on_5xx: bool,
    #[property]
    use_x_forwarded: bool,
    #[property]
    ratio: f32,
    #[property]
    weights: Vec<f64>,
    #[property]
    delays: Vec<Duration>,
    #[property]
    mask: Option<std::num::NonZeroU8>,
    #[property]
    labels: BTreeMap<String, String>,
}

async fn tuned(reader: Reader) -> (ApplicationContext, Arc<Tuning>) {
    let files = DefinitionFiles::new(reader).register::<Tuning>();
    let ctx = builder(files.register::<Orders>()).start().await.unwrap();
    let tuning = ctx.get_bean().await.unwrap();
    (ctx, tuning)
}

async fn tuning(properties: &str) -> Arc<Tuning> {
    let text = format!("beans.t = {{ class = 'Tuning', properties = {{ {properties} }} }}");
    tuned(crate::support::toml(&text)).await.1
}

#[tokio::test]
async fn a_name_with_digits_or_single_letters_is_found_in_camel_case() {
    let bean = "<bean class='Tuning' p:retry-on-5xx='true' p:useXForwarded='true'/>";
    let (_ctx, tuning) = tuned(crate::support::xml(bean)).await;
    assert!(tuning.retry_on_5xx && tuning.use_x_forwarded);
}

#[tokio::test]
async fn a_path_fills_a_gap_in_any_list_whose_elements_have_a_default() {
    let tuning = tuning("'weights[1]' = 0.5, 'delays[1]' = '1s'").await;
    assert_eq!(tuning.weights, [0.0, 0.5]);
    assert_eq!(tuning.delays, [Duration::ZERO, Duration::from_secs(1)]);
}

#[tokio::test]
async fn every_whole_number_takes_javas_hexadecimal() {
    assert_eq!(tuning("mask = '#1F'").await.mask.unwrap().get(), 31);
}

#[tokio::test]
async fn lines_of_properties_take_a_character_that_is_escaped_as_a_pair() {
    let tuning = tuning(r"labels = 'a=\uD83D\uDE00\u00e9'").await;
    assert_eq!(tuning.labels["a"], "\u{1F600}é");
}

#[tokio::test]
async fn an_expression_reads_an_f32_as_it_was_written() {
    let (ctx, _) = tuned(crate::support::toml(
        "beans.t = { class = 'Tuning', properties.ratio = 0.1 }
         beans.o = { class = 'Orders', properties.note = '#{t.ratio} #{t.ratio == 0.1}' }",
    ))
    .await;
    assert_eq!(ctx.get_bean::<Orders>().await.unwrap().note, "0.1 true");
}

/// A bean with `property`, which is one of `Pool` or of `Orders`, beside the beans `a` and `o`.
fn reading(property: &str, expression: &str) -> String {
    let class = match property {
        "pool" | "main_store" => "Orders",
        _ => "Pool",
    };
    format!(
        "beans.a.class = 'Pool'
         beans.o.class = 'Orders'
         beans.b = {{ class = '{class}', properties.{property} = \"#{{{expression}}}\" }}"
    )
}

#[tokio::test]
async fn an_expression_that_no_values_could_make_right_is_refused_by_the_check() {
    for (property, expression, kind) in [
        ("max_size", "a.url * 2", FaultKind::Expression),
        ("max_size", "a.timeout * 2", FaultKind::Expression),
        ("url", "a.maxSize ? 'x' : 'y'", FaultKind::Expression),
        ("url", "'at ' + a.ports", FaultKind::Expression),
        ("url", "a.maxSize < a.url", FaultKind::Expression),
        ("url", "!a.limit", FaultKind::Expression),
        ("max_size", "a.ports", FaultKind::Conversion),
        ("ports", "a.limit.inner", FaultKind::Conversion),
        ("limit", "a.maxSize + 1", FaultKind::Conversion),
        (
            "url",
            "a.maxSize > 0 ? a.regions : 'x'",
            FaultKind::Conversion,
        ),
        ("pool", "a.maxSize > 0 ? a : o", FaultKind::WrongType),
        ("main_store", "o.pool", FaultKind::WrongType),
    ] {
        let outcome = builder(files(&reading(property, expression)))
            .validate()
            .await;
        let error = outcome.map(drop).expect_err(expression);
        assert_eq!(kinds(&error), [Some(kind)], "{expression}");
    }
}

#[tokio::test]
async fn the_check_passes_an_expression_that_only_some_values_would_break() {
    for (property, expression) in [
        ("max_size", "10 / (a.maxSize - a.limit.rate)"),
        ("max_size", "a.maxSize * 9223372036854775807"),
        ("max_size", "a.url"),
        ("max_size", "a.url ? 1 : 2"),
        ("timeout", "a.timeout ?: '5s'"),
        ("ports", "a.maxSize"),
        ("limit", "a.spare ?: a.limit"),
        ("url", "a.spare == null or o.pool != null"),
        ("main_store", "a.maxSize > 0 ? a : null"),
    ] {
        let outcome = builder(files(&reading(property, expression)))
            .validate()
            .await;
        outcome.map(drop).expect(expression);
    }
}
