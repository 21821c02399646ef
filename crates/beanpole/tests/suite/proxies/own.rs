//! A bean and its own proxy or product, and fakes of proxied beans.

use std::sync::Arc;

use beanpole::{Bean, BoxError, ContextBuilder, Decorator, ErrorKind, FactoryBean, Product};
use beanpole::{Provider, async_trait, proxy};

use crate::support::{builder, failure};

#[proxy]
#[async_trait]
trait Sink: Send + Sync {
    async fn describe(&self) -> Result<String, BoxError>;
}

struct Leaf(String);

#[async_trait]
impl Sink for Leaf {
    async fn describe(&self) -> Result<String, BoxError> {
        Ok(self.0.clone())
    }
}

struct Fan(Vec<Arc<dyn Sink>>);

#[async_trait]
impl Sink for Fan {
    async fn describe(&self) -> Result<String, BoxError> {
        let mut parts = Vec::new();
        for sink in &self.0 {
            parts.push(sink.describe().await?);
        }
        Ok(format!("({})", parts.join(" ")))
    }
}

#[async_trait]
impl FactoryBean for Fan {
    type Product = dyn Sink;

    async fn produce(&self) -> Result<Option<Arc<dyn Sink>>, BoxError> {
        Ok(Some(Arc::new(Fan(self.0.clone()))))
    }
}

struct Holder(Arc<dyn Sink>);

fn leaf(name: &'static str) -> Bean<Leaf> {
    let leaf = Bean::from_fn(move || Leaf(name.to_owned())).name(name);
    leaf.provides::<dyn Sink>(|it| it)
}

fn behind_proxy(fan: Bean<Fan>) -> Bean<Fan> {
    let fan = fan.request().provides::<dyn Sink>(|it| it);
    fan.proxied::<dyn Sink>()
}

fn as_product(fan: Bean<Fan>) -> Bean<Fan> {
    fan.produces(Product::Shared)
}

fn as_proxied_product(fan: Bean<Fan>) -> Bean<Fan> {
    as_product(fan).request().proxied::<dyn Sink>()
}

const FRONTS: [fn(Bean<Fan>) -> Bean<Fan>; 3] = [behind_proxy, as_product, as_proxied_product];

/// What a singleton's sink says within a request.
async fn held(app: ContextBuilder) -> String {
    let ctx = app.bean(Bean::from_fn(Holder)).start().await.unwrap();
    assert_eq!(ctx.wiring().warnings().len(), 0);
    let holder = ctx.get_bean::<Holder>().await.unwrap();
    ctx.request_scope().run(holder.0.describe()).await.unwrap()
}

/// How many sinks the fan is given. Calling one that holds itself would never return.
async fn fanned(app: ContextBuilder) -> usize {
    let ctx = app.start().await.unwrap();
    ctx.request_scope().get_bean::<Fan>().await.unwrap().0.len()
}

#[tokio::test]
async fn a_composite_gets_the_others_and_not_its_own_proxy_or_product() {
    for front in FRONTS {
        let app = || {
            let fan = front(Bean::from_fn(Fan).primary());
            builder([]).bean(leaf("a")).bean(fan).bean(leaf("b"))
        };
        assert_eq!(fanned(app()).await, 2);
        assert_eq!(held(app()).await, "(a b)");
    }
}

#[tokio::test]
async fn a_primary_wrapper_gets_the_bean_that_it_wraps() {
    for front in FRONTS {
        let wrapper = front(Bean::from_fn(|inner| Fan(vec![inner])).primary());
        let app = builder([]).bean(wrapper).bean(leaf("a")).only::<Holder>();
        assert_eq!(held(app).await, "(a)");
    }
}

