use beanpole::bean;

#[bean]
fn port(_base: &u16, #[value("${a}")] _more: u16) -> u16 {
    80
}

#[bean]
fn host(#[value("${host}")] host: &str) -> String {
    host.into()
}

fn main() {}
