//! Finds the instance of a scope that a lookup belongs to.
//!
//! Invariant: a scope holds on to each outer scope whose beans it may have been given, until its
//! own are destroyed. These holds point from inner to outer only, so they form no cycle.

use std::borrow::Cow;
use std::sync::Arc;

use super::{Lease, ScopeLookup, ScopeRef};
use crate::definition::BeanId;
use crate::error::{BoxError, Error, ErrorKind, Fault, user};
use crate::factory::engine::Engine;
use crate::factory::frame::Setting;
use crate::plan::ScopeId;

/// The current scope of a kind, for a lookup of `bean`.
#[inline]
pub(crate) fn current<'a>(
    engine: &Arc<Engine>,
    kind: ScopeId,
    bean: BeanId,
    setting: &'a Setting,
) -> Result<Cow<'a, ScopeRef>, Error> {
    match setting.scopes.innermost() {
        Some(scope) if scope.is(engine, kind) => Ok(Cow::Borrowed(scope)),
        _ => match find(engine, kind, setting) {
            Ok(Some(scope)) => Ok(Cow::Owned(scope)),
            Ok(None) => Err(not_active(engine, kind, bean)),
            Err(cause) => Err(engine.plan.failure(
                bean,
                &format!("the scope `{}`", engine.plan.scopes.name(kind)),
                cause,
            )),
        },
    }
}

fn find(
    engine: &Arc<Engine>,
    kind: ScopeId,
    setting: &Setting,
) -> Result<Option<ScopeRef>, BoxError> {
    let entered = || setting.scopes.iter();
    if kind == ScopeId::REQUEST
        && let Some(request) =
            entered().find(|scope| scope.kind() == kind && scope.descends_from(engine))
    {
        return Ok(request.counterpart(engine));
    }
    let known = entered()
        .find(|scope| scope.is(engine, kind))
        .map(|scope| Lease::new(scope.handle()));
    let known = known.or_else(|| entered().find_map(|scope| scope.lease(engine, kind)));
    let is_new = known.is_none();
    let Some(lease) = known.map_or_else(|| ask(engine, kind, setting), |known| Ok(Some(known)))?
    else {
        return Ok(None);
    };
    // The guard goes with each hold: the instance is in use for as long as any scope has it.
    let borrowers = entered().filter(|scope| {
        scope.descends_from(engine) && scope.engine().plan.scopes.outlives(kind, scope.kind())
    });
    let held: Vec<_> = borrowers
        .map(|borrower| borrower.hold(lease.clone()))
        .collect();
    // Of two tasks that asked at once, the first one's answer stands.
    Ok(match held.into_iter().next() {
        Some(held) if is_new => held,
        _ => Some(lease.scope.0.clone()),
    })
}

/// Asks a custom scope which instance is current.
fn ask(engine: &Arc<Engine>, kind: ScopeId, setting: &Setting) -> Result<Option<Lease>, BoxError> {
    // The factory of a longer-lived bean has only the scopes that it opens itself. Otherwise it
    // could capture a bean, or wait for one that waits for it where no store would see that.
    let outlives_it =
        setting
            .creations()
            .last()
            .is_some_and(|creation| match setting.scopes.innermost() {
                None => true,
                Some(own) => {
                    own.store().id() == creation.store
                        && own.engine().plan.scopes.outlives(own.kind(), kind)
                }
            });
    let custom = engine
        .custom_scopes
        .iter()
        .find(|(custom, _)| *custom == kind);
    let Some((_, custom)) = custom.filter(|_| !outlives_it) else {
        return Ok(None);
    };
    match user::call(|| {
        custom.current(&ScopeLookup {
            engine,
            kind,
            setting,
        })
    })? {
        Some(lease) if !lease.scope.0.is(engine, kind) => {
            Err("it lent an instance of another scope or context".into())
        }
        lease => Ok(lease),
    }
}

/// Settles, while the caller's scopes are still in sight, which outer scopes `scope` belongs to.
/// Its beans are made apart from the caller, and see only these.
pub(crate) fn pin_outer_scopes(scope: &ScopeRef, setting: &Setting) {
    let scopes = &scope.engine().plan.scopes;
    let outer = scopes
        .ids()
        .filter(|&kind| kind != ScopeId::SINGLETON && scopes.outlives(kind, scope.kind()));
    for kind in outer {
        for engine in scope
            .engine()
            .lineage()
            .filter(|engine| scope.held(engine, kind).is_none())
        {
            // A scope that cannot be had matters only if a bean of it is needed, and fails then.
            if let Ok(Some(outer)) = find(engine, kind, &setting.clone().with_scope(scope)) {
                scope.hold(Lease::new(outer.handle()));
            }
        }
    }
}

#[cold]
fn not_active(engine: &Engine, kind: ScopeId, bean: BeanId) -> Error {
    let (definition, scope) = (engine.plan.definition(bean), engine.plan.scopes.name(kind));
    let open = if kind == ScopeId::REQUEST {
        "request_scope()".to_owned()
    } else {
        format!("open_scope(\"{scope}\")?")
    };
    Fault::new(ErrorKind::ScopeNotActive, format!("`{}` needs a {scope} scope, and none is open here", definition.name()))
        .via([definition.hop()])
        .note("a spawned task, and the factory of a longer-lived bean, do not inherit their caller's scope")
        .help(format!("open one with `ctx.{open}`, and carry it with `scope.run(..)`"))
        .into()
}
