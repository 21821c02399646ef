//! Conditions on beans and predicates, which need no configuration.

use std::sync::Arc;

use beanpole::{
    ApplicationContext, Bean, BoxError, Condition, ContextBuilder, DefinitionProcessor,
};
use beanpole::{Component, Definition, Definitions, ErrorKind, async_trait};

fn bean(name: &str) -> Bean<u8> {
    Bean::instance(0).name(name)
}

fn never() -> Condition {
    Condition::predicate("pigs fly", || false)
}

fn all(beans: impl IntoIterator<Item = Bean<u8>>) -> ContextBuilder {
    beans
        .into_iter()
        .fold(ApplicationContext::builder(), ContextBuilder::bean)
}

async fn names(builder: ContextBuilder) -> Result<Vec<String>, beanpole::Error> {
    let wiring = builder.validate().await?;
    let mut names: Vec<_> = wiring.beans().map(|bean| bean.name().to_owned()).collect();
    names.sort();
    Ok(names)
}

/// Each of three beans has no condition, or one on the presence or absence of one of the three.
/// Whatever is accepted must be the only set of beans that satisfies the conditions.
#[tokio::test]
async fn every_order_of_registration_gives_the_one_consistent_answer() {
    const NAMES: [&str; 3] = ["a", "b", "c"];
    let mut accepted = 0;
    for case in 0..7_usize.pow(3) {
        let rule = |index: usize| {
            let digit = case / 7_usize.pow(index as u32) % 7;
            (digit < 6).then_some((digit / 2, digit.is_multiple_of(2)))
        };
        let define = |index: usize| match rule(index) {
            None => bean(NAMES[index]),
            Some((other, true)) => bean(NAMES[index]).when(Condition::named(NAMES[other])),
            Some((other, false)) => bean(NAMES[index]).when(!Condition::named(NAMES[other])),
        };
        let mut answers = Vec::new();
        for order in [
            [0, 1, 2],
            [0, 2, 1],
            [1, 0, 2],
            [1, 2, 0],
            [2, 0, 1],
            [2, 1, 0],
        ] {
            answers.push(names(all(order.map(define))).await.ok());
        }
        answers.dedup();
        assert_eq!(answers.len(), 1, "case {case}: {answers:?}");

        let has = |set: usize, index: usize| set >> index & 1 == 1;
        let is_consistent = |&set: &usize| {
            (0..3).all(|index| {
                let holds = |(other, wanted)| (other != index && has(set, other)) == wanted;
                has(set, index) == rule(index).is_none_or(holds)
            })
        };
        let solutions: Vec<_> = (0..8).filter(is_consistent).collect();
        let expected = (solutions.len() == 1).then(|| {
            let members = (0..3).filter(|&index| has(solutions[0], index));
            members
                .map(|index| NAMES[index].to_owned())
                .collect::<Vec<_>>()
        });
        accepted += usize::from(expected.is_some());
        assert_eq!(answers[0], expected, "case {case}");
    }
    assert!((100..343).contains(&accepted), "{accepted}");
}

#[tokio::test]
async fn two_defaults_are_a_paradox_until_a_third_bean_settles_them() {
    let defaults = || ["a", "b"].map(|name| bean(name).when(!Condition::bean::<u8>()));
    let error = names(all(defaults())).await.unwrap_err();
    let [fault] = error.faults() else {
        panic!("{error}")
    };
    assert_eq!(
        fault.message(),
        "the conditions of these beans depend on each other"
    );
    assert_eq!(fault.path().len(), 2);
    assert!(
        error
            .to_string()
            .contains("exists only if no other bean provides `u8`")
    );

    assert_eq!(names(all(defaults()).bean(bean("c"))).await.unwrap(), ["c"]);
}

#[tokio::test]
async fn conditions_see_the_beans_of_processors_and_parents_and_follow_aliases() {
    struct File;
    #[async_trait]
    impl DefinitionProcessor for File {
        async fn process(&self, definitions: &mut Definitions) -> Result<(), BoxError> {
            definitions.add(Bean::instance('x'));
            Ok(())
        }
    }
    let parent = ApplicationContext::builder().bean(Bean::instance(true));
    let builder = all([
        bean("file").when(Condition::bean::<char>()),
        bean("alias").when(Condition::named("letter")),
        bean("orphan").when(!Condition::bean::<bool>()),
        bean("child").when(Condition::named("bool")),
    ]);
    let builder = builder
        .parent(&parent.start().await.unwrap())
        .alias("char", "letter");
    let found = names(builder.definition_processor(File)).await.unwrap();
    assert_eq!(found, ["alias", "char", "child", "file"]);
}

