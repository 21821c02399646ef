use beanpole::bean;

struct Pool;

#[bean]
impl Pool {
    #[bean]
    fn new() -> Self {
        Self
    }

    #[bean]
    fn other() -> Pool {
        Self
    }
}

fn main() {}
