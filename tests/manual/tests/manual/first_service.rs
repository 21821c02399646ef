//! Does with the first service's program what its page tells the reader to do.

use std::process::Stdio;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::process::Command;
use tokio::time::timeout;

async fn get(port: u16, headers: &str) -> String {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
    let request =
        format!("GET /hello HTTP/1.1\r\nhost: here\r\nconnection: close\r\n{headers}\r\n");
    stream.write_all(request.as_bytes()).await.unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).await.unwrap();
    response
}

async fn follow_the_page() {
    let mut greeter = Command::new(env!("CARGO_BIN_EXE_greeter"))
        .env_clear()
        .envs([("SERVER_PORT", "0"), ("GREETING_WORD", "hi")])
        .stdout(Stdio::piped())
        .kill_on_drop(true)
        .spawn()
        .unwrap();
    let mut log = BufReader::new(greeter.stdout.take().unwrap()).lines();
    let port = loop {
        let line = log.next_line().await.unwrap().expect("an address");
        if let Some((_, rest)) = line.split_once("127.0.0.1:") {
            let digits: String = rest.chars().take_while(char::is_ascii_digit).collect();
            break digits.parse().unwrap();
        }
    };

    let greeted = get(port, "x-name: Ada\r\n").await;
    assert!(
        greeted.ends_with("hi, Ada: you are visitor 1\n"),
        "{greeted}"
    );
    let refused = get(port, "").await;
    assert!(refused.starts_with("HTTP/1.1 400"), "{refused}");
    assert!(refused.ends_with("send x-name\n"), "{refused}");

    let interrupt = format!("kill -INT {}", greeter.id().unwrap());
    let sent = Command::new("sh").args(["-c", &interrupt]).status().await;
    assert!(sent.unwrap().success());
    let mut rest = String::new();
    log.into_inner().read_to_string(&mut rest).await.unwrap();
    assert!(rest.contains("visits: 1\n"), "{rest}");
    assert!(greeter.wait().await.unwrap().success());
}

#[tokio::test]
async fn the_first_service_greets_refuses_and_closes_on_ctrl_c() {
    let followed = timeout(Duration::from_secs(120), follow_the_page()).await;
    followed.expect("the service hung");
}
