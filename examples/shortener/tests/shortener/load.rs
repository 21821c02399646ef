//! Clients that create links without a pause, and remember what they were told.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::client::{Client, new_link};
use crate::database::Database;
use crate::process::eventually;

const CLIENTS: usize = 16;
/// For each client. It bounds a test that goes wrong.
const MOST_REQUESTS: usize = 20_000;

/// URLs, by what their client was told.
#[derive(Debug, Default)]
pub(crate) struct Told {
    pub(crate) created: Vec<String>,
    pub(crate) refused: Vec<String>,
    pub(crate) unknown: Vec<String>,
    pub(crate) nothing: Vec<String>,
}

pub(crate) struct Load {
    clients: JoinSet<()>,
    told: Arc<Mutex<Told>>,
    stop: Arc<AtomicBool>,
}

impl Load {
    pub(crate) fn start(client: Client) -> Self {
        let mut load = Self {
            clients: JoinSet::new(),
            told: Arc::default(),
            stop: Arc::default(),
        };
        for number in 0..CLIENTS {
            let (told, stop) = (Arc::clone(&load.told), Arc::clone(&load.stop));
            load.clients.spawn(async move {
                for n in (0..MOST_REQUESTS).take_while(|_| !stop.load(Ordering::Relaxed)) {
                    let url = format!("https://a.example/{number}/{n}");
                    if !create(client, 1 + number % 8, url, &told).await {
                        sleep(Duration::from_millis(10)).await;
                    }
                }
            });
        }
        load
    }

    pub(crate) async fn creates_more(&self, links: usize) {
        let created = || self.told.lock().unwrap().created.len();
        let wanted = created() + links;
        eventually("more links are created", async || created() >= wanted).await;
    }

    /// Stops, and checks that every acknowledged link is there and that no refused one is.
    pub(crate) async fn check(self, database: &Database) -> Told {
        self.stop.store(true, Ordering::Relaxed);
        self.clients.join_all().await;
        let told = std::mem::take(&mut *self.told.lock().unwrap());
        let stored: HashSet<_> = database.urls().await.into_iter().collect();
        let count = |urls: &[String]| urls.iter().filter(|url| stored.contains(*url)).count();
        for (what, urls) in [
            ("created", &told.created),
            ("refused", &told.refused),
            ("unknown", &told.unknown),
            ("no answer", &told.nothing),
        ] {
            println!("{what}: {}, of which {} stored", urls.len(), count(urls));
        }
        assert_eq!(count(&told.created), told.created.len(), "writes are lost");
        assert_eq!(count(&told.refused), 0, "refused writes are stored");
        assert_eq!(count(&told.nothing), 0, "unanswered writes are stored");
        told
    }
}

async fn create(client: Client, tenant: usize, url: String, told: &Mutex<Told>) -> bool {
    let answer = client.call(&new_link(tenant, &url)).await;
    let mut told = told.lock().unwrap();
    match &answer {
        Ok(answer) if answer.status == 201 => told.created.push(url),
        Ok(answer) if answer.text.contains("may or may not") => told.unknown.push(url),
        Ok(_) => told.refused.push(url),
        Err(_) => told.nothing.push(url),
    }
    answer.is_ok_and(|answer| answer.status == 201)
}
