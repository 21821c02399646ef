use beanpole::bean;

#[bean(blocking)]
async fn port() -> u16 {
    80
}

fn main() {}
