//! `#[bean]` on an `impl`.

use std::sync::{Arc, OnceLock};

use beanpole::{Bean, BoxError, Component, Late, Outcome, ServiceContext, ServiceOptions, bean};

use super::{Journal, with};

struct Orders {
    journal: Arc<Journal>,
    limit: u32,
    billing: OnceLock<Late<Billing>>,
}

#[bean(alias = "shop")]
impl Orders {
    #[bean(name = "front")]
    async fn open(journal: Arc<Journal>) -> Result<Self, BoxError> {
        tokio::task::yield_now().await;
        let (limit, billing) = (0, OnceLock::new());
        Ok(Self {
            journal,
            limit,
            billing,
        })
    }

    #[setter]
    fn set_limit(&mut self, #[value("${limit:5}")] limit: u32) {
        self.limit = limit;
    }

    #[setter]
    fn set_billing(&self, billing: Late<Billing>) -> Result<(), &'static str> {
        self.billing.set(billing).map_err(|_| "set twice")
    }

    #[init]
    fn ready(&self) {
        let limit = self.billing.get().unwrap().get().0.limit;
        self.journal.write(&format!("ready for {limit}"));
    }

    #[cfg(any())]
    #[init]
    fn compiled_out(&self) {}

    #[destroy]
    async fn close(&self) {
        tokio::task::yield_now().await;
        self.journal.write("closed");
    }

    #[bean(lazy)]
    async fn quota(&self, factor: Arc<u8>) -> u64 {
        tokio::task::yield_now().await;
        u64::from(self.limit * u32::from(*factor))
    }

    #[beanpole::bean]
    fn factor() -> u8 {
        3
    }

    #[cfg(any())]
    #[bean]
    fn compiled_out_too() -> u8 {}
}

#[derive(Component)]
struct Billing(Arc<Orders>);

#[tokio::test]
async fn an_impl_gives_a_constructor_setters_hooks_and_further_beans() {
    let builder = with(&[]).component::<Orders>().component::<Billing>();
    let ctx = builder.start().await.unwrap();
    assert_eq!(*ctx.get_named::<u64>("quota").await.unwrap(), 15);
    assert_eq!(ctx.wiring().bean("shop").unwrap().name(), "front");
    let journal = ctx.get_bean::<Journal>().await.unwrap();
    ctx.close().await.unwrap();
    assert_eq!(journal.entries(), ["ready for 5", "closed"]);
}

#[tokio::test]
async fn an_impl_without_a_constructor_adds_to_the_derive() {
    #[derive(Component)]
    #[component(request)]
    struct Transaction(Arc<Journal>);
    #[bean]
    impl Transaction {
        #[on_complete]
        fn finish(&self, outcome: Outcome) {
            self.0.write(&format!("{outcome:?}"));
        }

        #[bean(request)]
        fn entries(self: Arc<Self>) -> usize {
            self.0.entries().len()
        }
    }
    let ctx = with(&[]).component::<Transaction>().start().await.unwrap();
    let request = ctx.request_scope();
    assert_eq!(*request.get_bean::<usize>().await.unwrap(), 0);
    request.complete(Outcome::Success).await.unwrap();
    assert_eq!(
        ctx.get_bean::<Journal>().await.unwrap().entries(),
        ["Success"]
    );
}

#[tokio::test]
async fn a_generic_impl_is_registered_for_a_type() {
    struct Shown<T>(Arc<T>, Arc<Journal>);
    #[bean]
    impl<T: std::fmt::Display> Shown<T> {
        #[bean]
        fn new(value: Arc<T>, journal: Arc<Journal>) -> Arc<Shown<T>> {
            Arc::new(Self(value, journal))
        }

        #[init]
        fn show(&self) {
            self.1.write(&self.0.to_string());
        }
    }
    let builder = with(&[])
        .bean(Bean::instance('x'))
        .component::<Shown<char>>();
    let ctx = builder.start().await.unwrap();
    assert_eq!(ctx.get_bean::<Journal>().await.unwrap().entries(), ["x"]);
    assert!(ctx.contains_bean("shown"));
}

#[tokio::test]
async fn methods_listen_serve_and_hear_that_the_singletons_are_made() {
    struct Sold(u8);
    #[derive(Component)]
    #[component(listener = count)]
    struct Till(Arc<Journal>);
    #[bean]
    impl Till {
        async fn count(&self, sold: Arc<Sold>) {
            tokio::task::yield_now().await;
            self.0.write(&format!("counted {}", sold.0));
        }

        #[listener]
        fn record(&self, sold: &Sold) {
            self.0.write(&format!("recorded {}", sold.0));
        }

        #[after_singletons]
        fn open(&self) {
            self.0.write("open");
        }

        #[service(options = ServiceOptions::new().phase(1))]
        async fn serve(&self, service: ServiceContext) {
            service.stopped().await;
            self.0.write("served");
        }

        #[service]
        async fn sweep(self: Arc<Self>, service: ServiceContext) -> Result<(), BoxError> {
            service.stopped().await;
            self.0.write("swept");
            Ok(())
        }

        #[health_check]
        fn has_paper(&self) -> Result<(), &'static str> {
            self.0.write("checked");
            Err("no paper")
        }
    }
    let ctx = with(&[]).component::<Till>().start().await.unwrap();
    let journal = ctx.get_bean::<Journal>().await.unwrap();
    ctx.publish(Sold(3)).await.unwrap();
    assert!(!ctx.health().await.is_healthy());
    ctx.close().await.unwrap();
    let expected = [
        "open",
        "counted 3",
        "recorded 3",
        "checked",
        "served",
        "swept",
    ];
    assert_eq!(journal.entries(), expected);
}

