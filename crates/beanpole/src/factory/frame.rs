//! What a lookup knows about its caller: the scopes that are current, and the creations it is in.
//!
//! Invariant: a frame is set around user code and never inherited by a task that it spawns. So a
//! lookup belongs to a creation only if that creation is really polling it.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use pin_project_lite::pin_project;

use super::engine::Engine;
use super::scope::ScopeRef;
use super::store::{Purpose, Stage, Store, Ticket, Waiter};
use crate::definition::BeanId;
use crate::plan::ScopeId;
use crate::sync::thread_local;

// A task-local, but without the checks and calls of tokio's, since it is set for every factory. It
// is empty again before a thread ends, so it needs no destructor, and can be had in any other's.
thread_local!(static FRAME: RefCell<ManuallyDrop<Frame>> = const { RefCell::new(ManuallyDrop::new(Frame::EMPTY)) });

/// The attempt on whose behalf code runs. A prototype is made on behalf of its owner.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Creation {
    pub(super) store: usize,
    pub(super) ticket: Ticket,
    /// The stage that the attempt cannot reach until this code is done.
    pub(super) blocks: Stage,
}

/// A prototype of some engine. Its fields are whole words, so that a frame is copied without padding.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Sought {
    engine: usize,
    bean: usize,
}

/// What was going on where a lookup was made, when that was in user code that we called.
#[derive(Clone, Default)]
struct Callers {
    /// The innermost creation of each store. A store sees the others' beans as part of that one.
    creations: Vec<Creation>,
    /// The prototypes being looked up since the last shared bean.
    prototypes: Vec<Sought>,
    must_not_wait: bool,
}

/// The scopes that are current, no two of a kind. There is nearly always one, or none.
#[derive(Clone, Default)]
pub(super) struct Scopes {
    innermost: Option<ScopeRef>,
    outer: Option<Arc<Vec<ScopeRef>>>,
}

impl Scopes {
    #[inline]
    pub(super) fn innermost(&self) -> Option<&ScopeRef> {
        self.innermost.as_ref()
    }

    /// Innermost first.
    pub(super) fn iter(&self) -> impl Iterator<Item = &ScopeRef> {
        self.innermost
            .iter()
            .chain(self.outer.iter().flat_map(|outer| outer.iter()))
    }

    #[inline]
    pub(super) fn push(&mut self, scope: &ScopeRef) {
        match &self.innermost {
            Some(innermost) if innermost.store().id() == scope.store().id() => return,
            Some(innermost) if !innermost.is(scope.engine(), scope.kind()) => self.nest(scope),
            _ => {}
        }
        self.innermost = Some(scope.clone());
    }

    fn nest(&mut self, scope: &ScopeRef) {
        let others = self
            .iter()
            .filter(|other| !other.is(scope.engine(), scope.kind()));
        self.outer = Some(Arc::new(others.cloned().collect()));
    }
}

#[derive(Clone, Default)]
pub(super) struct Setting {
    pub(super) scopes: Scopes,
    callers: Option<Arc<Callers>>,
    /// The prototype that this lookup is for.
    prototype: Option<Sought>,
}

struct Frame {
    setting: Setting,
    creation: Option<Creation>,
}

/// Holds the frame that was current, and puts it back.
struct Outer<'a>(&'a mut Frame);

impl Drop for Outer<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.trade_places();
    }
}

impl Frame {
    const EMPTY: Self = Self {
        setting: Setting {
            scopes: Scopes {
                innermost: None,
                outer: None,
            },
            callers: None,
            prototype: None,
        },
        creation: None,
    };

    #[inline(always)]
    fn trade_places(&mut self) {
        _ = FRAME.try_with(|current| std::mem::swap(self, &mut current.borrow_mut()));
    }

    #[inline(always)]
    fn enter<R>(&mut self, code: impl FnOnce() -> R) -> R {
        self.trade_places();
        let _outer = Outer(self);
        code()
    }

    #[inline(always)]
    fn for_nested_lookup(&self) -> Setting {
        let scopes = self.setting.scopes.clone();
        let callers = match (self.creation, self.setting.prototype) {
            (None, None) => self.setting.callers.clone(),
            (creation, prototype) => Some(self.callers_with(creation, prototype)),
        };
        Setting {
            scopes,
            callers,
            prototype: None,
        }
    }

    fn callers_with(&self, creation: Option<Creation>, prototype: Option<Sought>) -> Arc<Callers> {
        let mut callers = self.setting.callers.as_deref().cloned().unwrap_or_default();
        match creation {
            Some(creation) => {
                callers
                    .creations
                    .retain(|outer| outer.store != creation.store);
                callers.creations.push(creation);
                callers.prototypes.clear();
            }
            None => callers.prototypes.extend(prototype),
        }
        Arc::new(callers)
    }
}

pin_project! {
    /// A future that is polled, and dropped, in a frame.
    struct Framed<F> {
        frame: Frame,
        #[pin]
        code: Option<F>,
    }

    impl<F> PinnedDrop for Framed<F> {
        fn drop(this: Pin<&mut Self>) {
            let mut this = this.project();
            if this.code.is_some() {
                this.frame.enter(|| this.code.set(None));
            }
        }
    }
}

