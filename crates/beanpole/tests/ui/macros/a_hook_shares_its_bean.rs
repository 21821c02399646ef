use beanpole::bean;

struct Pool;

#[bean]
impl Pool {
    #[bean]
    fn new() -> Self {
        Self
    }

    #[destroy]
    fn close(&mut self) {}
}

fn main() {}
