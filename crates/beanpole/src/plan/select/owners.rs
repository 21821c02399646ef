//! Gives each bean that a component's method makes that very component as its `self`.
//!
//! Invariant: the owner is asked for by name, so its standing among candidates does not matter.

use rustc_hash::FxHashMap;

use crate::definition::{Definition, Definitions, Proxy};

pub(super) fn bind(definitions: &mut Definitions) {
    let is_owner = |bean: &Definition| bean.details().component;
    if !definitions.iter().any(is_owner) {
        return;
    }
    let mut claims = FxHashMap::<String, usize>::default();
    let mut claim = |name| *claims.entry(name).or_default() += 1;
    for bean in &definitions.beans {
        claim(bean.expected_name());
        for alias in bean.aliases() {
            claim(alias.clone());
        }
    }
    for declared in &definitions.aliases {
        claim(declared.alias.clone());
    }
    let mut owners = FxHashMap::default();
    for bean in &mut definitions.beans {
        if is_owner(bean)
            && let Some(address) = address(bean, &claims)
        {
            owners.insert(bean.bean_type(), address);
        }
    }
    for bean in &mut definitions.beans {
        if let Some(param) = bean.param_mut(0)
            && param.name.as_deref() == Some("self")
            && param.qualifier.is_none()
            && let Some(owner) = param.wanted().and_then(|wanted| owners.get(&wanted.ty))
        {
            param.qualify(owner);
        }
    }
}

/// A name that will mean `owner` itself, and not its product or its proxy.
fn address(owner: &mut Definition, claims: &FxHashMap<String, usize>) -> Option<String> {
    let product_has_proxy = (owner.product_type()).is_some_and(|ty| owner.has_proxied_product(ty));
    let proxied = owner.details().proxy.is_some() && !product_has_proxy;
    let mut name = owner.expected_name();
    if owner.name().is_empty() && claims[&name] > 1 {
        // It is going to be numbered. An alias reaches it all the same, unless a proxy takes that.
        if proxied {
            return None;
        }
        name = owner.bean_type().full_name().to_owned();
        owner.details_mut().aliases.push(name.clone());
    }
    if owner.product_type().is_some() {
        name.insert(0, '&');
    }
    Some(if proxied {
        Proxy::target_name(&name)
    } else {
        name
    })
}
