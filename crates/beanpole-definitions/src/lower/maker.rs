//! Settles what makes each bean, and so what class it has.
//!
//! Invariant: this needs no argument to be looked at, since the overloads of one name make one
//! type. A chain of factory beans is followed without recursion.

use std::sync::Arc;

use super::Lowering;
use super::catalog::{Entry, Known, Miss, Target};
use crate::class::call::Signature;
use crate::class::erased::{Erased, Overloads};
use crate::class::members::Named;
use crate::fault::Problem;
use crate::{Definition, ErrorKind, Fault, Name};

pub(super) struct Maker {
    pub(super) class: Arc<Erased>,
    pub(super) signatures: Arc<[Signature]>,
    /// The factory bean, which is the first argument of every signature.
    pub(super) receiver: Option<Target>,
    /// What messages call the signatures.
    pub(super) title: String,
}

impl Lowering<'_> {
    /// Enters each definition in the catalog. Gives `None` for the abstract and the broken.
    pub(super) fn makers(&mut self, all: &[(&str, &Definition)]) -> Vec<Option<Maker>> {
        let mut makers: Vec<_> = all.iter().map(|_| None).collect();
        let mut begun = Vec::with_capacity(all.len());
        for (number, (name, definition)) in all.iter().enumerate() {
            begun.push(definition.is_abstract);
            let entry = match definition.is_abstract {
                true => Entry::Abstract,
                false => Entry::Waiting(number),
            };
            self.catalog.set(name, entry);
        }
        for start in 0..all.len() {
            let mut chain = Vec::new();
            let mut next = Some(start);
            while let Some(number) = next.filter(|&number| !begun[number]) {
                begun[number] = true;
                chain.push(number);
                let factory = all[number].1.factory_bean.as_ref();
                next = match factory.map(|name| self.catalog.find(&name.text, false)) {
                    Some(Err(Miss::Waiting(factory))) => Some(factory),
                    _ => None,
                };
            }
            for number in chain.into_iter().rev() {
                let (name, definition) = all[number];
                self.report.about(Some(name));
                makers[number] = self.maker(definition);
                let known = |maker: &Maker| Known::of(&maker.class.sample).adjusted(definition);
                let known = makers[number].as_ref().map(known);
                (self.catalog).set(name, known.map_or(Entry::Broken, Entry::Bean));
            }
        }
        makers
    }

    pub(super) fn maker(&mut self, definition: &Definition) -> Option<Maker> {
        // It could not be merged with its parent, which has been reported.
        if definition.parent.is_some() {
            return None;
        }
        match (&definition.factory_bean, &definition.factory_method) {
            (None, None) => {
                let class = self.class(definition)?;
                Some(Maker {
                    signatures: Arc::clone(&class.outline.constructors),
                    receiver: None,
                    title: format!("constructor of `{}`", class.outline.name),
                    class,
                })
            }
            (None, Some(method)) => {
                let class = self.class(definition)?;
                self.method(&class, &class.outline.static_methods, method, None)
            }
            (Some(bean), Some(method)) => {
                let receiver = self.target(&bean.text, false, &bean.location)?;
                let ty = receiver.types[0];
                let class = self.classes.of_type(ty).cloned().ok_or_else(|| {
                    let message = format!("`{ty}` has no class, so it has no factory method");
                    Problem::new(ErrorKind::NoConstructor, message).at(&method.location)
                });
                let class = self.check(class)?;
                self.method(
                    &class,
                    &class.outline.factory_methods,
                    method,
                    Some(receiver),
                )
            }
            (Some(bean), None) => {
                let message = "a `factory-bean` needs a `factory-method` to call on it";
                self.check(Err(Fault::invalid(&bean.location, message)))
            }
        }
    }

    fn class(&mut self, definition: &Definition) -> Option<Arc<Erased>> {
        let Some(Name { text, location }) = &definition.class else {
            // A misspelt `class` has been reported as that.
            if self.report.has_blamed_this_bean() {
                return None;
            }
            let fault = Fault::invalid(&definition.location, "the bean has no class")
                .with_help("give it a `class` or a `factory-bean`, or make it `abstract`");
            return self.check(Err(fault));
        };
        let found = self.classes.named(text).cloned();
        if found.is_some() || self.report.was_unfilled(text, location) {
            return found;
        }
        let message = format!("no class is named `{text}`");
        let fault = Problem::new(ErrorKind::NoSuchClass, message).at(location);
        let fault = match self.report.suggest(text, self.classes.names()) {
            None => fault.with_help("the program must register it with `DefinitionFiles`"),
            suggestion => fault.with_suggestion(suggestion),
        };
        self.check(Err(fault))
    }

    fn method(
        &mut self,
        owner: &Erased,
        methods: &Named<Overloads>,
        Name { text, location }: &Name,
        receiver: Option<Target>,
    ) -> Option<Maker> {
        if self.report.was_unfilled(text, location) {
            return None;
        }
        let sort = receiver.as_ref().map_or("static", |_| "factory");
        let title = format!("{sort} method `{text}` of `{}`", owner.outline.name);
        let missing = || format!("there is no {title}");
        let found =
            self.check(methods.require(text, ErrorKind::NoConstructor, missing, location))?;
        let class = match self.classes.of_type(found.product) {
            Some(class) => class,
            None => (self.bare.entry(found.product)).or_insert_with(|| Arc::new((found.bare)())),
        };
        Some(Maker {
            class: Arc::clone(class),
            signatures: Arc::clone(&found.signatures),
            receiver,
            title,
        })
    }
}
