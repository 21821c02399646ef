//! Counts clicks behind a queue, so that a redirect does not wait for a write.
//!
//! Invariant: the worker stops after every request that can add a click, and empties the queue
//! first. So an orderly stop loses none.

use std::sync::Arc;

use beanpole::{BoxError, ServiceContext, ServiceOptions, bean};
use beanpole_sqlx::Db;
use sqlx::Postgres;
use tokio::sync::{Mutex, mpsc};

pub(crate) struct Clicks {
    db: Db<Postgres>,
    sender: mpsc::Sender<String>,
    receiver: Mutex<mpsc::Receiver<String>>,
}

#[bean]
impl Clicks {
    #[bean]
    fn new(db: Db<Postgres>) -> Self {
        let (sender, receiver) = mpsc::channel(1024);
        let receiver = Mutex::new(receiver);
        Self {
            db,
            sender,
            receiver,
        }
    }

    /// Waits while the queue is full.
    pub(crate) async fn add(&self, code: String) {
        let sent = self.sender.send(code).await;
        sent.expect("this bean holds the receiver");
    }

    /// Each click is a request of its own, and so has its own transaction.
    #[service(options = ServiceOptions::new().until_unused())]
    async fn work(&self, service: ServiceContext) -> Result<(), BoxError> {
        let (db, mut receiver) = (self.db.clone(), self.receiver.lock().await);
        let codes = futures::stream::poll_fn(|cx| receiver.poll_recv(cx));
        let consumer = service.consume(codes).concurrency(4).drain();
        consumer.run(move |code, _| count(db.clone(), code)).await
    }
}

async fn count(db: Db<Postgres>, code: Arc<String>) -> sqlx::Result<()> {
    let update = sqlx::query("UPDATE links SET clicks = clicks + 1 WHERE code = $1");
    update.bind(&*code).execute(&db).await.map(drop)
}
