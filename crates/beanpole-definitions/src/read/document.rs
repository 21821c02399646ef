//! What the readers of all formats share: their output, the defaults of a section, and the rules
//! that hold for a definition however it was written.

use std::collections::HashSet;

use beanpole_config::{Environment, ProfileExpression};

use crate::fault::{Problem, Report};
use crate::location::Locator;
use crate::registry::InactiveBean;
use crate::{
    Autowire, Callback, Definition, DependencyCheck, ErrorKind, Fault, Location, Name, limits,
    path, spelling,
};

/// One thing that a document says.
pub(super) enum Item {
    /// A definition and its aliases.
    Bean(Box<Definition>, Vec<Name>),
    /// An alias and what it stands for.
    Alias(String, Name),
    Import(Name),
    Inactive(Box<InactiveBean>),
}

pub(super) const CHECKS: &[(&str, DependencyCheck)] = &[
    ("none", DependencyCheck::None),
    ("objects", DependencyCheck::Objects),
    ("simple", DependencyCheck::Simple),
    ("all", DependencyCheck::All),
];

/// What the documents of one load have used of the limits that they share.
#[derive(Default)]
pub(super) struct Totals {
    beans: usize,
    inactive_beans: usize,
    pub(super) xml_parts: usize,
    pub(super) toml_tokens: usize,
}

/// The state of reading one document.
pub(super) struct Context<'a> {
    pub(super) items: Vec<Item>,
    pub(super) report: &'a mut Report,
    pub(super) totals: &'a mut Totals,
    locator: Locator<'a>,
    environment: &'a Environment,
    depth: usize,
}

impl<'a> Context<'a> {
    pub(super) fn new(
        locator: Locator<'a>,
        environment: &'a Environment,
        report: &'a mut Report,
        totals: &'a mut Totals,
    ) -> Self {
        Self {
            items: Vec::new(),
            report,
            totals,
            locator,
            environment,
            depth: 0,
        }
    }

    pub(super) fn at(&self, offset: usize) -> Location {
        self.locator.at(offset)
    }

    pub(super) fn invalid(&mut self, at: &Location, message: impl Into<String>) {
        self.report.push(Fault::invalid(at, message));
    }

    /// A name of bounded length, since one name may be copied into every bean or value of a file.
    pub(super) fn name(&mut self, text: &str, at: Location) -> Name {
        if text.len() > limits::NAME {
            self.report
                .push(Problem::limit(limits::NAME, "bytes in a name").at(&at));
        }
        Name::new(&text[..text.floor_char_boundary(limits::NAME)], at)
    }

    /// Counts a bean that is about to be read, unless there are too many.
    pub(super) fn count_bean(&mut self, at: &Location) -> Option<()> {
        self.totals.beans += 1;
        if self.totals.beans == limits::BEANS + 1 {
            self.report
                .push(Problem::limit(limits::BEANS, "beans").at(at));
        }
        (self.totals.beans <= limits::BEANS).then_some(())
    }

