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
