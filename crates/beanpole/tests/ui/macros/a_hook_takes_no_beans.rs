use std::sync::Arc;

use beanpole::bean;

struct Pool;

#[bean]
impl Pool {
    #[bean]
    fn new() -> Self {
        Self
    }

    #[init]
    fn warm(&self, _: Arc<u8>) {}
}

fn main() {}
