//! Beans that make another bean.

use std::sync::Arc;

use beanpole::{Bean, BoxError, ErrorKind, FactoryBean, Product, async_trait};

use super::{Greeter, Says, audience, greeter, heard, listener, started, with};
use crate::support::{Boom, Journal, PLACES, SECOND, failure};

#[derive(Clone, Copy)]
enum Mood {
    Willing,
    Absent,
    FailsOnce,
}

pub(super) struct Maker(Journal, Mood);

#[async_trait]
impl FactoryBean for Maker {
    type Product = dyn Greeter;

    async fn produce(&self) -> Result<Option<Arc<dyn Greeter>>, BoxError> {
        self.0.record("produce");
        tokio::time::sleep(SECOND).await;
        match (self.1, self.0.count("produce")) {
            (Mood::Absent, _) => Ok(None),
            (Mood::FailsOnce, 1) => Err(Boom.into()),
            (_, number) => Ok(Some(Arc::new(Says(format!("product {number}"))))),
        }
    }
}

fn moody(j: &Journal, mood: Mood, sharing: Product) -> Bean<Maker> {
    let j = j.clone();
    let make = move || {
        j.record("factory");
        Maker(j.clone(), mood)
    };
    Bean::from_fn(make).name("made").produces(sharing)
}

pub(super) fn maker(j: &Journal, sharing: Product) -> Bean<Maker> {
    moody(j, Mood::Willing, sharing)
}

#[tokio::test(start_paused = true)]
async fn the_name_gives_the_product_and_an_ampersand_the_factory() {
    let bean = maker(&Journal::new(), Product::Shared).alias("nick");
    let ctx = started(with([bean])).await;
    let factory = ctx.get_bean::<Maker>().await.unwrap();
    for name in ["made", "nick"] {
        let product = ctx.get_named::<dyn Greeter>(name).await.unwrap();
        assert_eq!(product.greet(), "product 1");
        assert!(Arc::ptr_eq(
            &factory,
            &ctx.get_named(&format!("&{name}")).await.unwrap()
        ));
    }
    assert_eq!(ctx.names_for_type::<Maker>(), ["&made"]);
}

#[tokio::test(start_paused = true)]
async fn a_product_is_made_at_start_on_first_use_or_every_time() {
    let cases = [
        (Product::Eager, 1, 1),
        (Product::Shared, 0, 1),
        (Product::Fresh, 0, 2),
    ];
    for (sharing, at_start, after_two_lookups) in cases {
        let j = Journal::new();
        let ctx = started(with([maker(&j, sharing)])).await;
        assert_eq!((j.count("factory"), j.count("produce")), (1, at_start));
        tokio::try_join!(ctx.get_any("made"), ctx.get_any("made")).unwrap();
        assert_eq!(
            (j.count("factory"), j.count("produce")),
            (1, after_two_lookups)
        );
        assert_eq!(ctx.is_singleton("made").unwrap(), sharing != Product::Fresh);
    }
}

#[tokio::test(start_paused = true)]
async fn a_product_is_found_by_type_without_being_made() {
    let j = Journal::new();
    let ctx = started(with([maker(&j, Product::Eager).lazy()])).await;
    assert_eq!(ctx.names_for_type::<dyn Greeter>(), ["made"]);
    assert_eq!(j.entries(), [""; 0]);
}

#[tokio::test(start_paused = true)]
async fn a_product_has_the_standing_of_its_factory() {
    let primary = maker(&Journal::new(), Product::Shared).primary();
    let beans = with([greeter("a")]).bean(primary).bean(listener());
    assert_eq!(heard(beans).await, "product 1");
}

#[tokio::test(start_paused = true)]
async fn an_absent_product_is_left_out_where_it_can_be_and_is_an_error_elsewhere() {
    let j = Journal::new();
    let beans = || with([moody(&j, Mood::Absent, Product::Eager)]);
    let optional = Bean::from_fn(|it: Option<Arc<dyn Greeter>>| it.is_some().to_string());
    let ctx = started(beans().bean(optional)).await;
    assert_eq!(*ctx.get_bean::<String>().await.unwrap(), "false");
    assert!(ctx.get_all::<dyn Greeter>().await.unwrap().is_empty());
    assert_eq!(
        failure(ctx.get_any("made").await).kind(),
        ErrorKind::NoSuchBean
    );
    assert_eq!(j.count("produce"), 1);

    assert_eq!(
        heard(beans().bean(greeter("a")).bean(audience())).await,
        "a"
    );
    let required = beans().bean(listener()).start().await;
    assert_eq!(failure(required).kind(), ErrorKind::NoSuchBean);
}

#[tokio::test(start_paused = true)]
async fn a_product_that_failed_is_asked_for_again_from_the_same_factory() {
    for place in PLACES {
        let j = Journal::new();
        let bean = place.put(moody(&j, Mood::FailsOnce, Product::Shared));
        let world = place.start(with([bean])).await;
        let get = || world.get_as::<dyn Greeter>("made");
        assert_eq!(failure(get().await).kind(), ErrorKind::UserCode);
        assert!(Arc::ptr_eq(&get().await.unwrap(), &get().await.unwrap()));
        assert_eq!(j.entries(), ["factory", "produce", "produce"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_factory_is_destroyed_after_whoever_holds_its_product() {
    for sharing in [Product::Shared, Product::Fresh] {
        let j = Journal::new();
        let factory = maker(&j, sharing).destroy(|maker| async move {
            maker.0.record("destroyed factory");
            Ok(())
        });
        let holder = j.node("holder").destroy([crate::support::Act::Sleep(1)]);
        let holder = holder.bean().property(|_, _: Arc<dyn Greeter>| {});
        let ctx = started(with([holder]).bean(factory)).await;
        ctx.close().await.unwrap();
        assert_eq!(j.all("destroyed"), ["holder", "factory"]);
    }
}

#[tokio::test]
async fn a_singleton_cannot_hold_the_product_of_a_request_factory() {
    for sharing in [Product::Shared, Product::Fresh] {
        let beans = with([maker(&Journal::new(), sharing).request()]).bean(listener());
        assert_eq!(
            failure(beans.validate().await).kind(),
            ErrorKind::ScopeMismatch
        );
    }
}
