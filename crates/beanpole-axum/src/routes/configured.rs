//! Routes that are made from the configuration, early enough to be checked.

use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};

use axum::Router;
use beanpole::{Bean, BoxError, Config, DefinitionProcessor, Definitions};
use beanpole::{Error, ErrorKind, Fault, Hop, Site, async_trait};

use super::Routes;
use crate::panic;

impl Routes {
    /// Routes whose paths, layers or presence depend on the configuration. `make` is called before
    /// the check, so what they inject is checked. It returns [`Routes`], or a `Bean<Router>` made
    /// from them. Pass the result to `definition_processor`.
    ///
    /// ```
    /// # use beanpole::{ApplicationContext, Config, config::Sources};
    /// # use beanpole_axum::{Inject, Routes};
    /// # #[tokio::main] async fn main() {
    /// #[derive(serde::Deserialize)]
    /// struct Api { prefix: String }
    /// impl Config for Api {
    ///     const PREFIX: &'static str = "api";
    /// }
    /// struct Catalog;
    ///
    /// fn routes(api: Api) -> Routes {
    ///     Routes::new().nest(&api.prefix, Routes::new().get("/products", |_: Inject<Catalog>| async {}))
    /// }
    /// let builder = ApplicationContext::builder()
    ///     .config(Sources::empty().set("api.prefix", "/v2"))
    ///     .definition_processor(Routes::from_config(routes));
    /// assert!(builder.validate().await.unwrap_err().to_string().contains("GET /v2/products"));
    /// # }
    /// ```
    #[track_caller]
    pub fn from_config<T: Config + 'static, R: Into<Bean<Router>>>(
        make: impl Fn(T) -> R + Send + Sync + 'static,
    ) -> impl DefinitionProcessor {
        Configured {
            make: move |config| make(config).into(),
            site: Site::caller(),
            config: PhantomData,
        }
    }
}

struct Configured<T, F> {
    make: F,
    site: Site,
    config: PhantomData<fn(T)>,
}

impl<T, F: Fn(T) -> Bean<Router>> Configured<T, F> {
    fn make(&self, config: T) -> Result<Bean<Router>, Error> {
        // axum tells of a malformed path only by a panic, and here it may come from a file.
        catch_unwind(AssertUnwindSafe(|| (self.make)(config))).map_err(|payload| {
            let why = panic::message(&*payload);
            let message = format!("routes cannot be made from the configuration: {why}");
            Fault::new(ErrorKind::InvalidDefinition, message).into()
        })
    }
}

#[async_trait]
impl<T, F> DefinitionProcessor for Configured<T, F>
where
    T: Config + 'static,
    F: Fn(T) -> Bean<Router> + Send + Sync + 'static,
{
    async fn process(&self, definitions: &mut Definitions) -> Result<(), BoxError> {
        let environment = definitions.environment().await?;
        let config = environment.config::<T>().map_err(Error::from);
        match config.and_then(|config| self.make(config)) {
            Ok(routes) => definitions.add(routes),
            Err(error) => {
                let hop = Hop::new("Routes", self.site.clone())
                    .because(format!("are made from `{}`", T::PREFIX));
                for fault in error.faults() {
                    definitions.report(fault.clone().via([hop.clone()]));
                }
            }
        }
        Ok(())
    }
}