impl<F: Future> Future for Framed<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let mut this = self.project();
        this.frame.enter(|| {
            let code = this.code.as_mut().as_pin_mut();
            let poll = code.map_or(Poll::Pending, |code| code.poll(cx));
            if poll.is_ready() {
                this.code.set(None);
            }
            poll
        })
    }
}

/// Whether the caller is the factory or a hook of a shared bean.
pub(super) fn in_creation() -> bool {
    let is_in = FRAME.try_with(|frame| {
        let frame = frame.borrow();
        frame.creation.is_some() || frame.setting.callers.is_some()
    });
    is_in.unwrap_or(false)
}

/// Changes on whose behalf the code in the current frame runs.
#[inline(always)]
pub(super) fn act_for(creation: Option<Creation>) {
    _ = FRAME.try_with(|frame| frame.borrow_mut().creation = creation);
}

impl Setting {
    #[inline(always)]
    pub(super) fn current() -> Self {
        let setting = FRAME.try_with(|frame| frame.borrow().for_nested_lookup());
        setting.unwrap_or_default()
    }

    #[inline]
    pub(super) fn with_scope(mut self, scope: &ScopeRef) -> Self {
        self.scopes.push(scope);
        self
    }

    /// For code that belongs to the context and not to its caller: it sees `scope` alone.
    pub(super) fn detached(&self, engine: &Arc<Engine>, scope: Option<&ScopeRef>) -> Self {
        // Only the singletons of relatives are sure to outlive it.
        let lasting = |creation: &Creation| {
            engine
                .lineage()
                .any(|engine| engine.singletons.id() == creation.store)
        };
        let creations: Vec<_> = self.creations().iter().copied().filter(lasting).collect();
        Self {
            scopes: Scopes {
                innermost: scope.cloned(),
                outer: None,
            },
            callers: (!creations.is_empty()).then(|| {
                Arc::new(Callers {
                    creations,
                    ..Callers::default()
                })
            }),
            prototype: None,
        }
    }

    /// For hooks that others wait on where no store can see it.
    pub(super) fn without_waiting(mut self) -> Self {
        Arc::make_mut(self.callers.get_or_insert_default()).must_not_wait = true;
        self
    }

    pub(super) fn must_not_wait(&self) -> bool {
        self.callers
            .as_ref()
            .is_some_and(|callers| callers.must_not_wait)
    }

    /// Marks this as a lookup of a prototype. Fails with the prototypes in between if one of its
    /// instances is making the lookup, as that would never end.
    #[inline]
    pub(super) fn seek_prototype(
        &mut self,
        engine: &Engine,
        bean: BeanId,
    ) -> Result<(), Vec<BeanId>> {
        let sought = Sought {
            engine: engine.id(),
            bean: bean.index(),
        };
        self.prototype = Some(sought);
        let outer = self
            .callers
            .as_ref()
            .map_or(&[][..], |callers| &callers.prototypes);
        match outer.iter().position(|outer| *outer == sought) {
            None => Ok(()),
            Some(first) => Err(outer[first..]
                .iter()
                .filter(|outer| outer.engine == sought.engine)
                .map(|outer| BeanId::new(outer.bean))
                .collect()),
        }
    }

    #[inline]
    pub(super) fn creations(&self) -> &[Creation] {
        self.callers
            .as_ref()
            .map_or(&[], |callers| &callers.creations)
    }

    /// The scopes of `engine` that are current, with its part of a child context's request.
    pub(super) fn scopes_of<'a>(
        &'a self,
        engine: &'a Arc<Engine>,
    ) -> impl Iterator<Item = ScopeRef> + 'a {
        self.scopes.iter().filter_map(|scope| {
            if Arc::ptr_eq(scope.engine(), engine) {
                Some(scope.clone())
            } else {
                scope.held(engine, ScopeId::REQUEST)
            }
        })
    }

    /// Who, as far as `store` knows, has to wait when `owner` does.
    pub(super) fn waiter(&self, owner: Option<Creation>, store: &Store) -> Option<Waiter> {
        let declared = owner.into_iter().map(|owner| (owner, Purpose::Input));
        let looking = self
            .creations()
            .iter()
            .map(|&creation| (creation, Purpose::Lookup));
        let (Creation { ticket, blocks, .. }, purpose) = declared
            .chain(looking)
            .find(|(it, _)| it.store == store.id())?;
        Some(Waiter {
            ticket,
            blocks,
            purpose,
        })
    }

    #[inline(always)]
    pub(super) fn enter<R>(self, code: impl FnOnce() -> R) -> R {
        Frame {
            setting: self,
            creation: None,
        }
        .enter(code)
    }

    #[inline]
    pub(super) fn run<F: Future>(
        self,
        creation: Option<Creation>,
        code: F,
    ) -> impl Future<Output = F::Output> {
        let frame = Frame {
            setting: self,
            creation,
        };
        Framed {
            frame,
            code: Some(code),
        }
    }
}
