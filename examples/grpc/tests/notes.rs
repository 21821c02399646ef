//! The notebook, through a real tonic client over loopback.

use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use beanpole::config::Sources;
use beanpole::{ApplicationContext, MetricsExporter};
use beanpole_axum::{ScopeLayer, Server};
use futures::{StreamExt, TryStreamExt, stream};
use grpc::proto::notes_client::NotesClient;
use grpc::proto::{Empty, Note};
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Request, Status};

type Client = NotesClient<Channel>;

async fn start(capacity: usize) -> (ApplicationContext, Client) {
    start_with(Sources::empty().set("notebook.capacity", capacity)).await
}

async fn start_with(config: Sources) -> (ApplicationContext, Client) {
    let config = config.set("server.port", 0).set("log.level", "off");
    let ctx = grpc::application().config(config).start().await.unwrap();
    let address = ctx.get_bean::<Server>().await.unwrap().address();
    (ctx, connect(address).await)
}

async fn connect(address: SocketAddr) -> Client {
    let endpoint = Endpoint::from_shared(format!("http://{address}")).unwrap();
    NotesClient::new(endpoint.connect().await.unwrap())
}

fn note(text: &str) -> Note {
    Note {
        text: text.to_owned(),
    }
}

fn by<T>(author: &str, message: T) -> Request<T> {
    let mut request = Request::new(message);
    request
        .metadata_mut()
        .insert("author", author.parse().unwrap());
    request
}

async fn saved(client: &mut Client) -> Vec<String> {
    client.list(Empty {}).await.unwrap().into_inner().lines
}

async fn import(client: &mut Client, texts: [&str; 2]) -> Result<Vec<Note>, Status> {
    let echoes = client
        .import(by("ada", stream::iter(texts.map(note))))
        .await;
    // The head has arrived, and says that all is well so far.
    echoes.unwrap().into_inner().try_collect().await
}

#[tokio::test]
async fn calls_on_one_channel_have_their_own_beans_and_commit_before_they_return() {
    let (ctx, mut client) = start(9).await;
    client.add(by("ada", note("sow"))).await.unwrap();
    client.add(by("bo", note("water"))).await.unwrap();
    assert_eq!(saved(&mut client).await, ["ada: sow", "bo: water"]);
    ctx.close().await.unwrap();
}

#[tokio::test]
async fn the_status_of_a_method_or_a_factory_reaches_the_client() {
    let (_ctx, mut client) = start(9).await;
    let empty = client.add(by("ada", note(""))).await.unwrap_err();
    assert_eq!(empty.code(), Code::InvalidArgument);
    let anonymous = client.add(note("sow")).await.unwrap_err();
    assert_eq!(anonymous.code(), Code::Unauthenticated);
}

#[tokio::test]
async fn a_stream_is_committed_or_rolled_back_by_the_status_in_its_trailers() {
    let (_ctx, mut client) = start(9).await;
    let failed = import(&mut client, ["weed", ""]).await.unwrap_err();
    assert_eq!(failed.code(), Code::InvalidArgument);
    assert_eq!(
        import(&mut client, ["sow", "water"]).await.unwrap().len(),
        2
    );
    assert_eq!(saved(&mut client).await, ["ada: sow", "ada: water"]);
}

#[tokio::test]
async fn a_commit_that_fails_is_internal_for_a_unary_call_and_for_a_stream() {
    let (_ctx, mut client) = start(0).await;
    let unary = client.add(by("ada", note("sow"))).await.unwrap_err();
    assert_eq!((unary.code(), unary.message()), (Code::Internal, ""));
    let streamed = import(&mut client, ["sow", "water"]).await.unwrap_err();
    assert_eq!(streamed.code(), Code::Internal);
}

#[tokio::test]
async fn a_stream_that_never_ends_is_cut_at_shutdown_and_saves_nothing() {
    let config = Sources::empty().set("server.drain_timeout", "50ms");
    let (ctx, mut client) = start_with(config).await;
    let notebook = ctx.get_bean::<grpc::Notebook>().await.unwrap();
    let endless = stream::iter([note("sow")]).chain(stream::pending());
    let mut echoes = client
        .import(by("ada", endless))
        .await
        .unwrap()
        .into_inner();
    echoes.message().await.unwrap();

    ctx.close().await.unwrap();
    echoes.message().await.unwrap_err();
    assert!(notebook.lines().is_empty());
}

#[tokio::test]
async fn the_same_layer_works_on_the_server_of_tonic() {
    let builder = grpc::application()
        .config(Sources::empty().set("log.level", "off"))
        .only::<Router>();
    let ctx = builder.start().await.unwrap();
    let routes = Router::clone(&ctx.get_bean().await.unwrap());
    let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = incoming.local_addr().unwrap();
    let server = tonic::transport::Server::builder().layer(ScopeLayer::new(&ctx));
    tokio::spawn(server.serve_with_incoming(routes, incoming));

    let mut client = connect(address).await;
    import(&mut client, ["weed", ""]).await.unwrap_err();
    client.add(by("ada", note("sow"))).await.unwrap();
    assert_eq!(saved(&mut client).await, ["ada: sow"]);
}

async fn metrics(ctx: &ApplicationContext) -> String {
    ctx.get_bean::<dyn MetricsExporter>()
        .await
        .unwrap()
        .render()
}

#[tokio::test]
async fn the_metrics_have_the_status_that_the_client_got() {
    let (ctx, mut client) = start(0).await;
    client.add(by("ada", note("sow"))).await.unwrap_err();
    let series =
        r#"_count{method="POST",route="/notes.Notes/{method}",status="200",grpc_status="13"} 1"#;
    assert!(metrics(&ctx).await.contains(series));
}

/// tonic's client cannot reset a stream that it is still sending, so this one is h2's.
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn imports_that_their_client_cancels_save_nothing() {
    let (ctx, mut reader) = start(999).await;
    let address = ctx.get_bean::<Server>().await.unwrap().address();
    let socket = tokio::net::TcpStream::connect(address).await.unwrap();
    socket.set_nodelay(true).unwrap();
    let (mut client, connection) = h2::client::handshake(socket).await.unwrap();
    tokio::spawn(connection);
    for _ in 0..100 {
        let request = axum::http::Request::post("http://test/notes.Notes/Import")
            .header("content-type", "application/grpc")
            .header("author", "ada");
        let (response, mut notes) = client
            .send_request(request.body(()).unwrap(), false)
            .unwrap();
        notes
            .send_data(b"\0\0\0\0\x03\x0a\x01a"[..].into(), false)
            .unwrap();
        response
            .await
            .unwrap()
            .body_mut()
            .data()
            .await
            .unwrap()
            .unwrap();
        notes.send_reset(h2::Reason::CANCEL);
    }
    let all_cancelled = async {
        while !metrics(&ctx).await.contains(r#"{outcome="cancelled"} 100"#) {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(20), all_cancelled)
        .await
        .unwrap();
    assert!(saved(&mut reader).await.is_empty());
}
