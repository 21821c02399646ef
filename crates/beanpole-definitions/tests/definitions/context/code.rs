use beanpole::{Bean, Condition, Decorator, ErrorKind};

use super::*;

fn pool(url: &str) -> Bean<Pool> {
    let url = url.to_owned();
    let pool = Pool {
        url,
        ..Pool::default()
    };
    Bean::instance(pool).provides::<dyn Store>(|pool| pool)
}

async fn store_of(builder: ContextBuilder) -> String {
    let ctx = builder.start().await.unwrap();
    let orders = ctx.get_bean::<Orders>().await.unwrap();
    orders.main_store.as_ref().unwrap().url().to_owned()
}

#[tokio::test]
async fn a_file_finds_a_bean_from_code_by_its_default_name_or_any_alias() {
    for name in ["pool", "own", "added"] {
        let toml = format!("beans.o = {{ class = 'Orders', properties.mainStore.ref = '{name}' }}");
        let builder = builder(files(&toml)).bean(pool("code").alias("own"));
        assert_eq!(store_of(builder.alias("own", "added")).await, "code");
    }
}

#[tokio::test]
async fn code_depends_on_a_bean_from_a_file() {
    let files = files("beans.p = { class = 'Pool', properties.url = 'file' }");
    let label = Bean::from_fn(|store: Arc<dyn Store>| store.url().to_owned());
    let ctx = builder(files).bean(label).start().await.unwrap();
    assert_eq!(*ctx.get_bean::<String>().await.unwrap(), "file");
}

#[tokio::test]
async fn an_expression_reads_a_bean_from_code_whose_type_has_a_class() {
    let files = files("beans.o = { class = 'Orders', properties.note = 'at #{db.url}' }");
    let ctx = builder(files)
        .bean(pool("code").name("db"))
        .start()
        .await
        .unwrap();
    assert_eq!(ctx.get_bean::<Orders>().await.unwrap().note, "at code");
}

#[tokio::test]
async fn autowiring_follows_the_standing_of_beans_from_code() {
    let orders = || {
        builder(files(
            "beans.o = { class = 'Orders', autowire = 'by-type' }",
        ))
    };
    let firm = orders().bean(pool("spare").fallback()).bean(pool("firm"));
    assert_eq!(store_of(firm).await, "firm");
    let urgent = orders()
        .bean(pool("a").priority(2))
        .bean(pool("b").priority(1));
    assert_eq!(store_of(urgent).await, "b");
    let tied = orders().bean(pool("a")).bean(pool("b")).validate().await;
    assert_eq!(tied.unwrap_err().kind(), ErrorKind::Ambiguous);
}

#[tokio::test]
async fn autowiring_by_name_knows_each_spelling() {
    for name in ["main_store", "main-store", "mainStore"] {
        let files = files("beans.o = { class = 'Orders', autowire = 'by-name' }");
        assert_eq!(
            store_of(builder(files).bean(pool(name).name(name))).await,
            name
        );
    }
}

#[tokio::test]
async fn a_file_replaces_a_bean_from_code_only_if_overriding_is_allowed() {
    let toml = "beans.db = { class = 'Pool', properties.url = 'file' }
                beans.o = { class = 'Orders', autowire = 'by-type' }";
    let both = || builder(files(toml)).bean(pool("code").name("db"));
    assert_eq!(store_of(both().allow_overriding(true)).await, "file");
    assert_eq!(
        both().validate().await.unwrap_err().kind(),
        ErrorKind::InvalidDefinition
    );
}

#[tokio::test]
async fn an_inner_bean_has_the_scope_of_the_bean_around_it() {
    let ctx = start(
        "beans.o = { class = 'Orders', scope = 'request', properties.pool.bean.class = 'Pool' }",
    )
    .await;
    let inner = async || {
        ctx.request_scope()
            .get_bean::<Orders>()
            .await
            .unwrap()
            .pool
            .clone()
            .unwrap()
    };
    assert!(!Arc::ptr_eq(&inner().await, &inner().await));
    assert!(ctx.names_for_type::<Pool>().is_empty());
}

#[tokio::test]
async fn beans_that_their_conditions_leave_out_are_not_candidates() {
    let off = || Condition::predicate("it is Sunday", || false);
    let unless_another = || !Condition::bean::<dyn Store>();
    for how in ["autowire = 'by-type'", "properties.mainStore.ref = 'pool'"] {
        let orders = || builder(files(&format!("beans.o = {{ class = 'Orders', {how} }}")));
        let one_of_two = orders().bean(pool("on")).bean(pool("off").when(off()));
        assert_eq!(store_of(one_of_two).await, "on");
        let default = || orders().bean(pool("default").when(unless_another()));
        assert_eq!(store_of(default()).await, "default");
        assert_eq!(store_of(default().bean(pool("own"))).await, "own");
    }
}

#[tokio::test]
async fn a_file_autowires_each_of_two_functions_that_share_a_name() {
    #[beanpole::bean]
    fn shared<T: Default>() -> T {
        T::default()
    }
    let toml = "beans.o = { class = 'Orders', autowire = 'by-type' }";
    let app = builder(files(toml)).bean(shared_bean::<Pool>());
    let ctx = app.bean(shared_bean::<u8>()).start().await.unwrap();
    assert!(ctx.get_bean::<Orders>().await.unwrap().pool.is_some());
}

#[tokio::test]
async fn a_fault_of_a_file_gives_its_line_to_the_context() {
    let error = refusal("\nbeans.o = { class = 'Odrers' }").await;
    let site = error.faults()[0].site().unwrap();
    assert_eq!((site.file(), site.line()), ("beans.toml", 2));
}

#[tokio::test]
async fn a_decorator_is_left_out_with_the_bean_of_an_inactive_profile() {
    let toml = "[profile.prod.beans.live]\nclass = 'Pool'\naliases = ['db']\nnonsense = 1";
    let xml = r#"<beans><beans profile="prod"><beans>
        <bean id="live" name="db" class="Pool" nonsense="1"/>
    </beans></beans></beans>"#;
    let readers = [
        Reader::new().toml("beans.toml", toml),
        Reader::new().xml("beans.xml", xml),
    ];
    for reader in readers {
        let base = || builder(DefinitionFiles::new(reader.clone()).register::<Pool>());
        let decorator = || Decorator::<dyn Store>::new(|store, (): ()| store);
        for decorator in [
            decorator(),
            decorator().only("live"),
            decorator().only("db"),
        ] {
            base().decorator(decorator).validate().await.unwrap();
        }
        let misspelt = base().decorator(decorator().only("life"));
        misspelt.validate().await.unwrap_err();

        let needy = base().bean(Bean::from_fn(|_: Arc<Pool>| ()));
        let error = needy.validate().await.unwrap_err().to_string();
        assert!(
            error.contains("the profile `prod` is not active"),
            "{error}"
        );
    }
}
