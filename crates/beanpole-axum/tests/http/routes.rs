//! Routes whose handlers are checked before start.

use std::sync::Arc;

use axum::extract::{Path, Request, State};
use axum::http::{HeaderMap, StatusCode};
use axum::middleware::{Next, from_fn};
use axum::response::Response;
use axum::{Json, Router};
use beanpole::{ApplicationContext, Bean, ErrorKind, Provider};
use beanpole_axum::{Inject, Rejection, Routes, ScopeLayer};

use crate::support::*;

struct Catalog;
trait Mailer: Send + Sync {}

#[tokio::test]
async fn every_inject_without_a_bean_fails_the_check_and_names_its_route() {
    async fn list(_: HeaderMap, _: Inject<Catalog>, _: Inject<Tx>) {}
    async fn order(_: Path<u32>, _: Inject<dyn Mailer>, _: Json<u32>) {}
    async fn other(_: Result<Inject<u8>, Rejection>, _: Request) {}
    let routes = Routes::new()
        .get("/products", list)
        .nest("/v1", Routes::new().post("/orders/{id}", order))
        .merge(Routes::new().fallback(other));

    let builder = with_tx(&Journal::default()).bean(routes);
    let error = builder.start().await.unwrap_err();

    assert_eq!(error.kind(), ErrorKind::NoSuchBean);
    let expected = [
        ("`Catalog`", "GET /products"),
        ("`dyn Mailer`", "POST /v1/orders/{id}"),
        ("`u8`", "fallback of /"),
    ];
    assert_eq!(error.faults().len(), expected.len(), "{error}");
    for (fault, (bean, route)) in error.faults().iter().zip(expected) {
        for part in [bean, route, "tests/http/routes.rs"] {
            assert!(fault.to_string().contains(part), "{fault}");
        }
    }
}

#[tokio::test]
async fn an_ambiguous_inject_fails_the_check() {
    let builder = ApplicationContext::builder()
        .bean(Bean::instance(1_u8))
        .bean(Bean::instance(2_u8))
        .bean(Routes::new().get("/", |_: Inject<u8>| async {}));
    assert_eq!(
        builder.validate().await.unwrap_err().kind(),
        ErrorKind::Ambiguous
    );
}

#[tokio::test(start_paused = true)]
async fn checked_routes_are_a_router_bean_with_state_and_several_methods() {
    let show = |State(unit): State<&'static str>, Inject(tx): Inject<Tx>| async move {
        format!("{} {unit}", tx.0)
    };
    let routes = Routes::new()
        .get("/", show)
        .delete("/", || async { StatusCode::GONE })
        .map(|router| router.with_state("kg"));
    let ctx = with_tx(&Journal::default())
        .bean(routes)
        .start()
        .await
        .unwrap();
    let router = Arc::unwrap_or_clone(ctx.get_bean::<Router>().await.unwrap());
    assert_eq!(
        fetch(&router.layer(ScopeLayer::new(&ctx)), "/").await.1,
        "1 kg"
    );
}

#[tokio::test(start_paused = true)]
async fn an_inject_in_middleware_is_not_checked_unless_a_bean_declares_it() {
    async fn guard(_: Inject<Catalog>, request: Request, next: Next) -> Response {
        next.run(request).await
    }
    let builder = || {
        let routes = Routes::new().get("/", || async {});
        ApplicationContext::builder().bean(routes.map(|router| router.layer(from_fn(guard))))
    };
    let ctx = builder().start().await.unwrap();
    let router = Arc::unwrap_or_clone(ctx.get_bean::<Router>().await.unwrap());
    let (status, _) = fetch(&router.layer(ScopeLayer::new(&ctx)), "/").await;
    assert_eq!(status, StatusCode::INTERNAL_SERVER_ERROR);

    let declared = builder().bean(Bean::from_fn(|_: Provider<Catalog>| ()));
    let error = declared.validate().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoSuchBean);
}

mod declared {
    use axum::extract::Request;
    use axum::middleware::{Next, from_fn_with_state};

    use super::*;

    struct User;

    fn guarded() -> Routes {
        let signed_in = |_: Inject<User>, _: Request, _: Next| async { "intercepted" };
        let api = Routes::new().get("/me", || async {});
        Routes::new().nest("/api", api.middleware(from_fn_with_state(1, signed_in)))
    }

    #[tokio::test]
    async fn what_middleware_injects_or_routes_declare_is_checked() {
        let builder = ApplicationContext::builder().bean(guarded().injects::<u8>());
        let error = builder.validate().await.unwrap_err().to_string();
        for part in ["`User`", "middleware of /api/", "`u8`", "routes under /"] {
            assert!(error.contains(part), "no {part} in {error}");
        }
    }

    #[tokio::test]
    async fn middleware_runs_on_its_routes_and_not_on_the_404() {
        let builder = ApplicationContext::builder().bean(Bean::from_fn(|| User));
        let ctx = builder.bean(guarded()).start().await.unwrap();
        let app = Router::clone(&ctx.get_bean().await.unwrap()).layer(ScopeLayer::new(&ctx));
        assert_eq!(fetch(&app, "/api/me").await.1, "intercepted");
        assert_eq!(call(&app, "/api/other").await.status(), 404);
    }
}

#[cfg(feature = "server")]
mod configured {
    use beanpole::config::Sources;
    use beanpole::{Config, ContextBuilder};
    use beanpole_axum::Serve;

    use super::*;
    use crate::serving::*;

    #[derive(serde::Deserialize)]
    struct Api {
        path: String,
    }

    impl Config for Api {
        const PREFIX: &'static str = "api";
    }

    fn with(config: Sources) -> ContextBuilder {
        let routes = |api: Api| Routes::new().get(&api.path, |_: Inject<u8>| async {});
        (ApplicationContext::builder().config(config))
            .definition_processor(Routes::from_config(routes))
    }

    #[tokio::test]
    async fn routes_from_the_configuration_are_served() {
        let builder = with(Sources::empty().set("api.path", "/v2")).bean(Bean::instance(1_u8));
        let service = in_process(builder, Serve::new()).await;
        assert_eq!(
            send(&service, axum::http::Request::get("/v2"))
                .await
                .status(),
            200
        );
    }

    #[tokio::test]
    async fn a_missing_bean_a_missing_key_and_a_malformed_path_fail_the_check() {
        let path = |path| Sources::empty().set("api.path", path);
        let cases = [
            (path("/v2"), ErrorKind::NoSuchBean, "GET /v2"),
            (Sources::empty(), ErrorKind::Config, "api"),
            (
                path("v2"),
                ErrorKind::InvalidDefinition,
                "must start with a `/`",
            ),
        ];
        for (config, kind, part) in cases {
            let error = with(config).validate().await.unwrap_err();
            assert_eq!(error.kind(), kind);
            assert!(error.to_string().contains(part), "{error}");
        }
    }
}
