//! The keyed scope: sharing, expiry, the cap, logout, and what is left at the end.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use beanpole::{ApplicationContext, Bean, ContextBuilder, ErrorKind, KeyedScope, Scope, ScopeKey};
use tokio::time::{advance, sleep};

const SECOND: Duration = Duration::from_secs(1);
const MINUTE: Duration = Duration::from_secs(60);

#[derive(PartialEq, Eq, Hash)]
struct Visitor(u32);

#[derive(Debug)]
struct Cart {
    owner: u32,
    destroyed: AtomicUsize,
}

struct Shop {
    ctx: ApplicationContext,
    destroyed: Arc<Mutex<Vec<u32>>>,
}

fn visitors() -> KeyedScope<Visitor> {
    KeyedScope::new("visitor").idle_timeout(MINUTE)
}

fn carts() -> Bean<Cart> {
    let cart = |key: Arc<ScopeKey<Visitor>>| Cart {
        owner: key.0,
        destroyed: AtomicUsize::new(0),
    };
    Bean::from_fn(cart).scope("visitor")
}

fn builder(scope: KeyedScope<Visitor>) -> ContextBuilder {
    ApplicationContext::builder().keyed_scope(scope)
}

fn alive_tasks() -> usize {
    tokio::runtime::Handle::current()
        .metrics()
        .num_alive_tasks()
}

impl Shop {
    async fn new(scope: KeyedScope<Visitor>) -> Self {
        Self::with_hooks_taking(Duration::ZERO, scope).await
    }

    async fn with_hooks_taking(time: Duration, scope: KeyedScope<Visitor>) -> Self {
        let destroyed = Arc::<Mutex<Vec<u32>>>::default();
        let log = destroyed.clone();
        let carts = carts().destroy(move |cart| {
            let log = log.clone();
            async move {
                cart.destroyed.fetch_add(1, SeqCst);
                sleep(time).await;
                log.lock().unwrap().push(cart.owner);
                Ok(())
            }
        });
        let ctx = builder(scope).bean(carts).start().await.unwrap();
        Self { ctx, destroyed }
    }

    fn request(&self, visitor: u32) -> Scope {
        let request = self.ctx.request_scope();
        request.seed(Visitor(visitor)).unwrap();
        request
    }

    async fn enter(&self, visitor: u32) -> (Scope, Arc<Cart>) {
        let request = self.request(visitor);
        let cart = request.get_bean().await.unwrap();
        (request, cart)
    }

    async fn visit(&self, visitor: u32) -> Arc<Cart> {
        let (request, cart) = self.enter(visitor).await;
        request.close().await.unwrap();
        cart
    }

    async fn destroyed_after(&self, time: Duration) -> Vec<u32> {
        sleep(time).await;
        self.destroyed.lock().unwrap().clone()
    }

    async fn scope(&self) -> Arc<KeyedScope<Visitor>> {
        self.ctx.get_bean().await.unwrap()
    }
}

#[tokio::test(start_paused = true)]
async fn requests_share_the_beans_of_their_key_and_no_other() {
    let shop = Shop::new(visitors()).await;
    let (first, other, again) = (
        shop.visit(1).await,
        shop.visit(2).await,
        shop.visit(1).await,
    );
    assert!(Arc::ptr_eq(&first, &again));
    assert_eq!((first.owner, other.owner), (1, 2));
}

#[tokio::test(start_paused = true)]
async fn idle_time_counts_from_the_end_of_the_last_request() {
    let shop = Shop::new(visitors()).await;
    shop.visit(1).await;
    sleep(50 * SECOND).await;
    let (long, _) = shop.enter(1).await;
    shop.visit(1).await;
    assert_eq!(shop.destroyed_after(10 * MINUTE).await, [0; 0]);
    long.close().await.unwrap();
    assert_eq!(shop.destroyed_after(59 * SECOND).await, [0; 0]);
    assert_eq!(shop.destroyed_after(2 * SECOND).await, [1]);
    assert_eq!((shop.scope().await.live_keys(), alive_tasks()), (0, 0));
}

#[tokio::test(start_paused = true)]
async fn each_key_expires_at_its_own_time_even_if_its_request_was_only_dropped() {
    let shop = Shop::new(visitors()).await;
    shop.visit(1).await;
    sleep(30 * SECOND).await;
    drop(shop.enter(2).await);
    assert_eq!(shop.destroyed_after(31 * SECOND).await, [1]);
    assert_eq!(shop.destroyed_after(30 * SECOND).await, [1, 2]);
}

