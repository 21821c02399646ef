use std::sync::Arc;

use beanpole::Component;

#[derive(Component)]
struct Server {
    pool: Arc<u8>,
    host: String,
}

fn main() {}
