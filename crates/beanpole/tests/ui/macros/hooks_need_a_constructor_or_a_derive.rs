use beanpole::bean;

struct Pool;

#[bean]
impl Pool {
    #[init]
    fn warm(&self) {}
}

fn main() {}
