//! Splits a proxied bean into its proxy and its target.
//!
//! Invariant: under the proxied type only the proxy is a candidate. The target is reached by name.

use super::{Definition, TypeKey};

impl Definition {
    /// If this bean is to stand behind a proxy, gives the proxy, which takes its names. The bean
    /// gets a name that `is_taken` denies.
    pub(crate) fn split_off_proxy(&mut self, is_taken: impl Fn(&str) -> bool) -> Option<Self> {
        let mut proxy = self.details().proxied?.1();
        let mut name = format!("{}.target", self.name);
        while is_taken(&name) {
            name.push('_');
        }
        proxy.param_mut(0)?.qualify(name.as_str());
        proxy.name = std::mem::replace(&mut self.name, name);
        proxy.site = self.site.clone();
        (proxy.primary, proxy.fallback) = (self.primary, self.fallback);
        (proxy.order, proxy.priority) = (self.order, self.priority);
        (proxy.autowire_candidate, proxy.hidden) = (self.autowire_candidate, self.hidden);
        proxy.details_mut().qualifiers = std::mem::take(&mut self.details_mut().qualifiers);
        proxy.details_mut().aliases = std::mem::take(&mut self.details_mut().aliases);
        Some(proxy)
    }

    pub(crate) fn is_proxied_as(&self, ty: TypeKey) -> bool {
        matches!(self.details().proxied, Some((proxied, _)) if proxied == ty)
    }
}
