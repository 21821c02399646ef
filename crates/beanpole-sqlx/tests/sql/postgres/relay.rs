//! Stands between an application and the real server, to count round trips and to lose an answer.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use super::TestDatabase;

#[derive(Default)]
pub(super) struct Relay {
    /// How often a client has spoken after the server, or first.
    pub(super) round_trips: AtomicUsize,
    /// Whether to cut the connection in place of passing on the answer to a `COMMIT`.
    pub(super) lose_commits: AtomicBool,
}

impl Relay {
    /// Gives the relay and the URL that leads through it.
    pub(super) async fn to(database: &TestDatabase) -> (Arc<Self>, String) {
        Self::on(TcpListener::bind("127.0.0.1:0").await.unwrap(), database)
    }

    pub(super) fn on(listener: TcpListener, database: &TestDatabase) -> (Arc<Self>, String) {
        let (relay, server) = (Arc::<Self>::default(), database.address().to_owned());
        let url = (database.url).replace(&server, &listener.local_addr().unwrap().to_string());
        let shared = Arc::clone(&relay);
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let server = TcpStream::connect(&server).await.unwrap();
                tokio::spawn(Arc::clone(&shared).pass_on(client, server));
            }
        });
        (relay, url)
    }

    async fn pass_on(
        self: Arc<Self>,
        mut client: TcpStream,
        mut server: TcpStream,
    ) -> io::Result<()> {
        client.set_nodelay(true).and(server.set_nodelay(true))?;
        let (mut asked, mut answered) = (vec![0; 1 << 16], vec![0; 1 << 16]);
        let (mut waiting, mut committing) = (false, false);
        loop {
            tokio::select! {
                read = client.read(&mut asked) => {
                    let asked = &asked[..read?];
                    if asked.is_empty() {
                        return Ok(());
                    }
                    if !std::mem::replace(&mut waiting, true) {
                        self.round_trips.fetch_add(1, SeqCst);
                    }
                    committing = asked.windows(6).any(|word| word == b"COMMIT");
                    server.write_all(asked).await?;
                }
                read = server.read(&mut answered) => {
                    let answered = &answered[..read?];
                    if answered.is_empty() || committing && self.lose_commits.load(SeqCst) {
                        return Ok(());
                    }
                    waiting = false;
                    client.write_all(answered).await?;
                }
            }
        }
    }
}
