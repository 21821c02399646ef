//! Timing, retry and timeouts, written as a user would.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use beanpole::proxy::{Call, Interceptor, Reply, SyncCall};
use beanpole::{ApplicationContext, Bean, BoxError, Decorator, async_trait, proxy};
use tokio::time::{Instant, sleep, timeout};

const SECOND: Duration = Duration::from_secs(1);

#[derive(Debug, PartialEq)]
enum Trouble {
    Busy,
    Unknown,
}

type Answer<T> = Result<T, Trouble>;

struct Ticket;

#[proxy]
#[async_trait]
trait Bank: Send + Sync {
    async fn rate(&self, currency: &str, amount: u32) -> Answer<u32>;
    async fn redeem(&self, ticket: Ticket) -> Answer<()>;
    async fn audit(&self) -> Result<(), BoxError>;
    fn cached(&self, currency: String) -> Answer<String>;
    fn attempts(&self) -> u32;
}

/// Busy for its first two attempts. Each async one takes a second.
#[derive(Default)]
struct Flaky(AtomicU32);

impl Flaky {
    fn attempt(&self) -> Answer<()> {
        match self.0.fetch_add(1, SeqCst) {
            0 | 1 => Err(Trouble::Busy),
            _ => Ok(()),
        }
    }
}

#[async_trait]
impl Bank for Flaky {
    async fn rate(&self, currency: &str, amount: u32) -> Answer<u32> {
        sleep(SECOND).await;
        self.attempt().map_err(|busy| match currency {
            "EUR" => busy,
            _ => Trouble::Unknown,
        })?;
        Ok(2 * amount)
    }

    async fn redeem(&self, _: Ticket) -> Answer<()> {
        self.attempt()
    }

    async fn audit(&self) -> Result<(), BoxError> {
        std::future::pending().await
    }

    fn cached(&self, currency: String) -> Answer<String> {
        self.attempt().map(|()| currency)
    }

    fn attempts(&self) -> u32 {
        self.0.load(SeqCst)
    }
}

struct Retry;

#[async_trait]
impl Interceptor for Retry {
    async fn around<'a>(&self, call: Call<'a>) -> Reply<'a> {
        while let Some(attempt) = call.try_clone() {
            let reply = attempt.proceed().await;
            if reply.error() != Some(&Trouble::Busy) {
                return reply;
            }
            sleep(10 * SECOND).await;
        }
        call.proceed().await
    }

    fn around_sync<'a>(&self, call: SyncCall<'a>) -> Reply<'a> {
        let replies = std::iter::from_fn(|| Some(call.try_clone()?.proceed()));
        let success = replies.take(5).find(|reply| !reply.failed());
        success.unwrap_or_else(|| call.proceed())
    }
}

#[derive(Default)]
struct Timing(Mutex<Vec<String>>);

#[async_trait]
impl Interceptor for Timing {
    async fn around<'a>(&self, call: Call<'a>) -> Reply<'a> {
        let (method, began) = (call.method(), Instant::now());
        let reply = call.proceed().await;
        let line = format!("{method} {:?} failed={}", began.elapsed(), reply.failed());
        self.0.lock().unwrap().push(line);
        reply
    }

    fn around_sync<'a>(&self, call: SyncCall<'a>) -> Reply<'a> {
        let (method, reply) = (call.method(), call.proceed());
        let line = format!("{} gave {:?}", method.name(), reply.value::<u32>());
        self.0.lock().unwrap().push(line);
        reply
    }
}

struct Deadline;

#[async_trait]
impl Interceptor for Deadline {
    async fn around<'a>(&self, call: Call<'a>) -> Reply<'a> {
        match call.fail("too slow") {
            Some(late) => timeout(SECOND / 2, call.proceed()).await.unwrap_or(late),
            None => call.proceed().await,
        }
    }

    fn around_sync<'a>(&self, call: SyncCall<'a>) -> Reply<'a> {
        call.fail("refused").unwrap_or_else(|| call.proceed())
    }
}

async fn bank_behind(
    decorators: impl IntoIterator<Item = Decorator<dyn Bank>>,
) -> (Arc<dyn Bank>, Arc<Timing>) {
    let mut builder = ApplicationContext::builder()
        .bean(Bean::from_fn(Timing::default))
        .bean(Bean::from_fn(Flaky::default).provides::<dyn Bank>(|bank| bank));
    for decorator in decorators {
        builder = builder.decorator(decorator);
    }
    let ctx = builder.start().await.unwrap();
    (ctx.get_bean().await.unwrap(), ctx.get_bean().await.unwrap())
}

fn timed() -> Decorator<dyn Bank> {
    Decorator::intercept_with(|timing: Arc<Timing>| timing)
}

#[tokio::test(start_paused = true)]
async fn an_interceptor_bean_sees_each_call_and_its_result() {
    let (bank, timing) = bank_behind([timed()]).await;
    assert_eq!(bank.rate("EUR", 1).await, Err(Trouble::Busy));
    assert_eq!(bank.attempts(), 1);
    let seen = ["Bank::rate 1s failed=true", "attempts gave Some(1)"];
    assert_eq!(*timing.0.lock().unwrap(), seen);
}

#[tokio::test(start_paused = true)]
async fn a_call_with_borrowed_and_cloned_arguments_can_be_retried() {
    let (bank, _) = bank_behind([Decorator::intercept(Retry)]).await;
    assert_eq!(bank.rate("EUR", 4).await, Ok(8));
    assert_eq!(bank.attempts(), 3);
    let (bank, _) = bank_behind([Decorator::intercept(Retry)]).await;
    assert_eq!(bank.cached("EUR".to_owned()), Ok("EUR".to_owned()));
    assert_eq!(bank.attempts(), 3);
}

#[tokio::test(start_paused = true)]
async fn an_interceptor_can_tell_errors_apart() {
    let (bank, _) = bank_behind([Decorator::intercept(Retry)]).await;
    assert_eq!(bank.rate("XXX", 4).await, Err(Trouble::Unknown));
    assert_eq!(bank.attempts(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_call_whose_argument_cannot_be_cloned_proceeds_once() {
    let (bank, _) = bank_behind([Decorator::intercept(Retry)]).await;
    assert_eq!(bank.redeem(Ticket).await, Err(Trouble::Busy));
    assert_eq!(bank.attempts(), 1);
}

#[tokio::test(start_paused = true)]
async fn interceptors_nest_by_order_with_the_first_innermost() {
    let (bank, timing) =
        bank_behind([timed().order(2), Decorator::intercept(Retry).order(1)]).await;
    bank.rate("EUR", 1).await.unwrap();
    assert_eq!(*timing.0.lock().unwrap(), ["Bank::rate 23s failed=false"]);

    let (bank, timing) =
        bank_behind([timed().order(1), Decorator::intercept(Retry).order(2)]).await;
    bank.rate("EUR", 1).await.unwrap();
    assert_eq!(timing.0.lock().unwrap().len(), 3);
}

#[tokio::test(start_paused = true)]
async fn an_interceptor_can_fail_only_a_method_that_can_report_it() {
    let (bank, _) = bank_behind([Decorator::intercept(Deadline)]).await;
    let error = bank.audit().await.unwrap_err().to_string();
    assert!(error.contains("`Bank::audit`") && error.contains("too slow"));
    assert_eq!(bank.rate("EUR", 1).await, Err(Trouble::Busy));
    assert_eq!(bank.attempts(), 1);
}