#[tokio::test(start_paused = true)]
async fn a_request_that_races_expiry_keeps_whichever_instance_it_got() {
    let tick = Duration::from_millis(1);
    for (idle, survives) in [
        (MINUTE - tick, true),
        (MINUTE, false),
        (MINUTE + tick, false),
    ] {
        let shop = Shop::new(visitors()).await;
        let old = shop.visit(1).await;
        advance(idle).await;
        let (_request, cart) = shop.enter(1).await;
        sleep(5 * MINUTE).await;
        assert_eq!(Arc::ptr_eq(&old, &cart), survives);
        assert_eq!(cart.destroyed.load(SeqCst), 0);
        assert_eq!(old.destroyed.load(SeqCst), usize::from(!survives));
    }
}

#[tokio::test(start_paused = true)]
async fn a_request_during_a_slow_destroy_gets_new_beans_and_close_waits_for_both() {
    let shop = Shop::with_hooks_taking(20 * SECOND, visitors()).await;
    let old = shop.visit(1).await;
    sleep(MINUTE + SECOND).await;
    assert!(!Arc::ptr_eq(&old, &shop.visit(1).await));
    assert_eq!(shop.destroyed_after(SECOND).await, [0; 0]);
    shop.ctx.close().await.unwrap();
    assert_eq!(*shop.destroyed.lock().unwrap(), [1, 1]);
}

#[tokio::test(start_paused = true)]
async fn the_cap_evicts_the_longest_idle_key_and_never_one_in_use() {
    let shop = Shop::new(visitors().max_keys(3)).await;
    let _busy = shop.enter(1).await;
    for visitor in [2, 3, 2, 4] {
        shop.visit(visitor).await;
    }
    assert_eq!(shop.destroyed_after(SECOND).await, [3]);
    assert_eq!(shop.scope().await.live_keys(), 3);
}

#[tokio::test(start_paused = true)]
async fn a_scope_whose_keys_are_all_in_use_refuses_one_more_until_there_is_room() {
    let shop = Shop::new(visitors().max_keys(1)).await;
    let (busy, _) = shop.enter(1).await;
    let late = shop.request(2);
    let error = late.get_bean::<Cart>().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::ScopeFull);
    assert!(error.to_string().contains("the visitor scope is full"));
    shop.visit(1).await;
    busy.close().await.unwrap();
    assert_eq!(late.get_bean::<Cart>().await.unwrap().owner, 2);
}

#[tokio::test(start_paused = true)]
async fn an_ended_key_stays_with_its_running_request_and_is_new_to_others() {
    let shop = Shop::new(visitors()).await;
    let (logout, old) = shop.enter(1).await;
    assert!(shop.scope().await.end(&Visitor(1)));
    assert!(!shop.scope().await.end(&Visitor(1)));
    let (_next, new) = shop.enter(1).await;
    assert!(!Arc::ptr_eq(&old, &new));
    assert!(Arc::ptr_eq(&old, &logout.get_bean().await.unwrap()));
    assert_eq!(shop.destroyed_after(SECOND).await, [0; 0]);

    // The old instance's last request must not make the new one count as idle.
    logout.close().await.unwrap();
    assert_eq!(shop.destroyed_after(5 * MINUTE).await, [1]);
    assert_eq!(new.destroyed.load(SeqCst), 0);
}

#[tokio::test(start_paused = true)]
async fn a_request_without_a_key_is_told_what_to_seed() {
    let shop = Shop::new(visitors()).await;
    let request = shop.ctx.request_scope();
    let error = request.get_bean::<Cart>().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::ScopeNotActive);
    assert!(error.to_string().contains("seeded with a `Visitor`"));
}

#[tokio::test(start_paused = true)]
async fn the_check_refuses_captures_and_a_cap_of_zero_and_accepts_a_declared_seed() {
    let kind = async |builder: ContextBuilder| builder.validate().await.err().map(|e| e.kind());
    let holder = || Bean::from_fn(|_: Arc<Cart>| ());
    let base = || builder(visitors()).bean(carts());
    let mismatch = Some(ErrorKind::ScopeMismatch);
    assert_eq!(kind(base().bean(holder())).await, mismatch);
    assert_eq!(kind(base().bean(holder().request())).await, None);
    let no_room = builder(visitors().max_keys(0));
    assert_eq!(kind(no_room).await, Some(ErrorKind::InvalidDefinition));
    let reader = Bean::from_fn(|_: Arc<Visitor>| ()).request();
    let declared = base().bean(Bean::<Visitor>::seed()).bean(reader);
    assert_eq!(kind(declared).await, None);
}

