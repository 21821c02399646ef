//! The odd signatures that are supported, and the compiler's errors for the rest.

use std::fmt::{Debug, Write};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use beanpole::proxy::{Call, Interceptor, Reply, SyncCall};
use beanpole::{ApplicationContext, Bean, Decorator, async_trait, proxy};

#[proxy]
trait Empty: Send + Sync {}

macro_rules! from_a_macro {
    ($($method:tt)*) => {
        #[proxy]
        trait Generated: Send + Sync { $($method)* }
    };
}
from_a_macro!(
    async fn one(&self, value: u8) -> u8;
);

/// It has no `#[async_trait]` of its own.
#[proxy]
trait Odd: Debug + Send + Sync + 'static {
    fn not_send(&self, value: Rc<u8>, out: &mut dyn Write) {
        write!(out, "{value}").unwrap();
    }

    #[proxy(replace = Patterns)]
    fn patterns(&self, (a, b): (u8, u8), mut original: u8, _: ()) -> u8 {
        original += a + b;
        original
    }

    async fn lifetimes<'a>(&self, words: &mut Vec<&'a str>, word: &'a str) -> &'static str {
        words.push(word);
        "done"
    }

    async fn callback(&self, each: &(dyn Fn(usize) -> usize + Sync), text: Option<&str>) -> usize {
        text.map_or(0, |text| each(text.len()))
    }

    fn r#type(&self) -> Box<dyn Fn(&str) -> &str + Send> {
        Box::new(str::trim)
    }

    /// Shares its name with a method of `Arc`.
    fn clone(&self) -> u8 {
        7
    }

    #[deprecated]
    fn old(&self) {}

    #[cfg(any())]
    #[proxy(lookup, replace = Absent)]
    fn absent(&self) -> NoSuchType;

    fn helper<T: Default>() -> T
    where
        Self: Sized,
    {
        T::default()
    }
}

impl Odd for u8 {}

#[derive(Default)]
struct Count(AtomicU32);

#[async_trait]
impl Interceptor for Count {
    async fn around<'a>(&self, call: Call<'a>) -> Reply<'a> {
        self.0.fetch_add(1, SeqCst);
        call.proceed().await
    }

    fn around_sync<'a>(&self, call: SyncCall<'a>) -> Reply<'a> {
        self.0.fetch_add(1, SeqCst);
        call.proceed()
    }
}

#[tokio::test]
async fn odd_signatures_pass_through_a_proxy() {
    let count = Arc::new(Count::default());
    let ctx = ApplicationContext::builder()
        .bean(Bean::instance(0_u8).provides::<dyn Odd>(|odd| odd))
        .decorator(Decorator::<dyn Odd>::intercept(count.clone()))
        .start()
        .await
        .unwrap();
    let odd = &*ctx.get_bean::<dyn Odd>().await.unwrap();
    let (mut text, mut words) = (String::new(), Vec::new());
    odd.not_send(Rc::new(5), &mut text);
    assert_eq!(odd.lifetimes(&mut words, &text).await, "done");
    assert_eq!(words, ["5"]);
    assert_eq!(odd.patterns((1, 2), 3, ()), 6);
    assert_eq!(odd.callback(&|n| 2 * n, Some("four")).await, 8);
    assert_eq!(odd.r#type()(" a "), "a");
    assert_eq!(Odd::clone(odd), 7);
    assert_eq!(count.0.load(SeqCst), 6);
    assert_eq!(format!("{odd:?}"), "Proxy<dyn Odd>");
    assert_eq!(u8::helper::<u8>(), 0);
}

#[test]
fn any_other_signature_is_a_compiler_error_that_points_at_it() {
    trybuild::TestCases::new().compile_fail("tests/ui/proxy/*.rs");
}
