//! The faults for a name or qualifier that means no bean, or one of another type.

use super::lookalike::{self, Difference, is_future, unawaited};
use super::{CITED, did_you_mean, first_few, left_out, provides};
use crate::definition::{Definition, Syntax, TypeKey};
use crate::error::{ErrorKind, Fault};
use crate::plan::Plan;
use crate::plan::names::Named;

impl Plan {
    /// No bean of type `ty` has `qualifier` as its name or as a label.
    pub(super) fn no_such_qualifier(&self, qualifier: &str, ty: TypeKey, asker: Syntax) -> Fault {
        let labelled = |bean: &&Definition| bean.qualifiers().iter().any(|it| it == qualifier);
        let Some(labelled) = self.definitions().into_iter().find(labelled) else {
            return self.unnamed(qualifier, Some(ty), asker);
        };
        let message = format!("no bean with the qualifier `{qualifier}` provides `{ty}`");
        let difference = lookalike::difference(labelled, ty, asker).unwrap_or_else(|| {
            let option = asker.option("qualifier", &format!("{qualifier:?}"));
            Difference {
                what: format!("has the qualifier, but is a `{}`", labelled.bean_type()),
                fix: format!("add {option} to a bean that provides `{ty}`"),
            }
        });
        let fault = Fault::new(ErrorKind::NoSuchBean, message);
        let fault = fault.note(format!("{} {}", labelled.cite(), difference.what));
        self.offer_instead(fault, ty).help(difference.fix)
    }

    /// Lists the names that would have given a `ty`.
    fn offer_instead(&self, fault: Fault, ty: TypeKey) -> Fault {
        let mut names = Vec::new();
        for bean in self.definitions() {
            if bean.hidden || bean.view(ty).is_none() {
                continue;
            }
            if names.len() == CITED {
                names.push("and others".to_owned());
                break;
            }
            names.push(format!("`{}`", bean.name));
        }
        if names.is_empty() {
            return fault;
        }
        fault.note(format!("`{ty}` is provided by {}", names.join(", ")))
    }

    pub(crate) fn no_such_name(&self, name: &str) -> Fault {
        self.unnamed(name, None, self.syntax_of(None))
    }

    fn unnamed(&self, name: &str, wanted: Option<TypeKey>, asker: Syntax) -> Fault {
        let bare = name.trim_start_matches('&');
        if let Some(found) = self.named(name) {
            let bean = self.definition_named(found);
            let option = bean.syntax.flag("hidden");
            return Fault::new(
                ErrorKind::NoSuchBean,
                format!("`{name}` cannot be looked up"),
            )
            .note(format!("{} is hidden", bean.cite()))
            .help(format!("inject it by name, or remove {option}"));
        }
        if let Some(found) = self.visibly_named(bare) {
            return Fault::new(
                ErrorKind::NotAFactory,
                format!("`{bare}` is not a factory bean"),
            )
            .note(format!("it is {}", self.definition_named(found).cite()))
            .help(format!("ask for `{bare}`, without the `&`"));
        }
        let mut fault = Fault::new(ErrorKind::NoSuchBean, format!("no bean is named `{name}`"));
        let numbered = format!("{name}#1");
        if let Some(first) = self.named(&numbered) {
            let option = self.definition_named(first).syntax.option("name", "..");
            return fault
                .note(format!(
                    "several beans would have that name, so they are `{numbered}` and so on"
                ))
                .help(format!(
                    "give the one you mean a name of its own, with {option}"
                ));
        }
        let never_added = wanted.map(|ty| self.never_added(ty)).unwrap_or_default();
        let mut absent = self.exclusions();
        absent.extend(&never_added);
        let absent = first_few(&absent, &|bean| bean.is_called(bare));
        if !absent.is_empty() {
            for bean in absent {
                fault = left_out(fault, bean, "is declared");
            }
            return fault;
        }
        if let Some(ty) = wanted {
            fault = self.offer_instead(fault, ty);
        }
        let mut known = self.all_names();
        for bean in self.definitions() {
            for label in bean.qualifiers() {
                known.push(label);
            }
        }
        let option = asker.option("name", &format!("{bare:?}"));
        let otherwise = format!("give a bean that name with {option}");
        fault.help(did_you_mean(name, &known).unwrap_or(otherwise))
    }

    pub(crate) fn wrong_type(&self, found: Named, wanted: TypeKey) -> Fault {
        let bean = self.definition_named(found);
        let (name, own, site) = (&bean.name, bean.bean_type(), &bean.site);
        let message = format!("`{name}` is a `{own}`, not a `{wanted}`");
        let traits: Vec<_> = bean.types().skip(1).map(|ty| format!("`{ty}`")).collect();
        let fault = Fault::new(ErrorKind::WrongType, message).note(match traits[..] {
            [] => format!("it is declared at {site}"),
            _ => format!(
                "it is declared at {site}, and also provides {}",
                traits.join(", ")
            ),
        });
        let factory = self.named(&format!("&{name}"));
        let factory = factory.filter(|&factory| self.view_of(factory, wanted).is_some());
        let fault = self.offer_instead(fault, wanted);
        if is_future(bean) {
            return unawaited(fault, bean);
        }
        fault.help(match lookalike::difference(bean, wanted, bean.syntax) {
            Some(difference) => difference.fix,
            None if factory.is_some() => {
                format!("for the factory bean and not its product, ask for `&{name}`")
            }
            None if wanted.full_name().starts_with("dyn ") => {
                let option = provides(bean.syntax, wanted);
                format!("if it implements the trait, add {option}")
            }
            None => format!("ask for it as a `{own}`, or name another bean"),
        })
    }
}
