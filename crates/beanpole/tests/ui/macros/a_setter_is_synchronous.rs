use std::sync::Arc;

use beanpole::bean;

struct Pool;

#[bean]
impl Pool {
    #[bean]
    fn new() -> Self {
        Self
    }

    #[setter]
    async fn set(&self, _: Arc<u8>) {}
}

fn main() {}
