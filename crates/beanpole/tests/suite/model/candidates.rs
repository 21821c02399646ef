//! Choosing among the beans of one type.

use beanpole::{Bean, ErrorKind};

use super::{Greeter, Says, audience, greeter, heard, listener, started, with};
use crate::support::{failure, permutations};

type Make = fn() -> Bean<Says>;

/// Who wins, which must be the same in every order of registration.
async fn winner(candidates: &[Make], asker: fn() -> Bean<String>) -> Result<String, ErrorKind> {
    let mut winners = Vec::new();
    for order in permutations(candidates) {
        let beans = with(order.iter().map(|make| make())).bean(asker());
        winners.push(match beans.start().await {
            Ok(ctx) => Ok(ctx.get_bean::<String>().await.unwrap().to_string()),
            Err(error) => Err(error.kind()),
        });
    }
    winners.dedup();
    assert_eq!(winners.len(), 1, "{winners:?}");
    winners.remove(0)
}

fn by_name() -> Bean<String> {
    listener().param(0, |param| param.name("named"))
}

#[tokio::test]
async fn a_qualifier_beats_primary_which_beats_the_parameters_name_which_beats_priority() {
    let all: [Make; 5] = [
        || greeter("labelled").qualifier("fast"),
        || greeter("primary").primary(),
        || greeter("named"),
        || greeter("first").priority(-1),
        || greeter("second").priority(2),
    ];
    let qualified = || by_name().qualify(0, "fast");
    assert_eq!(winner(&all, qualified).await.unwrap(), "labelled");
    assert_eq!(winner(&all, by_name).await.unwrap(), "primary");
    assert_eq!(winner(&all[2..], by_name).await.unwrap(), "named");
    assert_eq!(winner(&all[2..], listener).await.unwrap(), "first");
}

#[tokio::test]
async fn a_tie_is_never_settled_by_order() {
    let ties: [[Make; 2]; 4] = [
        [|| greeter("a").order(1), || greeter("b").order(2)],
        [|| greeter("a").primary(), || greeter("named").primary()],
        [|| greeter("a").priority(1), || greeter("b").priority(1)],
        [|| greeter("a").fallback(), || greeter("b").fallback()],
    ];
    for tie in ties {
        assert_eq!(winner(&tie, by_name).await, Err(ErrorKind::Ambiguous));
    }
}

#[tokio::test]
async fn a_parameters_name_may_be_an_alias() {
    let all: [Make; 2] = [|| greeter("a").alias("named"), || greeter("b")];
    assert_eq!(winner(&all, by_name).await.unwrap(), "a");
}

#[tokio::test]
async fn a_label_narrows_the_field_and_the_other_rules_choose_within_it() {
    let all: [Make; 3] = [
        || greeter("a").qualifier("fast").priority(1),
        || greeter("b").qualifier("fast"),
        || greeter("c").primary(),
    ];
    assert_eq!(
        winner(&all, || listener().qualify(0, "fast"))
            .await
            .unwrap(),
        "a"
    );
    let fast = with(all.map(|make| make())).bean(audience().qualify(0, "fast"));
    assert_eq!(heard(fast).await, "a b");
}

#[tokio::test]
async fn a_fallback_yields_to_any_other_bean() {
    let all: [Make; 3] = [
        || greeter("default").fallback().primary().priority(0),
        || greeter("named"),
        || greeter("other").priority(9),
    ];
    assert_eq!(winner(&all[..1], listener).await.unwrap(), "default");
    assert_eq!(winner(&all[..2], listener).await.unwrap(), "named");
    assert_eq!(winner(&all, by_name).await.unwrap(), "named");
    let asked_for = || listener().qualify(0, "default");
    assert_eq!(winner(&all, asked_for).await.unwrap(), "default");
}

#[tokio::test]
async fn a_bean_that_opts_out_of_autowiring_is_injected_by_name_only() {
    let all: [Make; 2] = [|| greeter("named").no_autowire().primary(), || greeter("b")];
    assert_eq!(winner(&all, by_name).await.unwrap(), "b");
    assert_eq!(
        winner(&all[..1], listener).await,
        Err(ErrorKind::NoSuchBean)
    );
    assert_eq!(winner(&all, audience).await.unwrap(), "b");
    assert_eq!(
        winner(&all, || listener().qualify(0, "named"))
            .await
            .unwrap(),
        "named"
    );
}

#[tokio::test]
async fn a_primary_bean_that_asks_for_its_own_type_gets_the_other() {
    let wrapper = listener()
        .provides::<dyn Greeter>(|text| std::sync::Arc::new(Says(format!("<{text}>"))))
        .primary();
    let ctx = started(with([greeter("a")]).bean(wrapper)).await;
    assert_eq!(ctx.get_bean::<dyn Greeter>().await.unwrap().greet(), "<a>");
}

#[tokio::test]
async fn a_collection_follows_order_and_then_registration() {
    let beans = [
        greeter("e").primary(),
        greeter("b").order(5),
        greeter("f").fallback(),
        greeter("d").order(i32::MAX),
        greeter("c").order(5),
        greeter("a").order(-1),
    ];
    assert_eq!(heard(with(beans).bean(audience())).await, "a b c d e f");
}

#[tokio::test]
async fn a_duplicate_name_is_an_error_unless_overriding_is_on() {
    let beans = || {
        let old = Bean::try_from_fn(|| Err::<Says, _>("never made")).name("a");
        with([old.alias("nick"), greeter("b"), greeter("a")])
    };
    assert_eq!(
        failure(beans().start().await).kind(),
        ErrorKind::InvalidDefinition
    );
    let ctx = started(beans().allow_overriding(true)).await;
    assert_eq!(ctx.get_named::<Says>("nick").await.unwrap().0, "a");
    assert_eq!(ctx.names_for_type::<Says>(), ["a", "b"]);
}
