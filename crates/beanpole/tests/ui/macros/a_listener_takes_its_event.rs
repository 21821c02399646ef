use beanpole::bean;

struct Pool;

#[bean]
impl Pool {
    #[bean]
    fn new() -> Self {
        Self
    }

    #[listener]
    fn hear(&self) {}
}

fn main() {}
