//! Accepts connections. axum's own loop would wait for ever on one that never finishes its request's head.

use std::{sync::Arc, time::Duration};

use hyper::{
    server::conn::http1,
    service::{Service, service_fn},
};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    server::graceful::GracefulShutdown,
    service::TowerToHyperService,
};
use tokio::{net::TcpListener, sync::oneshot};

use super::{api::Api, connections::Connections, routes::router};
use crate::config::HttpSettings;

/// Serves until `stopped`, and then until the requests under way are answered.
pub async fn serve(
    listener: TcpListener,
    apis: Vec<Arc<Api>>,
    settings: HttpSettings,
    mut stopped: oneshot::Receiver<()>,
) {
    let router = router(apis, &settings);
    let graceful = GracefulShutdown::new();
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(settings.timeout);
    let connections = Arc::new(Connections::default());
    loop {
        let arrival = async {
            let (stream, _) = listener.accept().await?;
            stream.set_nodelay(true)?;
            std::io::Result::Ok((stream, Arc::new(connections.admit().await)))
        };
        let accepted = tokio::select! {
            accepted = arrival => accepted,
            _ = &mut stopped => break,
        };
        match accepted {
            Ok((stream, place)) => {
                let routes = TowerToHyperService::new(router.clone());
                let own_place = place.clone();
                let service = service_fn(move |request| {
                    let answering = own_place.answering();
                    let answer = routes.call(request);
                    async move {
                        let _answering = answering;
                        answer.await
                    }
                });
                let connection = graceful.watch(builder.serve_connection(TokioIo::new(stream), service));
                tokio::spawn(async move {
                    // A client that goes away is no news.
                    tokio::select! {
                        _ = connection => {}
                        () = place.displaced() => {}
                    }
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
