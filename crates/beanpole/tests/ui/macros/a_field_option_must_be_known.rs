use std::sync::Arc;

use beanpole::Component;

#[derive(Component)]
struct Server {
    #[inject(qualifer = "web")]
    port: Arc<u16>,
}

fn main() {}
