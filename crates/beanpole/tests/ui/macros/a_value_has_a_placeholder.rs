use beanpole::Component;

#[derive(Component)]
struct Server {
    #[value("server.port")]
    port: u16,
}

#[derive(Component)]
struct Client(#[value] u16);

fn main() {}
