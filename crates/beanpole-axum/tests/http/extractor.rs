//! What handlers and request beans can get, and what the client sees when they cannot.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::middleware::{Next, from_fn};
use axum::response::Redirect;
use axum::routing::{get, post};
use axum::{Extension, Router};
use beanpole::{ApplicationContext, Bean, Provider, Scope};
use beanpole_axum::{Http, Inject, Refusal, Rejection, RequestHead, ScopeLayer};
use tower::ServiceExt;

use crate::support::*;

struct User(String);

async fn user_name(Inject(user): Inject<User>) -> String {
    user.0.clone()
}

#[tokio::test(start_paused = true)]
async fn a_request_shares_its_beans_with_nobody_else() {
    let handler = |a: Inject<Tx>, b: Inject<Tx>| async move { format!("{} {}", a.0.0, b.0.0) };
    let router = Router::new().route("/", get(handler));
    let app = app(with_tx(&Journal::default()), router).await;
    assert_eq!(fetch(&app, "/").await.1, "1 1");
    assert_eq!(fetch(&app, "/").await.1, "2 2");
}

#[tokio::test]
async fn a_trait_object_is_injected_beside_state() {
    type Label = dyn std::fmt::Display + Send + Sync;
    let handler = |State(count): State<u8>, Inject(label): Inject<Label>| async move {
        format!("{count} {label}")
    };
    let label = Bean::instance("apples").provides::<Label>(|label| label);
    let router = Router::new().route("/", get(handler)).with_state(3);
    let app = app(ApplicationContext::builder().bean(label), router).await;
    assert_eq!(fetch(&app, "/").await.1, "3 apples");
}

#[tokio::test(start_paused = true)]
async fn the_scope_is_current_in_the_handler_and_can_be_carried_into_a_task() {
    struct Audit(Provider<Tx>);
    async fn handler(
        Inject(audit): Inject<Audit>,
        Extension(scope): Extension<Scope>,
    ) -> Result<String, Rejection> {
        let here = audit.0.get().await?;
        let there = tokio::spawn(scope.run(async move { audit.0.get().await }));
        Ok(format!("{} {}", here.0, there.await.unwrap()?.0))
    }
    let builder = with_tx(&Journal::default()).bean(Bean::from_fn(Audit));
    let app = app(builder, Router::new().route("/", get(handler))).await;
    assert_eq!(fetch(&app, "/").await.1, "1 1");
}

#[tokio::test(start_paused = true)]
async fn inject_works_behind_middleware_that_moves_the_request_to_a_task() {
    let spawn =
        |request: Request, next: Next| async { tokio::spawn(next.run(request)).await.unwrap() };
    let handler = |Inject(tx): Inject<Tx>| async move { tx.0.to_string() };
    let router = Router::new().route("/", get(handler)).layer(from_fn(spawn));
    let app = app(with_tx(&Journal::default()), router).await;
    assert_eq!(fetch(&app, "/").await.1, "1");
}

