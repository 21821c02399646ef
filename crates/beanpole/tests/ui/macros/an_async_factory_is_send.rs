use beanpole::bean;

#[bean]
async fn port() -> u16 {
    let port = std::rc::Rc::new(80);
    async {}.await;
    *port
}

fn main() {}