#[tokio::test]
async fn a_further_bean_is_made_by_its_owner_and_by_no_other_bean_of_that_type() {
    #[derive(Component)]
    struct Shelf(#[inject(default = 1)] u8);
    #[bean]
    impl Shelf {
        #[bean]
        fn height(&self) -> u8 {
            self.0
        }
    }
    let rival = || Bean::instance(Shelf(2)).name("rival");
    for rival in [rival(), rival().primary()] {
        let builder = with(&[]).component::<Shelf>().bean(rival);
        let ctx = builder.start().await.unwrap();
        assert_eq!(*ctx.get_bean::<u8>().await.unwrap(), 1);
    }
}

#[tokio::test]
async fn a_further_bean_finds_an_owner_that_is_hidden_proxied_or_a_factory_bean() {
    #[derive(Component)]
    #[component(hidden)]
    struct Hidden(#[inject(default = 1)] u8);
    #[bean]
    impl Hidden {
        #[bean]
        fn first(&self) -> u8 {
            self.0
        }
    }

    #[beanpole::proxy]
    trait Nothing: Send + Sync {}
    #[derive(Component)]
    struct Proxied(#[inject(default = 2)] u16);
    impl Nothing for Proxied {}
    #[bean(name = "front", provides = dyn Nothing, proxied = dyn Nothing)]
    impl Proxied {
        #[bean]
        fn second(&self) -> u16 {
            self.0
        }
    }

    #[derive(Component)]
    struct Maker(#[inject(default = 3)] u32);
    #[beanpole::async_trait]
    impl beanpole::FactoryBean for Maker {
        type Product = char;
        async fn produce(&self) -> Result<Option<Arc<char>>, BoxError> {
            Ok(None)
        }
    }
    #[bean(name = "letter", produces = beanpole::Product::Shared)]
    impl Maker {
        #[bean]
        fn third(&self) -> u32 {
            self.0
        }
    }

    let builder = with(&[]).component::<Hidden>().component::<Proxied>();
    let ctx = builder.component::<Maker>().start().await.unwrap();
    assert_eq!(*ctx.get_bean::<u8>().await.unwrap(), 1);
    assert_eq!(*ctx.get_bean::<u16>().await.unwrap(), 2);
    assert_eq!(*ctx.get_bean::<u32>().await.unwrap(), 3);
}

#[tokio::test]
async fn a_further_bean_follows_an_owner_that_is_replaced_or_numbered() {
    #[derive(Component)]
    #[component(no_autowire)]
    struct Shelf(#[inject(default = 1)] u8);
    #[bean]
    impl Shelf {
        #[bean]
        fn height(&self) -> u8 {
            self.0
        }
    }
    let stand_in = Bean::instance(Shelf(2));
    let replaced = with(&[]).replace_named("shelf", stand_in);
    let numbered = with(&[]).bean(Bean::instance(Shelf(3)));
    let name_taken = with(&[]).bean(Bean::instance(()).name("shelf"));
    for (builder, height) in [(replaced, 2), (numbered, 1), (name_taken, 1)] {
        let ctx = builder.component::<Shelf>().start().await.unwrap();
        assert_eq!(*ctx.get_bean::<u8>().await.unwrap(), height);
    }
}

#[tokio::test]
async fn a_constructor_that_returns_an_arc_can_have_setters_that_change_the_bean() {
    struct Pool(u32);
    #[bean]
    impl Pool {
        #[bean]
        fn new() -> Arc<Self> {
            Arc::new(Self(0))
        }

        #[setter]
        fn set_size(&mut self, #[value("${size:4}")] size: u32) {
            self.0 = size;
        }
    }
    let ctx = with(&[]).component::<Pool>().start().await.unwrap();
    assert_eq!(ctx.get_bean::<Pool>().await.unwrap().0, 4);
}

#[tokio::test]
async fn a_cfg_chooses_among_constructors_or_leaves_the_type_without_one() {
    struct Clock(&'static str);
    #[bean]
    impl Clock {
        #[cfg(any())]
        #[bean(name = "real")]
        fn real() -> Self {}

        #[cfg(test)]
        #[bean(name = "fake")]
        fn fake() -> Self {
            Self("fake")
        }
    }
    struct Absent;
    #[bean]
    impl Absent {
        #[cfg(any())]
        #[bean]
        fn compiled_out() -> Self {}
    }
    let builder = with(&[]).bean(Bean::instance(Absent));
    let ctx = builder.component::<Clock>().start().await.unwrap();
    assert_eq!(ctx.get_named::<Clock>("fake").await.unwrap().0, "fake");
}
