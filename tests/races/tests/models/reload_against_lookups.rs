//! ```text
//! caller 1 ─> request ─> tx ─> repo ─> pool ─> driver      reloader ─> context <─ closer
//! caller 2 ─> request ─> tx ────┘                          repo and pool are reloadable
//! ```
//! A request has one generation, and no bean of it is destroyed while the request is open. Each
//! instance is destroyed once, dependents first, by the time the close returns.

use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use beanpole_races::config::{Environment, Source, Sources};
use beanpole_races::{ApplicationContext, Bean, BoxError, ErrorKind, Value, async_trait};
use futures::FutureExt;
use shuttle::future::yield_now;

use crate::{Counter, check_in, compute_for, head_start_of, kind, spawn};

/// About how many steps a reload takes.
const RELOAD: usize = 200;

/// Fewer than other models have, since each is several times as long.
const SCHEDULES: usize = 150;

/// A password that is another each time that it is read.
struct Vault(Counter);

#[async_trait]
impl Source for Vault {
    fn name(&self) -> &str {
        "vault"
    }

    async fn load(&self, _: &Environment) -> Result<Vec<(String, String)>, BoxError> {
        Ok(vec![("password".to_owned(), self.0.bump().to_string())])
    }
}

struct Driver;

struct Pool {
    password: usize,
    destroys: Counter,
}

struct Repo {
    pool: Arc<Pool>,
    destroys: Counter,
}

struct Tx(Arc<Repo>);

impl Repo {
    fn is_usable(&self) -> bool {
        self.destroys.get() + self.pool.destroys.get() == 0
    }
}

/// What a context's hooks have seen. Nobody is told of an old bean's failure, so they count faults.
#[derive(Clone, Default)]
struct Counts {
    inits: Counter,
    destroys: Counter,
    faults: Counter,
}

async fn start(counts: &Counts) -> ApplicationContext {
    start_with(counts, |repo| repo).await
}

async fn start_with(
    counts: &Counts,
    adapt: impl FnOnce(Bean<Repo>) -> Bean<Repo>,
) -> ApplicationContext {
    let seen = counts.clone();
    let driver = Bean::from_fn(|| Driver).destroy(move |_| {
        let is_unused = (seen.inits.get() == seen.destroys.get()).then_some(());
        async move { is_unused.ok_or_else(|| "the driver is still in use".into()) }
    });
    let pool = Bean::new(|Value(password), _: Arc<Driver>| async move {
        yield_now().await;
        let destroys = Counter::default();
        Pool { password, destroys }
    });
    let faults = counts.faults.clone();
    let pool = pool.value(0, "${password}").destroy(move |pool| {
        if pool.destroys.bump() > 0 {
            faults.bump();
        }
        async { Ok(()) }
    });
    let repo = Bean::from_fn(|pool| {
        let destroys = Counter::default();
        Repo { pool, destroys }
    });
    let faults = counts.faults.clone();
    let repo = repo.destroy(move |repo| {
        let faults = faults.clone();
        async move {
            let earlier = repo.destroys.bump();
            head_start_of(RELOAD).await;
            if earlier + repo.pool.destroys.get() > 0 {
                faults.bump();
            }
            Ok(())
        }
    });
    let tx = Bean::from_fn(Tx).request().destroy(|tx| async move {
        yield_now().await;
        let is_usable = tx.0.is_usable().then_some(());
        is_usable.ok_or_else(|| "a bean was destroyed under its request".into())
    });
    let (inits, destroys) = (&counts.inits, &counts.destroys);
    let builder = ApplicationContext::builder()
        .config(Sources::empty().source(Vault(Counter::default())))
        .bean(
            pool.reloadable()
                .init(inits.hook())
                .destroy(destroys.hook()),
        )
        .bean(
            adapt(repo)
                .reloadable()
                .init(inits.hook())
                .destroy(destroys.hook()),
        )
        .bean(driver)
        .bean(tx);
    builder.start().await.unwrap()
}

