//! ```text
//! caller 1 ─> request ─> handler ─> service ─> tx ─> begins
//! caller 2 ─> request ─────────────────┘
//! ```
//! `handler` and `service` are on one stack with `tx` while it runs or is suspended, and their waits
//! are not on record. Whatever comes in between must find them all the same.

use std::future::pending;
use std::sync::{Arc, Mutex};

use beanpole_races::{ApplicationContext, Bean, BoxError, Error, ErrorKind, Provider, Scope};
use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::{BoxFuture, OptionFuture};

use crate::{Counter, check_in, compute_for, head_start_of, kind, spawn};

/// About how many steps a lookup takes.
const LOOKUP: usize = 30;

const SCHEDULES: usize = 200;

struct Tx;
struct Service(Arc<Tx>);
struct Handler(Arc<Service>);

/// What a factory waits for in its first run. Later runs pass at once.
struct Gate(Mutex<Option<oneshot::Receiver<()>>>);

impl Gate {
    /// It opens when the sender is dropped.
    fn new() -> (oneshot::Sender<()>, Self) {
        let (sender, receiver) = oneshot::channel();
        (sender, Self(Mutex::new(Some(receiver))))
    }

    fn pass(&self) -> impl Future<Output = ()> + use<> {
        OptionFuture::from(self.0.lock().unwrap().take()).map(drop)
    }
}

/// Drops `value` on another thread, at any step of a lookup.
fn drop_soon(value: impl Send + 'static) -> impl Future<Output = ()> {
    spawn(head_start_of(LOOKUP).map(|()| drop(value)))
}

fn look_up<T: Send + Sync + 'static>(request: &Scope) -> BoxFuture<'static, Result<Arc<T>, Error>> {
    let request = request.clone();
    async move { request.get_bean().await }.boxed()
}

fn look_up_soon<T: Send + Sync + 'static>(
    request: &Scope,
) -> impl Future<Output = Result<Arc<T>, Error>> + use<T> {
    let lookup = look_up(request);
    spawn(head_start_of(LOOKUP).then(|()| lookup))
}

/// `handler` also needs `outbox`, which it has not claimed yet when `tx` suspends.
async fn second_lookup(first_is_parked: bool) {
    struct Outbox(Arc<Tx>);
    let (runs, (open, begun)) = (Counter::default(), Gate::new());
    let running = runs.clone();
    let tx = Bean::new(move || {
        running.bump();
        compute_for(LOOKUP);
        begun.pass().map(|()| Tx)
    });
    let handler = Bean::from_fn(|service, _: Arc<Outbox>| Handler(service));
    let builder = ApplicationContext::builder()
        .bean(tx.request())
        .bean(Bean::from_fn(Service).request().init(runs.hook()))
        .bean(Bean::from_fn(Outbox).request().init(runs.hook()))
        .bean(handler.request().init(runs.hook()));
    let ctx = builder.start().await.unwrap();
    let request = ctx.request_scope();

    let mut first = look_up::<Handler>(&request);
    match first_is_parked {
        true => assert!((&mut first).now_or_never().is_none()),
        false => first = spawn(first).boxed(),
    }
    let (service, outbox) = (
        look_up_soon::<Service>(&request),
        look_up_soon::<Outbox>(&request),
    );
    drop_soon(open).await;

    let (service, outbox) = (service.await.unwrap(), outbox.await.unwrap());
    assert!(Arc::ptr_eq(&first.await.unwrap().0, &service));
    assert!(Arc::ptr_eq(&service.0, &outbox.0));
    assert_eq!(runs.get(), 4);
    request.close().await.unwrap();
    ctx.close().await.unwrap();
}

#[test]
fn share_a_bean_in_the_middle_with_a_second_lookup() {
    check_in(SCHEDULES, || second_lookup(false));
}

#[test]
fn are_carried_on_by_a_second_lookup_if_their_caller_is_parked() {
    check_in(SCHEDULES, || second_lookup(true));
}

