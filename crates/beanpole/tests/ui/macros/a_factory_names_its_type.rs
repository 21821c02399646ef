use beanpole::bean;

#[bean]
fn label() -> impl std::fmt::Display {
    1
}

fn main() {}