#[tokio::test]
async fn neither_a_label_nor_a_parameters_name_leads_a_bean_to_its_own_front() {
    for front in FRONTS {
        let wrapper = || front(Bean::from_fn(|inner| Fan(vec![inner])).name("fan"));
        let labelled = wrapper().qualifier("fast").qualify(0, "fast");
        let named = wrapper().param(0, |param| param.name("fan"));
        for fan in [labelled, named] {
            let app = builder([]).bean(fan.priority(1));
            assert_eq!(held(app.bean(leaf("a").qualifier("fast"))).await, "(a)");
        }
    }
}

#[tokio::test]
async fn an_optional_parameter_stays_empty_rather_than_get_the_beans_own_front() {
    for front in FRONTS {
        let fan = Bean::from_fn(|inner: Option<Arc<dyn Sink>>| Fan(Vec::from_iter(inner)));
        assert_eq!(fanned(builder([]).bean(front(fan))).await, 0);
    }
}

#[tokio::test]
async fn a_bean_with_no_other_candidate_gets_its_proxy_and_a_warning_unless_it_names_it() {
    let fan = || behind_proxy(Bean::from_fn(|own| Fan(vec![own])));
    let wiring = builder([]).bean(fan()).validate().await.unwrap();
    assert_eq!(
        wiring.warnings()[0].message(),
        "`fan` gets its own proxy, because no other bean provides `dyn Sink`"
    );
    let on_demand = behind_proxy(Bean::from_fn(|_: Provider<dyn Sink>| Fan(Vec::new())));
    for fan in [fan().qualify(0, "fan"), on_demand] {
        let wiring = builder([]).bean(fan).validate().await.unwrap();
        assert!(wiring.warnings().is_empty());
    }
}

#[tokio::test]
async fn a_factory_that_can_only_get_its_own_product_is_a_cycle() {
    let fan = as_product(Bean::from_fn(|own| Fan(vec![own])));
    let error = failure(builder([]).bean(fan).validate().await);
    assert_eq!(error.kind(), ErrorKind::Circular);
}

fn with_proxied_leaf() -> ContextBuilder {
    builder([]).bean(leaf("real").request().proxied::<dyn Sink>())
}

#[tokio::test]
async fn a_fake_that_a_singleton_could_not_hold_keeps_the_real_beans_proxy() {
    let app = with_proxied_leaf;
    let request = || leaf("fake").request();
    let product = as_product(Bean::from_fn(Fan)).request();
    let twice = app().replace::<dyn Sink>(leaf("first"));
    for (app, says) in [
        (app().replace::<dyn Sink>(request()), "fake"),
        (app().replace::<Leaf>(request()), "fake"),
        (app().replace_named("real", request()), "fake"),
        (twice.replace::<dyn Sink>(request()), "fake"),
        (app().replace::<dyn Sink>(product), "()"),
    ] {
        assert_eq!(held(app).await, says);
    }
}

#[tokio::test]
async fn a_fake_in_a_custom_scope_is_decorated_once_through_the_proxy() {
    let brackets = Decorator::<dyn Sink>::new(|inner, ()| Arc::new(Fan(vec![inner])));
    let app = with_proxied_leaf().replace::<dyn Sink>(leaf("fake").scope("job"));
    let app = app.decorator(brackets).bean(Bean::from_fn(Holder));
    let ctx = app.start().await.unwrap();
    let holder = ctx.get_bean::<Holder>().await.unwrap();
    let job = ctx.open_scope("job").unwrap();
    assert_eq!(job.run(holder.0.describe()).await.unwrap(), "(fake)");
}

#[tokio::test]
async fn an_instance_that_replaces_a_proxied_bean_is_injected_as_it_is() {
    let fake: Arc<dyn Sink> = Arc::new(Leaf("fake".to_owned()));
    let app = with_proxied_leaf().replace_instance(Arc::clone(&fake));
    let ctx = app.bean(Bean::from_fn(Holder)).start().await.unwrap();
    let holder = ctx.get_bean::<Holder>().await.unwrap();
    assert!(Arc::ptr_eq(&holder.0, &fake));
}
