//! Speaks HTTP/1 over loopback, with a connection for each request.

use std::io;
use std::net::SocketAddr;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::process::PATIENCE;

#[derive(Debug)]
pub(crate) struct Answer {
    pub(crate) status: u16,
    pub(crate) text: String,
    head: String,
}

impl Answer {
    pub(crate) async fn read(mut stream: impl AsyncRead + Unpin) -> io::Result<Self> {
        let mut response = String::new();
        let read = timeout(PATIENCE, stream.read_to_string(&mut response)).await;
        read.expect("the service hangs")?;
        let parts = response.split_once("\r\n\r\n");
        let (head, text) = parts.ok_or(io::ErrorKind::UnexpectedEof)?;
        Ok(Self {
            status: head[9..12].parse().unwrap(),
            text: text.to_owned(),
            head: head.to_owned(),
        })
    }

    pub(crate) fn header(&self, name: &str) -> &str {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(": "));
        let found = headers.find(|header| header.0 == name);
        found.unwrap_or_else(|| panic!("no {name} in {self:?}")).1
    }
}

pub(crate) fn request(route: &str, key: &str, body: &str) -> String {
    format!(
        "{route} HTTP/1.1\r\nhost: test\r\nconnection: close\r\nx-api-key: {key}\r\n\
         content-type: application/json\r\ncontent-length: {}\r\n\r\n{body}",
        body.len()
    )
}

pub(crate) fn new_link(tenant: usize, url: &str) -> String {
    let body = serde_json::json!({ "url": url }).to_string();
    request("POST /api/links", &format!("key-{tenant}"), &body)
}

#[derive(Clone, Copy)]
pub(crate) struct Client(pub(crate) SocketAddr);

impl Client {
    pub(crate) async fn send(self, bytes: &str) -> io::Result<TcpStream> {
        let mut stream = TcpStream::connect(self.0).await?;
        stream.write_all(bytes.as_bytes()).await?;
        Ok(stream)
    }

    pub(crate) async fn call(self, request: &str) -> io::Result<Answer> {
        Answer::read(self.send(request).await?).await
    }

    pub(crate) async fn get(self, path: &str) -> Answer {
        let request = request(&format!("GET {path}"), "", "");
        self.call(&request).await.unwrap()
    }

    pub(crate) async fn create(self, tenant: usize, url: &str) -> Answer {
        self.call(&new_link(tenant, url)).await.unwrap()
    }
}
