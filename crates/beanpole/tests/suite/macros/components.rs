//! The derives.

use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Duration;

use beanpole::config::Validation;
use beanpole::{ApplicationContext, Bean, BeanName, Component, Config, ErrorKind, Late, ScopeName};
use serde::Deserialize;

use super::with;

trait Mailer: Send + Sync {
    fn host(&self) -> &str;
}

#[derive(Component)]
#[component(provides = dyn Mailer, name = "smtp", alias = "mail", alias = "post")]
#[component(lazy, primary, order = -1, priority = 3, qualifier = "real", depends_on = "journal")]
struct Smtp {
    #[value("${mail.host:localhost}")]
    host: String,
    #[value("${mail.timeout:2s}")]
    timeout: Duration,
    #[inject(default)]
    sent: Vec<String>,
    #[inject(default = 1 + 2)]
    retries: u8,
}

impl Mailer for Smtp {
    fn host(&self) -> &str {
        &self.host
    }
}

#[tokio::test]
async fn fields_are_injected_bound_or_defaulted() {
    #[derive(Component)]
    struct Receipts(Arc<dyn Mailer>, Option<Arc<u8>>, BeanName);

    let builder = with(&[("mail.host", "mx")]).component::<Smtp>();
    let ctx = builder.component::<Receipts>().start().await.unwrap();
    let Receipts(mailer, absent, name) = &*ctx.get_bean().await.unwrap();
    assert_eq!((mailer.host(), absent, &**name), ("mx", &None, "receipts"));
    let smtp = ctx.get_named::<Smtp>("post").await.unwrap();
    assert_eq!(
        (smtp.timeout.as_secs(), smtp.sent.len(), smtp.retries),
        (2, 0, 3)
    );
}

#[tokio::test]
async fn each_option_is_the_builder_call_of_its_name() {
    #[derive(Component)]
    #[component(request, fallback, no_autowire, hidden)]
    struct Visit;
    #[derive(Component)]
    #[component(scope = "prototype")]
    struct Draft;

    let builder = with(&[]).component::<Smtp>().component::<Visit>();
    let wiring = builder.component::<Draft>().validate().await.unwrap();
    let [_, smtp, visit, draft] = wiring.beans().collect::<Vec<_>>()[..] else {
        panic!("{wiring:?}");
    };
    assert_eq!(smtp.dependencies().next().unwrap().bean.name(), "journal");
    let (smtp, visit) = (smtp.definition(), visit.definition());
    assert_eq!(smtp.aliases(), ["mail", "post"]);
    assert_eq!(smtp.qualifiers(), ["real"]);
    assert_eq!((smtp.order(), smtp.priority()), (Some(-1), Some(3)));
    assert!(smtp.is_lazy() && smtp.is_primary());
    assert!(visit.is_fallback() && visit.is_hidden() && !visit.is_autowire_candidate());
    assert_eq!(visit.scope(), &ScopeName::Request);
    assert_eq!(draft.definition().scope(), &ScopeName::Prototype);
}

#[tokio::test]
async fn a_field_chooses_by_its_name_or_qualifier_even_after_a_tuple() {
    #[derive(Component)]
    struct Ports {
        #[inject(qualifier = "admin")]
        pair: (Arc<u16>, Arc<u16>),
        r#pub: Arc<u16>,
        #[inject(in_parent, qualifier = "admin")]
        outer: Arc<u16>,
    }
    let parent = with(&[]).bean(Bean::instance(1_u16).name("admin"));
    let ctx = ApplicationContext::builder()
        .parent(&parent.start().await.unwrap())
        .bean(Bean::instance(80_u16).name("pub"))
        .bean(Bean::instance(90_u16).name("admin"))
        .component::<Ports>();
    let ports: Arc<Ports> = ctx.start().await.unwrap().get_bean().await.unwrap();
    assert_eq!((*ports.pair.1, *ports.r#pub, *ports.outer), (90, 80, 1));
}

#[tokio::test]
async fn a_component_can_have_more_fields_than_a_function_has_parameters() {
    macro_rules! wide {
        ($($field:ident)*) => {
            #[derive(Component)]
            struct Wide { $($field: Arc<u32>),* }
            fn sum(wide: &Wide) -> u32 { 0 $(+ *wide.$field)* }
        };
    }
    wide!(a b c d e f g h i j k l m n o p q r s t);
    let builder = with(&[]).bean(Bean::instance(1_u32)).component::<Wide>();
    let ctx = builder.start().await.unwrap();
    assert_eq!(sum(&ctx.get_bean().await.unwrap()), 20);
}

#[tokio::test]
async fn a_generic_component_is_registered_once_for_each_type() {
    #[derive(Component)]
    struct Repo<T: ?Sized, V = u8> {
        store: Late<T>,
        #[value("${limit:7}")]
        limit: V,
        #[inject(default)]
        kind: PhantomData<V>,
    }
    let ctx = with(&[])
        .component::<Smtp>()
        .component::<Repo<dyn Mailer>>()
        .component::<Repo<dyn Mailer>>()
        .component::<Repo<Smtp, String>>();
    let ctx = ctx.start().await.unwrap();
    let by_trait = ctx.get_bean::<Repo<dyn Mailer>>().await.unwrap();
    assert_eq!(
        (by_trait.store.get().host(), by_trait.limit),
        ("localhost", 7)
    );
    let by_type = ctx.get_bean::<Repo<Smtp, String>>().await.unwrap();
    assert_eq!((&*by_type.limit, by_type.kind), ("7", PhantomData));
}

#[tokio::test]
async fn a_fault_points_at_the_item_and_names_the_field() {
    const LINE: u32 = line!() + 2;
    #[derive(Component)]
    struct Checkout {
        _mailer: Arc<dyn Mailer>,
    }
    let error = with(&[])
        .component::<Checkout>()
        .validate()
        .await
        .unwrap_err();
    let row = format!(
        "checkout   {}:{LINE}:12   needs `dyn Mailer` (`mailer`)",
        file!()
    );
    assert!(error.to_string().contains(&row), "{error}");
}

#[tokio::test]
async fn a_derived_config_is_bound_and_validated() {
    #[derive(Deserialize, Config)]
    #[config(prefix = "pool", validate = validate, name = "limits")]
    struct Pool {
        size: u32,
    }
    impl Pool {
        fn validate(&self, validation: &mut Validation) {
            if self.size == 0 {
                validation.reject("size", "must not be 0");
            }
        }
    }
    let start = |size| with(&[("pool.size", size)]).component::<Pool>().start();
    let ctx = start("4").await.unwrap();
    assert_eq!(ctx.get_named::<Pool>("limits").await.unwrap().size, 4);
    assert_eq!(start("0").await.unwrap_err().kind(), ErrorKind::Config);
}

#[tokio::test]
async fn a_request_component_stands_behind_a_proxy() {
    #[beanpole::proxy]
    trait Caller: Send + Sync {
        fn name(&self) -> Result<String, beanpole::Error>;
    }
    #[derive(Component)]
    #[component(request, provides = dyn Caller, proxied = dyn Caller)]
    struct User;
    impl Caller for User {
        fn name(&self) -> Result<String, beanpole::Error> {
            Ok("ada".to_owned())
        }
    }
    let ctx = with(&[]).component::<User>().start().await.unwrap();
    let caller = ctx.get_bean::<dyn Caller>().await.unwrap();
    assert_eq!(caller.name().unwrap_err().kind(), ErrorKind::ScopeNotActive);
    assert_eq!(
        ctx.request_scope()
            .run(async { caller.name() })
            .await
            .unwrap(),
        "ada"
    );
}
