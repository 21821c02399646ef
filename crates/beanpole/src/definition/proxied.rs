//! Splits a proxied bean into its proxy and its target.
//!
//! Invariant: under the proxied type only the proxy is a candidate. The target is reached by name.

use super::{Definition, Param, TypeKey};

/// The proxy that is to stand in for a bean.
#[derive(Clone)]
pub(crate) struct Proxy {
    pub(crate) ty: TypeKey,
    pub(crate) define: fn() -> Definition,
    /// The methods that cannot wait for the bean, as messages list them.
    pub(crate) sync_methods: String,
    /// Whether every method can report that the bean could not be fetched.
    pub(crate) reports_errors: bool,
    /// The bean replaces another, and has the proxy from that one.
    pub(crate) inherited: bool,
}

impl Proxy {
    /// What the bean behind the proxy `name` is called, unless that is taken.
    pub(crate) fn target_name(name: &str) -> String {
        format!("{name}.target")
    }

    /// The inverse of [`target_name`](Self::target_name).
    pub(crate) fn name_of_target(target: &str) -> Option<&str> {
        target.strip_suffix(".target")
    }
}

impl Param {
    /// The synchronous lookup method that fetches this parameter's bean. The parameter of a lookup
    /// method is named by the method's signature, which no field or variable can be.
    pub(crate) fn sync_lookup_method(&self) -> Option<&str> {
        self.name.as_deref().filter(|name| name.starts_with("fn "))
    }
}

impl Definition {
    /// If this bean is to stand behind a proxy, gives the proxy, which takes its names. The bean
    /// gets a name that `is_taken` denies.
    pub(crate) fn split_off_proxy(&mut self, is_taken: impl Fn(&str) -> bool) -> Option<Self> {
        let mut proxy = (self.details().proxy.as_ref()?.define)();
        let mut name = Proxy::target_name(&self.name);
        while is_taken(&name) {
            name.push('_');
        }
        proxy.param_mut(0)?.qualify(name.as_str());
        proxy.name = std::mem::replace(&mut self.name, name);
        (proxy.site, proxy.syntax) = (self.site.clone(), self.syntax);
        proxy.details_mut().backed_by = Some(self.name.clone());
        proxy.take_standing_of(self);
        self.details_mut().qualifiers.clear();
        self.details_mut().aliases.clear();
        Some(proxy)
    }

    pub(crate) fn is_proxied_as(&self, ty: TypeKey) -> bool {
        matches!(&self.details().proxy, Some(proxy) if proxy.ty == ty)
    }
}
