use beanpole::{Component, bean};

struct Pool;

#[bean]
impl Pool {
    #[bean]
    fn new() -> Self {
        Self
    }

    #[bean(no_scan)]
    fn size() -> u8 {
        1
    }
}

#[derive(Component)]
struct Cache;

#[bean(no_scan)]
impl Cache {}

fn main() {}
