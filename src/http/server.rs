//! Accepts connections. axum's own loop would wait for ever on one that never finishes its request's head.

use std::time::Duration;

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

use super::{api::Api, routes::router};
use crate::config::HttpSettings;

/// More wait to be accepted. This leaves descriptors for Kafka and checkpoints under the usual limit of 1,024.
static CONNECTIONS: Semaphore = Semaphore::const_new(900);

/// Serves until `stopped`, and then until the requests under way are answered.
pub async fn serve(listener: TcpListener, api: Api, settings: HttpSettings, mut stopped: oneshot::Receiver<()>) {
    let router = router(api, &settings);
    let graceful = GracefulShutdown::new();
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(settings.timeout);
    loop {
        let (permit, accepted) = tokio::select! {
            arrival = async { (CONNECTIONS.acquire().await, listener.accept().await) } => arrival,
            _ = &mut stopped => break,
        };
        match accepted.and_then(|(stream, _)| stream.set_nodelay(true).map(|()| stream)) {
            Ok(stream) => {
                let service = TowerToHyperService::new(router.clone());
                let connection = graceful.watch(builder.serve_connection(TokioIo::new(stream), service));
                tokio::spawn(async move {
                    // A client that goes away is no news.
                    let _ = connection.await;
                    drop(permit);
                });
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
