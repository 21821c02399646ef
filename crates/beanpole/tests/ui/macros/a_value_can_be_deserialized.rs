use beanpole::Component;

#[derive(Clone)]
struct Port;

#[derive(Component)]
struct Server {
    #[value("${port}")]
    port: Port,
}

fn main() {}
