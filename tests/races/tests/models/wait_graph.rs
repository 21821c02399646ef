//! ```text
//! caller 1 ─> left ──looks up──> right <─ caller 2
//!               ^─────looks up─────┘
//! ```
//! From factories this is refused, and from init hooks resolved. It never hangs.

use std::sync::Arc;

use beanpole_races::{ApplicationContext, Bean, Error, ErrorKind, Provider, ScopeName};

use crate::{Counter, check, kind, spawn};

struct Left(Provider<Right>);
struct Right(Provider<Left>);

type Both = (Result<Arc<Left>, Error>, Result<Arc<Right>, Error>);

async fn from_both_ends(left: Bean<Left>, right: Bean<Right>, scope: ScopeName) -> Both {
    let builder = ApplicationContext::builder()
        .bean(left.lazy().scope(scope.clone()))
        .bean(right.lazy().scope(scope));
    let ctx = builder.start().await.unwrap();
    let request = ctx.request_scope();
    let (first, second) = (request.clone(), request.clone());
    let left = spawn(async move { first.get_bean().await });
    let right = spawn(async move { second.get_bean().await });
    let both = (left.await, right.await);
    request.close().await.unwrap();
    ctx.close().await.unwrap();
    both
}

async fn in_factories(scope: ScopeName) {
    let left =
        Bean::try_new(|right: Provider<Right>| async { right.get().await.map(|_| Left(right)) });
    let right =
        Bean::try_new(|left: Provider<Left>| async { left.get().await.map(|_| Right(left)) });
    let (left, right) = from_both_ends(left, right, scope).await;
    assert_eq!([kind(&left), kind(&right)], [Some(ErrorKind::Circular); 2]);
}

async fn in_init_hooks(scope: ScopeName) {
    let destroys = Counter::default();
    let left = Bean::from_fn(Left).init(|left| async move { Ok(left.0.get().await.map(drop)?) });
    let right =
        Bean::from_fn(Right).init(|right| async move { Ok(right.0.get().await.map(drop)?) });
    let (left, right) = from_both_ends(
        left.destroy(destroys.hook()),
        right.destroy(destroys.hook()),
        scope,
    )
    .await;
    assert_eq!([kind(&left), kind(&right)], [None; 2]);
    assert_eq!(destroys.get(), 2);
}

/// Only `left` looks anything up, so both callers wait for `right` and there is no cycle.
async fn overlapping(scope: ScopeName) {
    let left =
        Bean::try_new(|right: Provider<Right>| async { right.get().await.map(|_| Left(right)) });
    let right = Bean::new(|left| async {
        shuttle::future::yield_now().await;
        Right(left)
    });
    let (left, right) = from_both_ends(left, right, scope).await;
    assert_eq!([kind(&left), kind(&right)], [None; 2]);
}

#[test]
fn a_cycle_of_factories_is_reported() {
    check(|| in_factories(ScopeName::Singleton));
    check(|| in_factories(ScopeName::Request));
}

#[test]
fn a_cycle_of_init_hooks_is_resolved() {
    check(|| in_init_hooks(ScopeName::Singleton));
    check(|| in_init_hooks(ScopeName::Request));
}

#[test]
fn overlapping_lookups_are_no_cycle() {
    check(|| overlapping(ScopeName::Singleton));
    check(|| overlapping(ScopeName::Request));
}
