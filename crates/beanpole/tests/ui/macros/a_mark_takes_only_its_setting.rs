use beanpole::bean;

struct Pool;

#[bean]
impl Pool {
    #[bean]
    fn new() -> Self {
        Self
    }

    #[service(phase = 1)]
    fn serve(&self, _: beanpole::ServiceContext) {}
}

fn main() {}
