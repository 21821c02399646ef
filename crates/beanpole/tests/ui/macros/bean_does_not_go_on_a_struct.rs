use beanpole::bean;

#[bean]
struct Pool;

fn main() {}
