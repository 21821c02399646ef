//! `#[bean]` on functions.

use std::fmt::Display;
use std::num::ParseIntError;
use std::sync::Arc;
use std::thread::{self, ThreadId};

use beanpole::{BoxError, ErrorKind, bean};

use super::{Journal, with};

type Label = dyn Display + Send + Sync;

#[bean]
fn width(#[value("${width:80}")] text: String) -> Result<u32, ParseIntError> {
    text.into_boxed_str().parse()
}

#[bean]
async fn label(width: Arc<u32>) -> std::io::Result<Arc<Label>> {
    tokio::task::yield_now().await;
    Ok(width)
}

#[bean(name = "heading")]
async fn title(label: Arc<Label>, #[inject(default = '!')] end: char) -> String {
    tokio::task::yield_now().await;
    format!("{label}{end}")
}

#[tokio::test]
async fn a_factory_is_sync_or_async_and_plain_or_fallible() {
    let builder = with(&[]).bean(width_bean()).bean(label_bean());
    let ctx = builder.bean(title_bean()).start().await.unwrap();
    assert_eq!(*ctx.get_named::<String>("heading").await.unwrap(), "80!");
    assert_eq!(ctx.names_for_type::<Label>(), ["label"]);
}

#[tokio::test]
async fn the_error_of_a_factory_is_the_source() {
    let builder = with(&[("width", "wide")]).bean(width_bean());
    let error = builder.start().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::UserCode);
    assert!(
        std::error::Error::source(&error)
            .unwrap()
            .is::<ParseIntError>()
    );
}

#[tokio::test]
async fn the_function_stays_usable_as_written() {
    assert_eq!(title(Arc::new(width("7".into()).unwrap()), '?').await, "7?");
}

#[tokio::test]
async fn a_function_can_share_its_name_with_a_module_or_a_variable_of_ours() {
    #[bean(blocking)]
    fn thread() -> ThreadId {
        thread::current().id()
    }
    #[bean]
    fn from(#[cfg(any())] gone: Arc<u8>, params: Arc<ThreadId>) -> bool {
        Arc::unwrap_or_clone(params) == thread::current().id()
    }
    let builder = with(&[]).bean(thread_bean()).bean(from_bean());
    let ctx = builder.start().await.unwrap();
    assert!(
        !*ctx.get_named::<bool>("from").await.unwrap(),
        "it ran on the blocking pool"
    );
}

#[tokio::test]
async fn a_generic_function_is_registered_for_a_type() {
    #[bean]
    async fn pair<T: Clone, const N: usize>(one: Arc<T>) -> [T; N] {
        tokio::task::yield_now().await;
        std::array::from_fn(|_| T::clone(&one))
    }
    let builder = with(&[]).bean(width_bean()).bean(pair_bean::<u32, 2>());
    let ctx = builder.start().await.unwrap();
    assert_eq!(*ctx.get_bean::<[u32; 2]>().await.unwrap(), [80, 80]);
}

#[tokio::test]
async fn a_named_hook_is_sync_or_async_and_plain_or_fallible() {
    struct Pool(Arc<Journal>);
    impl Pool {
        fn warm(&self) {
            self.0.write("warm");
        }
        async fn ping(self: Arc<Self>) -> Result<(), BoxError> {
            tokio::task::yield_now().await;
            self.0.write("ping");
            Ok(())
        }
        fn flush(&self) -> Result<(), std::fmt::Error> {
            self.0.write("flush");
            Err(std::fmt::Error)
        }
        fn close(&self) -> impl Future<Output = ()> + '_ {
            let journal = &self.0;
            async move { journal.write("close") }
        }
    }
    #[bean(init = warm, init = ping, destroy = Pool::flush, destroy = close)]
    fn pool(journal: Arc<Journal>) -> Pool {
        Pool(journal)
    }

    let ctx = with(&[]).bean(pool_bean()).start().await.unwrap();
    let journal = ctx.get_bean::<Journal>().await.unwrap();
    assert_eq!(ctx.close().await.unwrap_err().kind(), ErrorKind::UserCode);
    assert_eq!(journal.entries(), ["warm", "ping", "flush", "close"]);
}
