//! Finds the instance of a scope that a lookup belongs to.
//!
//! The rule: going outwards from the innermost current scope, the first that is itself such an
//! instance, or whose own seed chooses one, decides. Failing that, an instance that one of them
//! holds already stands. Failing that, the custom scope chooses.

use std::sync::Arc;

use super::engine::{Choice, Engine, Frame, RegisteredScope, ScopeRef};
use super::scope::seeds;
use super::store::Held;
use crate::definition::{BeanId, Target};
use crate::error::{BoxError, Error, ErrorKind, Fault};
use crate::plan::ScopeId;

/// The current scope of a kind, for a lookup of `bean`.
#[inline]
pub(super) fn current(
    engine: &Arc<Engine>,
    kind: ScopeId,
    bean: BeanId,
    frame: &Frame,
) -> Result<ScopeRef, Error> {
    if let Some(scope) = frame.innermost().filter(|scope| scope.is(engine, kind)) {
        return Ok(scope.clone());
    }
    match find(engine, kind, frame) {
        Ok(scope) => scope.ok_or_else(|| not_active(engine, kind, bean)),
        Err(cause) => {
            let step = format!("the scope `{}`", engine.plan.scopes.name(kind));
            Err(engine.plan.failure(bean, &step, cause))
        }
    }
}

/// The innermost request that counts in `engine`.
pub(super) fn request<'a>(engine: &Arc<Engine>, frame: &'a Frame) -> Option<&'a ScopeRef> {
    frame.scopes().find(|scope| scope.is_request_in(engine))
}

/// A current scope that may hold an instance of the scope that is sought.
struct Borrower {
    /// Among the current scopes, counted from the innermost.
    depth: usize,
    scope: ScopeRef,
    /// How many seeds it has to choose by. A request bean that is the key counts as one.
    seeds: u32,
}

/// An instance that the current scope at `depth` is, or holds.
struct Known {
    depth: usize,
    held: Held<ScopeRef>,
}

fn find(engine: &Arc<Engine>, kind: ScopeId, frame: &Frame) -> Result<Option<ScopeRef>, BoxError> {
    if let Some(request) = request(engine, frame).filter(|_| kind == ScopeId::REQUEST) {
        return Ok(request.request_in(engine));
    }
    let custom = engine.custom_scopes.iter().find(|it| it.kind == kind);
    let has_key_bean = custom.is_some_and(|custom| custom.key.is_some());
    let (mut borrowers, mut known) = (Vec::new(), None);
    // Whether a seed that has not been looked at could overrule what is known.
    let mut has_new_seed = false;
    for (depth, scope) in frame.scopes().enumerate() {
        if scope.is(engine, kind) {
            let mut held = Held::new(scope.clone(), scope.handle());
            held.is_own = true;
            known = Some(Known { depth, held });
            break;
        }
        if !scope.descends_from(engine) || !scope.engine().plan.scopes.outlives(kind, scope.kind())
        {
            continue;
        }
        let is_request = scope.kind() == ScopeId::REQUEST;
        // A child context's request holds a parent's scopes through its request there.
        let holder = is_request.then(|| scope.request_in(engine)).flatten();
        let holder = holder.unwrap_or_else(|| scope.clone());
        let held = holder.held(engine, kind);
        if let Some(held) = held.clone().filter(|held| held.is_own) {
            known = Some(Known { depth, held });
            break;
        }
        let given = scope
            .with_parent_requests()
            .map(|it| it.store().lock().seeds);
        let seeds = given.sum::<u32>() + u32::from(is_request && has_key_bean);
        has_new_seed |= seeds > held.as_ref().map_or(0, |held| held.seeds);
        known = known.or(held.map(|held| Known { depth, held }));
        borrowers.push(Borrower {
            depth,
            scope: holder,
            seeds,
        });
    }
    let choice = match custom.filter(|_| known.is_none() || has_new_seed) {
        Some(custom) => ask(engine, custom, frame),
        None => Choice {
            lent: Ok(None),
            seeded_by: None,
        },
    };
    // A request that has no key yet must not fall back on another's.
    let lacks_key = has_key_bean && has_new_seed && request(engine, frame).is_some();
    let known = known.filter(|known| match choice.seeded_by {
        Some(seeded_by) => known.held.is_own && known.depth <= seeded_by,
        None => !lacks_key,
    });
    Ok(match (known, choice.seeded_by) {
        (Some(Known { depth, held }), _) => {
            lend(&borrowers, &held, depth, None);
            Some(held.scope)
        }
        (None, seeded_by) => choice.lent?.map(|held| {
            // Of two tasks that asked at once, the first one's answer stands.
            lend(
                &borrowers,
                &held,
                seeded_by.unwrap_or(usize::MAX),
                seeded_by,
            )
            .unwrap_or(held.scope)
        }),
    })
}

