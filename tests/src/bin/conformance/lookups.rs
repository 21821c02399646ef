//! Turns the type that a step names into a typed lookup.

use std::sync::Arc;

use beanpole::{ApplicationContext, Arguments, Error, TypeKey};
use serde_json::{Value as Json, json};

use crate::dump::{Dump, Field};
use crate::fixtures::data::{Client, Endpoint, Roster, Student, TestBean, Values};
use crate::fixtures::nodes::{EagerFactory, Node, NodeFactory, Service, Wrapper, service};
use crate::fixtures::sources::Source;

pub(crate) fn text<'a>(step: &'a Json, key: &str) -> &'a str {
    step[key].as_str().unwrap_or_default()
}

/// Plays `get`, `get_by_type` or `get_all`.
pub(crate) async fn get(ctx: &ApplicationContext, step: &Json) -> Result<Field, Error> {
    let wiring = ctx.wiring();
    let bean = wiring.bean(text(step, "name"));
    let is_meant = |name: &str, key: TypeKey| match step["type"].as_str() {
        Some(written) => written.strip_prefix("fixture.") == Some(name),
        None => bean.is_none_or(|bean| bean.definition().types().any(|ty| ty == key)),
    };
    macro_rules! among {
        ($($name:literal $ty:ty),*) => {$(
            if is_meant($name, TypeKey::of::<$ty>()) {
                return get_as::<$ty>(ctx, step, |bean| bean).await;
            }
        )*};
    }
    // The interface comes first, since a processor replaces a bean only under that.
    among!(
        "Service" dyn Service, "Node" Node, "Wrapper" Wrapper, "NodeFactory" NodeFactory,
        "EagerFactory" EagerFactory, "Student" Student, "TestBean" TestBean, "Values" Values,
        "Endpoint" Endpoint, "Client" Client, "Roster" Roster
    );
    panic!("the step asks for a bean that has no dump: {step}");
}

async fn get_as<T: ?Sized + Send + Sync + 'static>(
    ctx: &ApplicationContext,
    step: &Json,
    upcast: fn(Arc<T>) -> Arc<dyn Dump>,
) -> Result<Field, Error> {
    let (name, object) = (text(step, "name"), |bean| Field::Object(upcast(bean)));
    Ok(match (text(step, "op"), step["args"].as_array()) {
        ("get_by_type", _) => object(ctx.get_bean().await?),
        ("get_all", _) => {
            let pair = |(name, bean)| Field::List(vec![Field::Plain(json!(name)), object(bean)]);
            Field::List(ctx.get_all().await?.into_iter().map(pair).collect())
        }
        (_, Some(args)) => object(ctx.get_named_with(name, arguments(args)).await?),
        (_, None) => object(ctx.get_named(name).await?),
    })
}

fn arguments(values: &[Json]) -> Arguments {
    values
        .iter()
        .fold(Arguments::new(), |all, value| match value {
            Json::String(text) => all.with(text.clone()),
            Json::Bool(truth) => all.with(*truth),
            _ => all.with(serde_json::from_value::<i32>(value.clone()).expect("an i32")),
        })
}

pub(crate) async fn call(ctx: &ApplicationContext, step: &Json) -> Result<Field, Error> {
    let name = text(step, "name");
    let answer = match text(step, "method") {
        "next" => {
            return Ok(service(
                ctx.get_named::<dyn Source>(name).await?.next().await?,
            ));
        }
        "greet" => {
            let who = step["args"][0].as_str().unwrap_or_default();
            ctx.get_named::<dyn Source>(name).await?.greet(who)
        }
        "describe" => ctx.get_named::<dyn Service>(name).await?.describe(),
        "echo" => ctx.get_named::<TestBean>(name).await?.echo(),
        other => panic!("no fixture has a method `{other}`"),
    };
    Ok(Field::Plain(json!(answer)))
}