#[tokio::test(start_paused = true)]
async fn close_destroys_every_key_and_leaves_no_bean_or_task() {
    let shop = Shop::new(visitors().idle_timeout(Duration::MAX)).await;
    let cart = Arc::downgrade(&shop.visit(1).await);
    let scope = Arc::downgrade(&shop.scope().await);
    assert_eq!(shop.destroyed_after(1000 * MINUTE).await, [0; 0]);
    shop.ctx.close().await.unwrap();
    assert_eq!(shop.destroyed_after(SECOND).await, [1]);
    assert_eq!(alive_tasks(), 0);
    drop(shop);
    assert_eq!((cart.strong_count(), scope.strong_count()), (0, 0));
}

#[tokio::test(start_paused = true)]
async fn a_drop_without_close_runs_no_hook_and_leaves_no_bean_or_task() {
    let shop = Shop::new(visitors()).await;
    let cart = Arc::downgrade(&shop.visit(1).await);
    let scope = Arc::downgrade(&shop.scope().await);
    drop(shop.ctx);
    sleep(SECOND).await;
    assert_eq!((cart.strong_count(), scope.strong_count()), (0, 0));
    assert_eq!(alive_tasks(), 0);
    assert_eq!(*shop.destroyed.lock().unwrap(), [0; 0]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn under_contention_no_bean_is_destroyed_in_use_and_each_is_destroyed_once() {
    let shop = Arc::new(Shop::new(visitors().max_keys(4).idle_timeout(Duration::ZERO)).await);
    let workers = (0..4).map(|worker| {
        let shop = shop.clone();
        tokio::spawn(async move {
            let mut carts = Vec::new();
            for round in 0..300 {
                let (request, cart) = shop.enter((worker + round) % 6).await;
                if round % 7 == 0 {
                    shop.scope().await.end(&Visitor(cart.owner));
                }
                tokio::task::yield_now().await;
                assert_eq!(cart.destroyed.load(SeqCst), 0);
                request.close().await.unwrap();
                carts.push(cart);
            }
            carts
        })
    });
    let carts = futures::future::try_join_all(workers).await.unwrap();
    shop.ctx.close().await.unwrap();
    let once = |cart: &Arc<Cart>| cart.destroyed.load(SeqCst) == 1;
    assert!(carts.iter().flatten().all(once));
}

#[tokio::test(start_paused = true)]
async fn a_key_is_in_use_while_a_scope_inside_it_holds_its_beans() {
    #[derive(PartialEq, Eq, Hash)]
    struct Tab(u32);
    struct Page(Arc<Cart>);
    let ctx = builder(visitors().outlives("tab"))
        .keyed_scope(KeyedScope::<Tab>::new("tab").idle_timeout(60 * MINUTE))
        .bean(carts())
        .bean(Bean::from_fn(Page).scope("tab"))
        .start()
        .await
        .unwrap();
    for _ in 0..2 {
        let request = ctx.request_scope();
        request.seed(Visitor(1)).unwrap();
        request.seed(Tab(1)).unwrap();
        let cart = request.get_bean::<Cart>().await.unwrap();
        let page = request.get_bean::<Page>().await.unwrap();
        assert!(Arc::ptr_eq(&cart, &page.0));
        request.close().await.unwrap();
        sleep(10 * MINUTE).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_key_that_stays_busy_ends_at_its_maximum_age_but_not_under_a_request() {
    let shop = Shop::new(visitors().max_age(100 * SECOND)).await;
    let (request, old) = shop.enter(1).await;
    sleep(99 * SECOND).await;
    assert!(Arc::ptr_eq(&old, &shop.visit(1).await));
    sleep(SECOND).await;
    assert!(!Arc::ptr_eq(&old, &shop.visit(1).await));

    assert_eq!(shop.destroyed_after(SECOND).await, [0; 0]);
    assert!(Arc::ptr_eq(&old, &request.get_bean().await.unwrap()));
    drop(request);
    assert_eq!(shop.destroyed_after(SECOND).await, [1]);
}

#[tokio::test(start_paused = true)]
async fn idle_keys_end_at_their_maximum_age_without_another_request() {
    let shop = Shop::new(visitors().idle_timeout(Duration::MAX).max_age(MINUTE)).await;
    for visitor in [1, 2, 1] {
        shop.visit(visitor).await;
        sleep(10 * SECOND).await;
    }
    assert_eq!(shop.ctx.live_keys(), [("visitor".to_owned(), 2)]);
    assert_eq!(shop.destroyed_after(35 * SECOND).await, [1]);
    assert_eq!(shop.destroyed_after(10 * SECOND).await, [1, 2]);
    assert_eq!((shop.ctx.live_keys()[0].1, alive_tasks()), (0, 0));
}
