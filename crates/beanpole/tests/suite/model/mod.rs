//! The bean model: one module for each of its features.

mod busy_hooks;
mod candidates;
mod computed_keys;
mod custom_scopes;
mod decorators;
mod dependents_first;
mod entangled;
mod factories;
mod factory_beans;
mod failed_lookups;
mod held_contexts;
mod hook_spans;
mod large_graphs;
mod lookups;
mod modules;
mod nested_requests;
mod parameters;
mod parents;
mod parked_callers;
mod processors;
mod requests;
mod routes;
mod slow_creations;
mod starting;
mod suspended_chains;

use std::sync::Arc;

use beanpole::{ApplicationContext, Bean, ContextBuilder, Definition};

use crate::support::builder;

trait Greeter: Send + Sync {
    fn greet(&self) -> String;
}

struct Says(String);

impl Greeter for Says {
    fn greet(&self) -> String {
        self.0.clone()
    }
}

/// A `dyn Greeter` that says its own name.
fn greeter(name: &'static str) -> Bean<Says> {
    let bean = Bean::from_fn(move || Says(name.to_owned())).name(name);
    bean.provides::<dyn Greeter>(|says| says)
}

/// A `String` of what the one greeter says.
fn listener() -> Bean<String> {
    Bean::from_fn(|greeter: Arc<dyn Greeter>| greeter.greet())
}

/// A `String` of what all greeters say, in order.
fn audience() -> Bean<String> {
    Bean::from_fn(|all: Vec<Arc<dyn Greeter>>| {
        let said: Vec<_> = all.iter().map(|greeter| greeter.greet()).collect();
        said.join(" ")
    })
}

fn with(beans: impl IntoIterator<Item = impl Into<Definition>>) -> ContextBuilder {
    beans.into_iter().fold(builder([]), ContextBuilder::bean)
}

async fn started(builder: ContextBuilder) -> ApplicationContext {
    builder.start().await.unwrap()
}

/// Starts the context and gives its one `String`.
async fn heard(builder: ContextBuilder) -> String {
    let text = started(builder).await.get_bean::<String>().await;
    text.unwrap().to_string()
}
