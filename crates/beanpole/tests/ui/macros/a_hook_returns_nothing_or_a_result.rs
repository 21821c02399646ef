use beanpole::bean;

struct Pool;

#[bean]
impl Pool {
    #[bean]
    fn new() -> Self {
        Self
    }

    #[init]
    fn warm(&self) -> u8 {
        1
    }

    #[destroy]
    async fn close(&self) -> bool {
        true
    }
}

fn main() {}
