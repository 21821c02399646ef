//! Visitors and their carts. The requests go straight to the router, so that the clock can pause.

use std::time::Duration;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::Request;
use beanpole::config::Sources;
use beanpole::{ApplicationContext, KeyedScope};
use beanpole_axum::ScopeLayer;
use sessions::Visitor;
use tower::ServiceExt;

async fn start() -> ApplicationContext {
    let builder = sessions::application().config(Sources::empty().set("server.port", 0));
    builder.start().await.unwrap()
}

async fn live_visitors(ctx: &ApplicationContext) -> usize {
    ctx.get_bean::<KeyedScope<Visitor>>()
        .await
        .unwrap()
        .live_keys()
}

struct Browser {
    app: Router,
    cookie: String,
}

impl Browser {
    async fn of(ctx: &ApplicationContext) -> Self {
        let router = Router::clone(&ctx.get_bean().await.unwrap());
        Self {
            app: router.layer(ScopeLayer::new(ctx)),
            cookie: String::new(),
        }
    }

    async fn send(&mut self, method: &str, path: &str) -> String {
        let request = Request::builder()
            .method(method)
            .uri(path)
            .header("cookie", &self.cookie);
        let response = self
            .app
            .clone()
            .oneshot(request.body(Body::empty()).unwrap());
        let (head, body) = response.await.unwrap().into_parts();
        assert_eq!(head.status, 200);
        if let Some(cookie) = head.headers.get("set-cookie") {
            self.cookie = cookie
                .to_str()
                .unwrap()
                .split(';')
                .next()
                .unwrap()
                .to_owned();
        }
        String::from_utf8(to_bytes(body, 1024).await.unwrap().into()).unwrap()
    }
}

#[tokio::test]
async fn each_visitor_keeps_a_cart_of_their_own_from_the_first_request() {
    let ctx = start().await;
    let (mut ada, mut bo) = (Browser::of(&ctx).await, Browser::of(&ctx).await);
    ada.send("POST", "/cart/pole").await;
    bo.send("POST", "/cart/seeds").await;
    ada.send("POST", "/cart/twine").await;
    assert_eq!(ada.send("GET", "/cart").await, "pole, twine");
    assert_eq!(bo.send("GET", "/cart").await, "seeds");
    ctx.close().await.unwrap();
}

#[tokio::test]
async fn a_logout_ends_the_cart_even_for_the_old_cookie() {
    let ctx = start().await;
    let mut ada = Browser::of(&ctx).await;
    ada.send("POST", "/cart/pole").await;
    let old_cookie = ada.cookie.clone();
    ada.send("POST", "/logout").await;
    assert_eq!(live_visitors(&ctx).await, 0);
    ada.cookie = old_cookie;
    assert_eq!(ada.send("GET", "/cart").await, "");
}

#[tokio::test(start_paused = true)]
async fn a_cart_that_is_left_alone_expires() {
    let ctx = start().await;
    let mut ada = Browser::of(&ctx).await;
    ada.send("POST", "/cart/pole").await;
    tokio::time::sleep(Duration::from_secs(14 * 60)).await;
    assert_eq!(live_visitors(&ctx).await, 1);
    tokio::time::sleep(Duration::from_secs(2 * 60)).await;
    assert_eq!(live_visitors(&ctx).await, 0);
    assert_eq!(ada.send("GET", "/cart").await, "");
}
