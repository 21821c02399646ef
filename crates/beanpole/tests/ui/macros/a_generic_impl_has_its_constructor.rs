use std::sync::Arc;

use beanpole::{Component, bean};

#[derive(Component)]
struct Repo<T>(Arc<T>);

#[bean]
impl<T: Clone> Repo<T> {
    #[init]
    fn warm(&self) {}
}

fn main() {}