/// Has the borrowers up to `depth` hold an instance, and no scope around them: that may be another
/// tenant's request. Gives what stands for the one whose seed chose it, or else for the first.
fn lend(
    borrowers: &[Borrower],
    held: &Held<ScopeRef>,
    depth: usize,
    seeded_by: Option<usize>,
) -> Option<ScopeRef> {
    let mut stands = None;
    for borrower in borrowers.iter().take_while(|it| it.depth <= depth) {
        let is_own = seeded_by == Some(borrower.depth);
        let held = borrower.scope.hold(&Held {
            is_own,
            seeds: borrower.seeds,
            ..held.clone()
        });
        if is_own || seeded_by.is_none() && stands.is_none() {
            stands = held;
        }
    }
    stands
}

fn ask(engine: &Arc<Engine>, custom: &RegisteredScope, frame: &Frame) -> Choice {
    // The factory of a longer-lived bean has only the scopes that it opens itself. Otherwise it
    // could capture a bean, or wait for one that waits for it where no wait graph would see that.
    let outlives_it = frame.caller().is_some_and(|caller| {
        frame.innermost().is_none_or(|own| {
            let scopes = &own.engine().plan.scopes;
            own.store().id() == caller.store && scopes.outlives(own.kind(), custom.kind)
        })
    });
    match outlives_it {
        true => Choice {
            lent: Ok(None),
            seeded_by: None,
        },
        false => custom.source.choose(engine, custom.kind, frame),
    }
}

/// A request bean that is a scope's key, and that a lookup has to make first.
pub(super) struct MissingKey {
    pub(super) engine: Arc<Engine>,
    pub(super) bean: BeanId,
    /// Otherwise it is the key of an outer scope, whose beans may not be needed.
    pub(super) is_required: bool,
}

/// The keys of the scope `kind` and of those around it, that the current request has yet to make.
pub(super) fn missing_keys(engine: &Arc<Engine>, kind: ScopeId, frame: &Frame) -> Vec<MissingKey> {
    let mut missing = Vec::new();
    for owner in engine.lineage() {
        for custom in &owner.custom_scopes {
            let is_required = custom.kind == kind && Arc::ptr_eq(owner, engine);
            let matters = is_required || engine.plan.scopes.outlives(custom.kind, kind);
            let mut inside = frame.scopes().take_while(|it| !it.is(owner, custom.kind));
            if let Some(key) = custom.key.as_ref().filter(|_| matters)
                && let Some(request) = inside.find(|scope| scope.is_request_in(owner))
                && !has_key(request, owner, key)
            {
                missing.push(MissingKey {
                    engine: Arc::clone(owner.ancestor(key.up)),
                    bean: key.bean,
                    is_required,
                });
            }
        }
    }
    missing
}

fn has_key(request: &ScopeRef, engine: &Arc<Engine>, key: &Target) -> bool {
    let is_ready = |engine, bean| {
        let request = request.request_in(engine);
        request.is_some_and(|it| it.store().lock().ready(bean).is_some())
    };
    let ty = engine.plan.node_of(key).definition.bean_type();
    is_ready(engine.ancestor(key.up), key.bean)
        || (seeds(request.engine(), ScopeId::REQUEST, ty).into_iter())
            .any(|(engine, seed)| is_ready(engine, seed.bean))
}

/// Settles, while the caller's scopes are still in sight, which outer scopes `scope` belongs to.
/// Its beans are made apart from the caller, and see only these.
pub(super) fn hold_outer_scopes(scope: &ScopeRef, frame: &Frame) {
    let (scopes, mut frame) = (&scope.engine().plan.scopes, frame.clone());
    scope.enter_in(&mut frame);
    let is_outer =
        |&kind: &ScopeId| kind != ScopeId::SINGLETON && scopes.outlives(kind, scope.kind());
    for kind in scopes.ids().filter(is_outer) {
        for engine in scope.engine().lineage() {
            // A scope that cannot be had matters only if a bean of it is needed, and fails then.
            if scope.held(engine, kind).is_none()
                && let Ok(Some(outer)) = find(engine, kind, &frame)
            {
                // A parent's request ends with the child's request that it belongs to.
                let child = request(engine, &frame).filter(|_| kind == ScopeId::REQUEST);
                let handles = (outer.handle(), child.map(ScopeRef::handle));
                scope.hold(&Held::new(outer, handles));
            }
        }
    }
}

#[cold]
fn not_active(engine: &Engine, kind: ScopeId, bean: BeanId) -> Error {
    let (definition, scope) = (engine.plan.definition(bean), engine.plan.scopes.name(kind));
    let open = match kind {
        ScopeId::REQUEST => "request_scope()".to_owned(),
        _ => format!("open_scope(\"{scope}\")?"),
    };
    Fault::new(ErrorKind::ScopeNotActive, format!("`{}` needs a {scope} scope, and none is open here", definition.name()))
        .via([definition.hop()])
        .note("a spawned task, and the factory of a longer-lived bean, do not inherit their caller's scope")
        .help(format!("open one with `ctx.{open}`, and carry it with `scope.run(..)`"))
        .into()
}