#[tokio::test]
async fn a_bean_that_cannot_be_injected_does_not_displace_a_default() {
    let builder = all([
        bean("default").when(!Condition::bean::<u8>()),
        bean("by_name").no_autowire(),
        bean("overridden"),
    ]);
    let builder = builder
        .allow_overriding(true)
        .bean(Bean::instance('x').name("overridden"));
    assert_eq!(
        names(builder).await.unwrap(),
        ["by_name", "default", "overridden"]
    );
}

#[tokio::test]
async fn a_bean_that_is_left_out_frees_its_name_and_has_no_faults() {
    let broken = Bean::from_fn(|_: Arc<String>| 1).name("a").scope("nowhere");
    let builder = all([broken.when(never()), bean("a"), bean("b").when(never())]);
    assert_eq!(names(builder.alias("b", "bee")).await.unwrap(), ["a"]);
}

#[tokio::test]
async fn whoever_misses_a_bean_is_told_the_condition() {
    let ctx = all([
        bean("pool").alias("db").when(never()),
        bean("repo").when(Condition::named("db")),
        bean("cache").when(Condition::bean::<String>()),
        bean("spare").when(!Condition::named("char")),
    ]);
    let ctx = ctx.bean(Bean::instance('x')).start().await.unwrap();
    let by_type = ctx.get_bean::<u8>().await.unwrap_err().to_string();
    for (name, why) in [
        ("db", "but only if pigs fly"),
        (
            "repo",
            "is named `db`, and `pool` is left out: only if pigs fly",
        ),
        (
            "cache",
            "only if another bean provides `String`, and there is none",
        ),
        (
            "spare",
            "only if no other bean is named `char`, and there is `char`",
        ),
    ] {
        let by_name = ctx.get_any(name).await.unwrap_err().to_string();
        assert!(
            by_name.contains(why) && by_type.contains(why),
            "{by_name}\n{by_type}"
        );
    }
}

#[tokio::test]
async fn a_predicate_that_panics_is_a_fault_unless_an_earlier_one_fails() {
    let panics = || Condition::predicate("it works", || panic!("it does not"));
    let error = names(all([bean("a").when(panics())])).await.unwrap_err();
    assert_eq!(
        (error.kind(), error.faults()[0].path()[0].bean()),
        (ErrorKind::UserCode, "a")
    );
    assert!(
        names(all([bean("a").when(never()).when(panics())]))
            .await
            .unwrap()
            .is_empty()
    );
}

#[tokio::test]
async fn a_long_chain_of_conditions_is_decided_on_a_default_stack() {
    let link = |n: usize| bean(&n.to_string()).when(!Condition::named((n + 1).to_string()));
    assert_eq!(
        names(all((0..20_000).map(link))).await.unwrap().len(),
        10_000
    );
}

#[tokio::test]
async fn a_components_beans_follow_that_component_and_no_bean_like_it() {
    /// A default, which is left out of injection by type if `APART`.
    struct Cache<const APART: bool>;
    impl<const APART: bool> Component for Cache<APART> {
        fn bean() -> Bean<Self> {
            let cache = Bean::from_fn(|| Self).when(!Condition::bean::<Self>());
            if APART { cache.no_autowire() } else { cache }
        }

        fn further_beans() -> Vec<Definition> {
            vec![bean("sweeper").into()]
        }
    }
    let has_sweeper = async |builder| names(builder).await.unwrap().contains(&"sweeper".into());
    let custom = || all([]).bean(Bean::instance(Cache::<false>).name("custom"));
    let parent = custom().start().await.unwrap();

    assert!(has_sweeper(all([]).component::<Cache<false>>()).await);
    assert!(has_sweeper(all([]).component::<Cache<true>>()).await);
    assert!(!has_sweeper(custom().component::<Cache<false>>()).await);
    assert!(!has_sweeper(all([]).parent(&parent).component::<Cache<false>>()).await);
}