#[tokio::test]
async fn a_request_bean_sees_the_method_the_uri_and_the_headers() {
    let user = |head: Arc<RequestHead>| {
        User(format!(
            "{} {} {:?}",
            head.method, head.uri, head.headers["user"]
        ))
    };
    let builder = ApplicationContext::builder().module(Http);
    let router = Router::new().route("/me", post(user_name));
    let app = app(builder.bean(Bean::from_fn(user).request()), router).await;
    let request = Request::post("/me?x=1").header("user", "ada");
    let response = app.oneshot(request.body(Body::empty()).unwrap()).await;
    assert_eq!(read(response.unwrap()).await.1, r#"POST /me?x=1 "ada""#);
}

#[tokio::test]
async fn the_head_reaches_a_bean_of_a_parent_context() {
    let user = Bean::from_fn(|head: Arc<RequestHead>| User(head.uri.to_string())).request();
    let parent = ApplicationContext::builder().module(Http).bean(user);
    let child = ApplicationContext::builder().parent(&parent.start().await.unwrap());
    let app = app(child, Router::new().route("/me", get(user_name))).await;
    assert_eq!(fetch(&app, "/me").await.1, "/me");
}

#[tokio::test]
async fn the_head_is_copied_only_if_a_bean_depends_on_it() {
    struct Counted(Arc<AtomicUsize>);
    impl Clone for Counted {
        fn clone(&self) -> Self {
            self.0.fetch_add(1, Ordering::Relaxed);
            Self(self.0.clone())
        }
    }
    let needy = Bean::from_fn(|_: Arc<RequestHead>| ()).request();
    for (bean, expected) in [(Bean::from_fn(|| ()), 0), (needy, 1)] {
        let builder = ApplicationContext::builder().module(Http).bean(bean);
        let app = app(builder, Router::new().route("/", get(|| async {}))).await;
        let copies = Arc::new(AtomicUsize::new(0));
        let request = Request::get("/").extension(Counted(copies.clone()));
        app.oneshot(request.body(Body::empty()).unwrap())
            .await
            .unwrap();
        assert_eq!(copies.load(Ordering::Relaxed), expected);
    }
}

#[tokio::test]
async fn a_failed_creation_is_logged_in_full_and_answered_with_a_bare_500() {
    let logs = Logs::capture();
    let user = Bean::try_from_fn(|| Err::<User, _>("the directory is down")).request();
    let router = Router::new().route("/", get(user_name));
    let app = app(ApplicationContext::builder().bean(user), router).await;
    let answer = fetch(&app, "/").await;
    assert_eq!(answer, (StatusCode::INTERNAL_SERVER_ERROR, String::new()));
    for expected in ["ERROR", "`user`", "extractor.rs", "the directory is down"] {
        assert!(logs.text().contains(expected), "{}", logs.text());
    }
}

#[tokio::test]
async fn a_factory_chooses_the_response_even_for_the_beans_that_need_it() {
    struct Account;
    let refuse = || Err::<Account, _>(Refusal::new((StatusCode::UNAUTHORIZED, "sign in")));
    let builder = ApplicationContext::builder()
        .bean(Bean::try_from_fn(refuse).request())
        .bean(Bean::from_fn(|_: Arc<Account>| User(String::new())).request());
    let app = app(builder, Router::new().route("/", get(user_name))).await;
    let answer = fetch(&app, "/").await;
    assert_eq!(answer, (StatusCode::UNAUTHORIZED, "sign in".to_owned()));
}

#[tokio::test]
async fn a_refusal_is_found_through_a_lookup_inside_a_factory() {
    struct Account;
    let refuse = || Err::<Account, _>(Refusal::new(StatusCode::FORBIDDEN));
    let user = |account: Provider<Account>| async move {
        account.get().await.map(|_| User(String::new()))
    };
    let builder = ApplicationContext::builder()
        .bean(Bean::try_from_fn(refuse).request())
        .bean(Bean::try_new(user).request());
    let app = app(builder, Router::new().route("/", get(user_name))).await;
    assert_eq!(fetch(&app, "/").await.0, StatusCode::FORBIDDEN);
}

#[tokio::test(start_paused = true)]
async fn a_refusal_is_a_failure_even_as_a_redirect() {
    let journal = Journal::default();
    let user = Bean::try_from_fn(|| Err::<User, _>(Refusal::new(Redirect::to("/login"))));
    let router = Router::new().route("/", get(|_: Inject<Tx>, _: Inject<User>| async {}));
    let app = app(with_tx(&journal).bean(user.request()), router).await;
    assert_eq!(fetch(&app, "/").await.0, StatusCode::SEE_OTHER);
    journal.expect(&["Failure", "destroyed"]).await;
}

#[tokio::test]
async fn a_missing_layer_is_named_in_the_log() {
    let logs = Logs::capture();
    let app = Router::new().route("/", get(user_name));
    assert_eq!(fetch(&app, "/").await.0, StatusCode::INTERNAL_SERVER_ERROR);
    assert!(logs.text().contains("ScopeLayer::new"), "{}", logs.text());
}

#[tokio::test(start_paused = true)]
async fn once_close_has_begun_new_requests_get_a_503_and_open_ones_finish() {
    let journal = Journal::default();
    let ctx = with_tx(&journal).start().await.unwrap();
    let slow = |_: Inject<Tx>| async { tokio::time::sleep(5 * SECOND).await };
    let app = Router::new()
        .route("/", get(slow))
        .layer(ScopeLayer::new(&ctx));
    let after = |seconds| tokio::time::sleep(seconds * SECOND);
    let (open, closed, late) = tokio::join!(
        fetch(&app, "/"),
        async {
            after(1).await;
            ctx.close().await
        },
        async {
            after(2).await;
            fetch(&app, "/").await
        },
    );
    assert_eq!(open.0, StatusCode::OK);
    assert_eq!(late.0, StatusCode::SERVICE_UNAVAILABLE);
    closed.unwrap();
    assert_eq!(journal.entries(), ["Success", "destroyed"]);
}
