//! Serves the notebook on `SERVER_PORT` until Ctrl-C or SIGTERM. If `ADMIN_PORT` is set, probes and
//! metrics are served there.

#[tokio::main]
async fn main() -> Result<(), beanpole::Error> {
    grpc::application().run().await
}