/// Its first use of a reloadable bean is through a request bean's parameter, or else a lookup.
async fn serve(ctx: ApplicationContext, by_parameter: bool) {
    head_start_of(RELOAD).await;
    let request = ctx.request_scope();
    if !request.is_open() {
        return;
    }
    let first = match by_parameter {
        true => Arc::clone(&request.get_bean::<Tx>().await.unwrap().0.pool),
        false => request.get_bean::<Pool>().await.unwrap(),
    };
    head_start_of(RELOAD / 2).await;
    let tx = request.get_bean::<Tx>().await.unwrap();
    let last = request.get_bean::<Pool>().await.unwrap();
    assert_eq!([tx.0.pool.password, last.password], [first.password; 2]);
    assert!(tx.0.is_usable());
    request.close().await.unwrap();
}

#[test]
fn and_a_close() {
    check_in(SCHEDULES, || async {
        let counts = Counts::default();
        let ctx = start(&counts).await;
        let callers = [true, false].map(|by_parameter| spawn(serve(ctx.clone(), by_parameter)));
        let reloading = ctx.clone();
        let reloaded = spawn(async move { reloading.reload().await });

        head_start_of(RELOAD).await;
        ctx.close().await.unwrap();
        let destroyed_at_close = counts.destroys.get();

        futures::future::join_all(callers).await;
        let reloaded = reloaded.await;
        assert!(matches!(kind(&reloaded), None | Some(ErrorKind::Closed)));
        assert!(reloaded.is_err() || counts.inits.get() == 4);
        let destroyed = [destroyed_at_close, counts.destroys.get()];
        assert_eq!(destroyed, [counts.inits.get(); 2]);
        assert_eq!(counts.faults.get(), 0);
    });
}

/// The error of a health check that is not critical. A reload drops it after its last wait and
/// before its swap, where no other user code runs. It then begins the close, and lets that get ahead.
#[derive(Debug)]
struct ClosesWhenDropped(ApplicationContext);

impl Drop for ClosesWhenDropped {
    fn drop(&mut self) {
        self.0.close().now_or_never();
        compute_for(RELOAD);
    }
}

impl fmt::Display for ClosesWhenDropped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("unhealthy")
    }
}

impl std::error::Error for ClosesWhenDropped {}

#[test]
fn and_a_close_that_begins_just_before_the_swap() {
    check_in(SCHEDULES / 5, || async {
        let (counts, to_close) = (Counts::default(), Arc::new(Mutex::new(None)));
        let closing = Arc::clone(&to_close);
        let check = move |_| {
            let error = closing.lock().unwrap().take().map(ClosesWhenDropped);
            async { error.map_or(Ok(()), |it| Err(it.into())) }
        };
        let timeout = Duration::from_secs(1);
        let ctx = start_with(&counts, |it| it.non_critical_health_check(timeout, check)).await;
        let caller = spawn(serve(ctx.clone(), true));
        *to_close.lock().unwrap() = Some(ctx.clone());

        assert_eq!(kind(&ctx.reload().await), Some(ErrorKind::Closed));

        ctx.close().await.unwrap();
        assert_eq!([counts.inits.get(), counts.destroys.get()], [4; 2]);
        caller.await;
        assert_eq!(counts.faults.get(), 0);
    });
}

#[test]
fn and_a_second_reload() {
    check_in(SCHEDULES, || async {
        let counts = Counts::default();
        let ctx = start(&counts).await;
        let caller = spawn(serve(ctx.clone(), true));
        let reloads = [(); 2].map(|()| ctx.clone()).map(|ctx| {
            spawn(async move {
                assert_eq!(ctx.reload().await.unwrap().rebuilt(), ["pool", "repo"]);
                assert!(ctx.get_bean::<Repo>().await.unwrap().pool.password > 0);
            })
        });

        futures::future::join_all(reloads).await;
        assert_eq!(ctx.get_bean::<Repo>().await.unwrap().pool.password, 2);
        caller.await;
        ctx.close().await.unwrap();
        assert_eq!([counts.inits.get(), counts.destroys.get()], [6; 2]);
        assert_eq!(counts.faults.get(), 0);
    });
}
