use beanpole::{Component, bean};

#[derive(Component)]
struct Till;

#[bean]
impl Till {
    #[listener]
    fn count(&self, #[value("${sold}")] _sold: std::sync::Arc<u8>) {}
}

#[derive(Component)]
struct Pool;

#[bean]
impl Pool {
    #[health_check(timeout = Default::default(), timeout = Default::default())]
    fn ping(&self) {}
}

fn main() {}
