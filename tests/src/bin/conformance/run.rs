//! Plays the steps of one case against a context.

use beanpole::{ApplicationContext, Error, Scope, ScopeRules};
use beanpole_config::Sources;
use beanpole_definitions::Reader;
use serde_json::{Value as Json, json};

use crate::dump::{Dumper, Field};
use crate::lookups::{self, text};
use crate::{errors, fixtures, journal};

/// The result of each step.
pub(crate) fn play(case: &Json) -> std::io::Result<Vec<Json>> {
    journal::reset();
    // A runtime for each case, so that nothing of one still runs in the next.
    Ok(tokio::runtime::Runtime::new()?.block_on(async {
        let (mut stage, mut dumper) = (Stage::default(), Dumper::default());
        let mut results = Vec::new();
        for step in case["steps"].as_array().into_iter().flatten() {
            let outcome = stage.step(case, step).await;
            let journal = journal::drain();
            results.push(match outcome {
                Ok(value) => json!({ "value": dumper.write(value), "journal": journal }),
                Err(error) => {
                    json!({ "error": errors::kind(&error), "message": error.to_string() })
                }
            });
            if stage.main.is_none() {
                break;
            }
        }
        for ctx in [stage.main, stage.parent].into_iter().flatten() {
            ran_every_hook(ctx.close().await);
        }
        results
    }))
}

#[derive(Default)]
struct Stage {
    parent: Option<ApplicationContext>,
    main: Option<ApplicationContext>,
    job: Option<Scope>,
}

impl Stage {
    async fn step(&mut self, case: &Json, step: &Json) -> Result<Field, Error> {
        let chosen = match text(step, "in") {
            "parent" => &self.parent,
            _ => &self.main,
        };
        match (text(step, "op"), chosen) {
            ("refresh", _) => {
                if case["parent_xml"].is_array() {
                    self.parent = Some(start(case, "parent_xml", None).await?);
                }
                self.main = Some(start(case, "xml", self.parent.as_ref()).await?);
            }
            ("enter_scope", Some(ctx)) => self.job = Some(ctx.open_scope("job")?),
            ("leave_scope", _) => {
                if let Some(job) = self.job.take() {
                    ran_every_hook(job.close().await);
                }
            }
            ("close", Some(ctx)) => ran_every_hook(ctx.close().await),
            (_, Some(ctx)) => {
                return match &self.job {
                    Some(job) => job.run(ask(ctx, step)).await,
                    None => ask(ctx, step).await,
                };
            }
            (_, None) => panic!("no context is started for the step {step}"),
        }
        Ok(Field::Omitted)
    }
}

/// Spring logs the hooks that fail, where we report them.
fn ran_every_hook(closed: Result<(), Error>) {
    if let Err(error) = closed {
        eprintln!("{error}");
    }
}

async fn ask(ctx: &ApplicationContext, step: &Json) -> Result<Field, Error> {
    let name = text(step, "name");
    let answer = match text(step, "op") {
        "get" | "get_by_type" | "get_all" => return lookups::get(ctx, step).await,
        "call" => return lookups::call(ctx, step).await,
        // Spring's question is about definitions, which we answer with the reason for no bean.
        "contains" => {
            let is_abstract = |error| errors::kind(&error) == "is_abstract";
            json!(ctx.contains_bean(name) || ctx.is_singleton(name).is_err_and(is_abstract))
        }
        "is_singleton" => json!(ctx.is_singleton(name)?),
        "aliases" => {
            let wiring = ctx.wiring();
            let names = wiring.bean(name).into_iter().flat_map(|bean| {
                let aliases = bean.definition().aliases().iter().map(String::as_str);
                aliases.chain([bean.name()])
            });
            let mut others: Vec<_> = names.filter(|other| *other != name).collect();
            others.sort_unstable();
            json!(others)
        }
        other => panic!("`{other}` is no step"),
    };
    Ok(Field::Plain(answer))
}

async fn start(
    case: &Json,
    key: &str,
    parent: Option<&ApplicationContext>,
) -> Result<ApplicationContext, Error> {
    let options = &case["options"];
    let option = |name: &str, default| options[name].as_bool().unwrap_or(default);
    let overriding = option("allow_definition_overriding", true);
    let reader = |key: &str| Reader::new().xml(key, strings(&case[key]).join("\n"));
    let mut sources = Sources::empty().profiles(strings(&options["profiles"]));
    for (key, value) in options["properties"].as_object().into_iter().flatten() {
        sources = sources.set(key, value.as_str().unwrap_or_default());
    }
    let mut files = fixtures::files(reader(key));
    let mut builder = ApplicationContext::builder()
        .config(sources)
        .scope(ScopeRules::new("job"))
        .allow_overriding(overriding)
        .allow_circular_references(option("allow_circular_references", true))
        .allow_raw_injection(option("allow_raw_injection_despite_wrapping", false));
    if let Some(parent) = parent {
        files = files.inherit_from(reader("parent_xml"));
        builder = builder.parent(parent);
    }
    builder.definition_processor(files).start().await
}

fn strings(list: &Json) -> Vec<&str> {
    let items = list.as_array().into_iter().flatten();
    items.filter_map(Json::as_str).collect()
}
