use beanpole::{Bean, Component, bean};

struct Split;

#[bean]
impl Split {
    #[bean]
    fn new() -> Self {
        Self
    }
}

#[bean]
impl Split {
    #[destroy]
    fn close(&self) {}
}

struct ByHand;

impl Component for ByHand {
    fn bean() -> Bean<Self> {
        Bean::instance(Self)
    }
}

#[bean]
impl ByHand {
    #[destroy]
    fn close(&self) {}
}

#[derive(Component)]
struct Generic<T>(std::sync::Arc<T>);

type Alias = Generic<u8>;

#[bean]
impl Alias {
    #[destroy]
    fn close(&self) {}
}

fn main() {}
