use beanpole::bean;

struct Pool;

impl Pool {
    #[bean]
    fn new() -> Self {
        Self
    }
}

fn main() {}
