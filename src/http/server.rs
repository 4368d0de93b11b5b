//! Accepts connections. axum's own loop would wait for ever on one that never finishes its request's head.

use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    server::graceful::GracefulShutdown,
    service::TowerToHyperService,
};
use tokio::{
    net::TcpListener,
    sync::{Semaphore, oneshot},
};

/// More wait to be accepted. This leaves descriptors for Kafka and checkpoints under the usual limit of 1,024.
static CONNECTIONS: Semaphore = Semaphore::const_new(900);

/// Serves until `stopped`, and then until the requests under way are answered.
pub async fn run(listener: TcpListener, router: Router, timeout: Duration, mut stopped: oneshot::Receiver<()>) {
    let (mut builder, graceful) = (http1::Builder::new(), GracefulShutdown::new());
    builder.timer(TokioTimer::new()).header_read_timeout(timeout);
    loop {
        let (seat, accepted) = tokio::select! {
            arrival = async { (CONNECTIONS.acquire().await, listener.accept().await) } => arrival,
            _ = &mut stopped => break,
        };
        match accepted.and_then(|(stream, _)| stream.set_nodelay(true).map(|()| stream)) {
            Ok(stream) => {
                let service = TowerToHyperService::new(router.clone());
                let connection = graceful.watch(builder.serve_connection(TokioIo::new(stream), service));
                tokio::spawn(async move { drop((connection.await, seat)) });
            }
            Err(error) => {
                tracing::warn!("cannot accept a connection: {error}");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
    drop(listener);
    graceful.shutdown().await;
}
