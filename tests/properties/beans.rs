//! Turns a case into definitions.

use std::sync::Arc;

use beanpole::config::Sources;
use beanpole::{ApplicationContext, Bean, ContextBuilder, Decorator, Error, Injector, KeyedScope};
use beanpole::{Late, Param, Params, Provider, ScopeKey, ScopeRules, Value, WeakContext};

use crate::case::{Exposure, Life, Link, Spec};
use crate::node::{Decorated, Node, Part};
use crate::reload::{Settings, key_of};
use crate::world::World;

/// Tells the two requests apart.
pub(crate) struct RequestTag(pub(crate) usize);

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct TenantKey(pub(crate) usize);

/// The child of `parent`, or else the context without one.
pub(crate) fn builder(
    world: &Arc<World>,
    order: &[usize],
    parent: Option<&ApplicationContext>,
) -> ContextBuilder {
    let mut builder = match parent {
        Some(parent) => ApplicationContext::builder().parent(parent),
        None => ApplicationContext::builder()
            .keyed_scope(KeyedScope::<TenantKey>::new("tenant"))
            .scope(ScopeRules::new("job").outlives("request"))
            .scope(ScopeRules::new("step").inside("request"))
            .bean(Bean::<RequestTag>::seed()),
    };
    if parent.is_none() && !world.case.reloads.is_empty() {
        builder = builder.config(Sources::empty().source(Settings(Arc::clone(world))));
    }
    for &index in order {
        let spec = &world.case.beans[index];
        if spec.in_child == parent.is_some() {
            builder = builder.bean(bean(world, index));
            if spec.decorated {
                builder = builder.decorator(decorator(world, index));
            }
        }
    }
    builder
}

fn named(bean: usize) -> impl Fn(&mut Param) {
    move |param| _ = param.qualify(bean.to_string())
}

fn collection_of(bean: usize) -> String {
    format!("members-of-{bean}")
}

/// In the order in which `assemble` takes them.
fn params(index: usize, spec: &Spec) -> Params {
    let mut params = Params::new();
    params.add::<WeakContext>();
    match spec.life {
        _ if spec.prototype => {}
        Life::Singleton | Life::Job => {}
        Life::Reloadable => params
            .add_with::<Value<u32>>(|param| _ = param.value(format!("${{{}}}", key_of(index)))),
        Life::Tenant => params.add::<Arc<ScopeKey<TenantKey>>>(),
        Life::Request | Life::Step => params.add::<Arc<RequestTag>>(),
    }
    for &(link, to) in &spec.links {
        match link {
            Link::Constructor => params.add_with::<Arc<dyn Part>>(named(to)),
            Link::Late => params.add_with::<Late<dyn Part>>(named(to)),
            _ if link.is_provider() => params.add_with::<Provider<dyn Part>>(named(to)),
            _ => {}
        }
    }
    if !spec.members().is_empty() {
        params.add_with::<Vec<Arc<dyn Part>>>(|param| _ = param.qualify(collection_of(index)));
    }
    params
}

fn assemble(world: &Arc<World>, bean: usize, from: &mut Injector<'_>) -> Result<Node, Error> {
    let spec = &world.case.beans[bean];
    *world.contexts[usize::from(spec.in_child)].lock().unwrap() = Some(from.take()?);
    let (mut version, mut value) = (0, 0);
    let owner = match spec.life {
        _ if spec.prototype => None,
        Life::Singleton | Life::Job => Some(0),
        Life::Reloadable => {
            Value(value) = from.take()?;
            version = world.ledger().generations.reloads;
            Some(0)
        }
        Life::Tenant => {
            let key: Arc<ScopeKey<TenantKey>> = from.take()?;
            version = world.version_of_tenant(&key);
            Some(key.0)
        }
        Life::Request | Life::Step => Some(from.take::<Arc<RequestTag>>()?.0),
    };
    let (mut given, mut late, mut providers) = (Vec::new(), Vec::new(), Vec::new());
    for &(link, to) in &spec.links {
        match link {
            Link::Constructor => given.push((to, from.take()?)),
            Link::Late => late.push((to, from.take()?)),
            _ if link.is_provider() => providers.push((link, (to, from.take()?))),
            _ => {}
        }
    }
    let members = spec.members();
    if !members.is_empty() {
        let parts: Vec<Arc<dyn Part>> = from.take()?;
        match parts.len() {
            count if count == members.len() => given.extend(members.into_iter().zip(parts)),
            count => world.violation(format!("bean {bean} got {count} members, for {members:?}")),
        }
    }
    let scope = owner.map(|owner| (spec.life, owner));
    Ok(Node {
        world: Arc::clone(world),
        bean,
        id: world.ledger().enrol(bean, scope, version, value),
        given,
        late,
        providers,
    })
}

fn bean(world: &Arc<World>, index: usize) -> Bean<Node> {
    let (case, spec) = (&world.case, &world.case.beans[index]);
    let world = Arc::clone(world);
    let mut bean = Bean::assemble(params(index, spec), move |from| {
        Ok(assemble(&world, index, from)?.construct())
    });
    bean = bean.name(index.to_string()).order(index as i32);
    for to in spec.linked_by(Link::DependsOn) {
        bean = bean.depends_on(to.to_string());
    }
    for (holder, members) in case.beans.iter().map(Spec::members).enumerate() {
        // A composite is of the kind that it collects, and must not be given itself.
        if members.contains(&index) || holder == index && !members.is_empty() {
            bean = bean.qualifier(collection_of(holder));
        }
    }
    bean = match spec.life {
        _ if spec.prototype => bean.prototype(),
        Life::Singleton if spec.lazy => bean.lazy(),
        Life::Singleton => bean,
        Life::Reloadable => bean.reloadable(),
        Life::Tenant => bean.scope("tenant"),
        Life::Job => bean.scope("job"),
        Life::Request => bean.request(),
        Life::Step => bean.scope("step"),
    };
    if case.has_init(index) {
        bean = bean.init(|node| async move { node.init().await });
    }
    if spec.has_completion {
        bean = bean.on_complete(|node, outcome| async move { node.complete(outcome).await });
    }
    if !spec.prototype {
        bean = bean.destroy(|node| async move { node.destroy().await });
    }
    match spec.exposure {
        Exposure::Itself => bean.provides::<dyn Part>(|node| node),
        Exposure::Proxy => bean.provides::<dyn Part>(|node| node).proxied::<dyn Part>(),
        Exposure::Product(sharing) => bean.produces(sharing),
    }
}

fn decorator(world: &Arc<World>, index: usize) -> Decorator<dyn Part> {
    let needs: Vec<_> = world.case.beans[index].linked_by(Link::Decorator).collect();
    let (world, mut params) = (Arc::clone(world), Params::new());
    for &to in &needs {
        params.add_with::<Arc<dyn Part>>(named(to));
    }
    let wrap = move |inner: Arc<dyn Part>, from: &mut Injector<'_>| {
        let mut _given = Vec::new();
        for &to in &needs {
            let part: Arc<dyn Part> = from.take()?;
            world.inject(inner.identify()?.id, to, &*part);
            _given.push(part);
        }
        Ok(Arc::new(Decorated { inner, _given }) as Arc<dyn Part>)
    };
    Decorator::assemble(params, wrap).only(index.to_string())
}
