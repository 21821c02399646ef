use beanpole::bean;

struct Pool;

#[bean]
impl Default for Pool {
    fn default() -> Self {
        Self
    }
}

fn main() {}
