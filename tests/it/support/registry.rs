//! A server on loopback that answers as it is told to, as a schema registry or a provider of tokens.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpListener,
    sync::Arc,
    thread,
};

use openssl::ssl::SslAcceptor;

/// It serves until the process ends.
pub struct Registry {
    pub url: String,
}

/// Takes a request's path and its `Authorization`, and gives a status and a body. With `None` the connection is dropped.
type Answer = dyn Fn(&str, &str) -> Option<(u16, String)> + Send + Sync;

impl Registry {
    pub fn start(
        tls: Option<SslAcceptor>,
        answer: impl Fn(&str, &str) -> Option<(u16, String)> + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http{}://{}", if tls.is_some() { "s" } else { "" }, listener.local_addr().unwrap());
        let answer: Arc<Answer> = Arc::new(answer);
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                match &tls {
                    Some(acceptor) => acceptor.accept(stream).into_iter().for_each(|stream| serve(stream, &*answer)),
                    None => serve(stream, &*answer),
                }
            }
        });
        Self { url }
    }

    pub fn flag(&self) -> String {
        format!("--set=registry.url={}", self.url)
    }
}

fn serve(mut stream: impl Read + Write, answer: &Answer) {
    let mut reader = BufReader::new(&mut stream);
    let head = Vec::from_iter(reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()));
    let length = head.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok()).unwrap_or(0);
    let _ = reader.read_exact(&mut vec![0; length]);
    let Some(path) = head.first().and_then(|line| line.split(' ').nth(1)) else { return };
    let authorization = head.iter().find_map(|line| line.strip_prefix("authorization: ")).unwrap_or_default();
    if let Some((status, body)) = answer(path, authorization) {
        let _ =
            write!(stream, "HTTP/1.1 {status} X\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}", body.len());
    }
}