    /// Notes a bean of a section whose `profile` is not active. Nothing in there is a fault.
    pub(super) fn note_inactive<'n>(
        &mut self,
        profile: &Name,
        names: impl Iterator<Item = &'n str>,
        class: Option<&str>,
        location: Location,
    ) {
        let is_short = |name: &&str| name.len() <= limits::NAME;
        let room = limits::BEANS - self.totals.inactive_beans;
        let mut names: Vec<_> = names
            .filter(is_short)
            .take(room)
            .map(String::from)
            .collect();
        let class = class.filter(is_short).map(String::from);
        if names.is_empty() && room > 0 {
            names.extend(class.clone());
        }
        self.totals.inactive_beans += names.len();
        if !names.is_empty() {
            self.items.push(Item::Inactive(Box::new(InactiveBean {
                names,
                class,
                profile: profile.text.clone(),
                location,
            })));
        }
    }

    /// Runs `read` one level deeper, unless that is too deep.
    pub(super) fn nested<T>(
        &mut self,
        at: &Location,
        read: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<T> {
        if self.depth == limits::NESTING {
            self.report.push(Problem::too_deep().at(at));
            return None;
        }
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }

    /// Whether any of a list of profile expressions holds.
    pub(super) fn profile_is_active(&mut self, list: &Name) -> bool {
        // Spaces separate plain names, as in Spring, but not the parts of an expression.
        let plain = !list.text.contains(['&', '|', '(']) && !list.text.contains("! ");
        let expressions = list
            .text
            .split(|c: char| c == ',' || c == ';' || (plain && c.is_whitespace()));
        let mut active = false;
        for expression in expressions.map(str::trim).filter(|e| !e.is_empty()) {
            match expression.parse::<ProfileExpression>() {
                Ok(parsed) => {
                    self.environment.mention_profiles(&parsed);
                    active |= parsed.matches(self.environment.profiles());
                }
                Err(error) => {
                    let problem = Problem::of_config(&error, ErrorKind::InvalidDefinition);
                    self.report.push(problem.at(&list.location));
                }
            }
        }
        active
    }

    pub(super) fn argument_index(&mut self, text: &str, at: &Location) -> Option<usize> {
        if text.is_empty() || !text.bytes().all(|b| b.is_ascii_digit()) {
            self.invalid(
                at,
                format!("`{text}` is not an index: expected a whole number from 0"),
            );
            return None;
        }
        let index = text.parse().ok().filter(|&index| index < limits::ARGUMENTS);
        self.report
            .check(index.ok_or_else(|| Problem::limit(limits::ARGUMENTS, "arguments").at(at)))
    }

    /// Reports the parts of a finished definition that contradict each other.
    pub(super) fn check(&mut self, definition: &Definition) {
        let mut paths = HashSet::new();
        for Name { text, location } in definition.properties.iter().map(|p| &p.path) {
            if !paths.insert(path::place(text)) {
                self.invalid(location, format!("the property `{text}` is set twice"));
            }
        }
        let (mut indexes, mut names) = (HashSet::new(), HashSet::new());
        for argument in &definition.arguments {
            let index = argument.index.filter(|&index| !indexes.insert(index));
            let name = argument
                .name
                .as_ref()
                .filter(|&name| !names.insert(spelling::canonical(name)));
            if let Some(which) = index.map(|index| index.to_string()).or(name.cloned()) {
                self.invalid(
                    &argument.location,
                    format!("the argument `{which}` is given twice"),
                );
            }
        }
        let mut methods = HashSet::new();
        for change in &definition.overrides {
            let Name { text, location } = change.method();
            if !methods.insert(change.signature()) {
                self.invalid(location, format!("the method `{text}` is overridden twice"));
            }
        }
        if let (Some(factory), [_, ..]) = (&definition.factory_method, &definition.overrides[..]) {
            let message =
                "a bean that a factory method makes cannot have lookup or replaced methods";
            self.invalid(&factory.location, message);
        }
    }
}

/// What the beans of a section get unless they say otherwise. Defaults do not reach into imports.
#[derive(Clone, Default)]
pub(super) struct Defaults {
    pub(super) lazy: bool,
    pub(super) merge: bool,
    pub(super) autowire: Autowire,
    pub(super) dependency_check: DependencyCheck,
    /// Patterns, one of which a candidate's name must match.
    pub(super) candidates: Option<Vec<String>>,
    pub(super) init: Option<Name>,
    pub(super) destroy: Option<Name>,
}

impl Defaults {
    /// A definition of which nothing but the name is written.
    pub(super) fn definition(&self, name: Option<String>, location: Location) -> Definition {
        let callback = |method: &Option<Name>| {
            let method = method.clone().filter(|method| !method.text.is_empty())?;
            Some(Callback {
                method,
                required: false,
            })
        };
        let matches = |pattern: &String| glob(pattern, name.as_deref().unwrap_or_default());
        Definition {
            lazy: self.lazy,
            autowire: self.autowire,
            dependency_check: self.dependency_check,
            autowire_candidate: self
                .candidates
                .as_ref()
                .is_none_or(|all| all.iter().any(matches)),
            init: callback(&self.init),
            destroy: callback(&self.destroy),
            name,
            ..Definition::new(location)
        }
    }
}

/// The patterns of a list that commas separate.
pub(super) fn patterns(list: Name) -> Vec<String> {
    list.text
        .split(',')
        .map(|pattern| pattern.trim().to_owned())
        .collect()
}

/// Whether `name` matches `pattern`, in which `*` stands for any text.
fn glob(pattern: &str, name: &str) -> bool {
    let Some((first, others)) = pattern.split_once('*') else {
        return pattern == name;
    };
    let (middle, last) = others.rsplit_once('*').unwrap_or(("", others));
    let between = name
        .strip_prefix(first)
        .and_then(|rest| rest.strip_suffix(last));
    let found = |rest| {
        middle
            .split('*')
            .try_fold(rest, |rest: &str, part| Some(rest.split_once(part)?.1))
    };
    between.and_then(found).is_some()
}