/// `tx` ends only once `handler` has let go of its permit, so that must not wait for `tx`.
/// If it `is_woken` meanwhile, it runs and suspends again.
async fn dropped_caller(is_woken: bool) {
    struct Permit(#[expect(dead_code)] Option<oneshot::Sender<()>>);
    let [services, handlers] = [(); 2].map(|()| Counter::default());
    let [(open, connected), (permit, released)] = [(); 2].map(|()| Gate::new());
    let permit = Mutex::new(Some(permit));
    let permit = Bean::from_fn(move || Permit(permit.lock().unwrap().take()));
    let tx = Bean::new(move || {
        let (connected, released) = (connected.pass(), released.pass());
        async {
            connected.await;
            compute_for(LOOKUP);
            released.await;
            Tx
        }
    });
    let handler = Bean::from_fn(|_: Arc<Permit>, service| Handler(service));
    let builder = ApplicationContext::builder()
        .bean(permit.prototype())
        .bean(tx.request())
        .bean(Bean::from_fn(Service).request().init(services.hook()))
        .bean(handler.request().init(handlers.hook()));
    let ctx = builder.start().await.unwrap();
    let request = ctx.request_scope();

    let open = is_woken.then_some(open);
    let mut first = look_up::<Handler>(&request);
    assert!((&mut first).now_or_never().is_none());
    let (dropped, opened) = (drop_soon(first), drop_soon(open));
    let service = look_up_soon::<Service>(&request).await.unwrap();
    futures::join!(dropped, opened);

    assert!(Arc::ptr_eq(&service.0, &request.get_bean().await.unwrap()));
    assert_eq!([services.get(), handlers.get()], [1, 0]);
    let handler = request.get_bean::<Handler>().await.unwrap();
    assert!(Arc::ptr_eq(&handler.0, &service));
    request.close().await.unwrap();
    ctx.close().await.unwrap();
}

#[test]
fn are_dropped_with_their_caller_unless_another_waits_for_them() {
    check_in(SCHEDULES / 2, || dropped_caller(false));
    check_in(SCHEDULES, || dropped_caller(true));
}

/// `handler` needs `user` first, which a second caller can run to its failure while the first runs
/// `tx`. That never ends by itself, so the close hangs unless it is dropped.
#[test]
fn are_dropped_when_an_earlier_dependency_fails() {
    check_in(SCHEDULES, || async {
        struct User;
        let (open, answered) = Gate::new();
        let user = Bean::try_new(move || {
            (answered.pass()).map(|()| Err::<User, BoxError>("unknown user".into()))
        });
        let tx = Bean::new(|| {
            compute_for(LOOKUP);
            pending::<Tx>()
        });
        let handler = Bean::from_fn(|_: Arc<User>, service| Handler(service));
        let builder = ApplicationContext::builder()
            .bean(user.request())
            .bean(tx.request())
            .bean(Bean::from_fn(Service).request())
            .bean(handler.request());
        let ctx = builder.start().await.unwrap();
        let request = ctx.request_scope();

        let (handler, user) = (
            look_up_soon::<Handler>(&request),
            look_up_soon::<User>(&request),
        );
        drop_soon(open).await;

        let kinds = [kind(&handler.await), kind(&user.await)];
        assert_eq!(kinds, [Some(ErrorKind::UserCode); 2]);
        request.close().await.unwrap();
        ctx.close().await.unwrap();
    });
}

/// `handler` can find `user` cancelled and not yet gone, and then has to ask for it again. `tx` ends
/// only after `user`, so that must not wait for `tx`.
#[test]
fn go_on_alone_when_an_earlier_dependency_is_cancelled() {
    check_in(SCHEDULES, || async {
        struct User;
        struct SlowToDrop;
        impl Drop for SlowToDrop {
            fn drop(&mut self) {
                compute_for(LOOKUP);
            }
        }
        let [(open, answered), (has_user, user_is_made)] = [(); 2].map(|()| Gate::new());
        let has_user = Mutex::new(Some(has_user));
        let user = Bean::new(move || {
            let (answered, query) = (answered.pass(), SlowToDrop);
            async {
                answered.await;
                drop(query);
                User
            }
        });
        let user = user.init(move |_| {
            has_user.lock().unwrap().take();
            async { Ok(()) }
        });
        let handler = Bean::from_fn(|_: Arc<User>, service| Handler(service));
        let builder = ApplicationContext::builder()
            .bean(user.request())
            .bean(Bean::new(move || user_is_made.pass().map(|()| Tx)).request())
            .bean(Bean::from_fn(Service).request())
            .bean(handler.request());
        let ctx = builder.start().await.unwrap();
        let request = ctx.request_scope();

        let mut user = look_up::<User>(&request);
        assert!((&mut user).now_or_never().is_none());
        let handler = look_up_soon::<Handler>(&request);
        drop_soon((user, open)).await;

        handler.await.unwrap();
        request.close().await.unwrap();
        ctx.close().await.unwrap();
    });
}

/// The factory of `tx` is refused, and does without.
#[test]
fn are_found_on_a_cycle_by_a_lookup_from_the_factory() {
    check_in(SCHEDULES, || async {
        let (refusals, (open, begun)) = (Counter::default(), Gate::new());
        let refused = refusals.clone();
        let tx = Bean::new(move |handler: Provider<Handler>| {
            let (begun, refused) = (begun.pass(), refused.clone());
            async move {
                begun.await;
                if kind(&handler.get().await) == Some(ErrorKind::Circular) {
                    refused.bump();
                }
                Tx
            }
        });
        let builder = ApplicationContext::builder()
            .bean(tx.request())
            .bean(Bean::from_fn(Service).request())
            .bean(Bean::from_fn(Handler).request());
        let ctx = builder.start().await.unwrap();
        let request = ctx.request_scope();

        let mut first = look_up::<Handler>(&request);
        assert!((&mut first).now_or_never().is_none());
        let (first, second) = (spawn(first), look_up_soon::<Service>(&request));
        drop_soon(open).await;

        assert!(Arc::ptr_eq(&first.await.unwrap().0, &second.await.unwrap()));
        assert_eq!(refusals.get(), 1);
        request.close().await.unwrap();
        ctx.close().await.unwrap();
    });
}
