//! The process: its models, its server and its signals.

use std::{net::SocketAddr, path::Path, sync::Arc};

use anyhow::Context;
use tokio::{
    net::TcpListener,
    signal::unix::{Signal, SignalKind, signal},
    sync::{oneshot, watch},
    task::{JoinHandle, JoinSet},
    time::timeout,
};
use tracing::{Instrument, Span};

use super::{
    learning::{CLOSE_WAIT, Learning, Opened},
    replica,
    served::Served,
    threads::behind_requests,
};
use crate::{
    app::{
        formats::schemas::Transcoder,
        http::{self, Api, Latest},
        metrics::Metrics,
    },
    base::setting::SettingError,
    config::{Config, HttpSettings, of_model},
    model::spec::Spec,
};

/// A running daemon.
pub struct Daemon {
    pub address: SocketAddr,
    /// Of its first model.
    pub latest: Latest,
    signals: Signals,
    models: Models,
    stop_server: oneshot::Sender<()>,
    server: JoinHandle<()>,
}

struct Signals {
    terminate: Signal,
    interrupt: Signal,
}

/// Each task ends when its model has failed, or has been stopped.
struct Models {
    tasks: JoinSet<anyhow::Result<()>>,
    /// Dropping it is the request to stop.
    running: watch::Sender<()>,
}

/// One model on its way to learning. It has a name if there are several.
struct Planned<'a> {
    name: Option<&'a str>,
    config: &'a Config,
    span: Span,
}

impl Daemon {
    /// Bad settings are refused before the first write to a state directory. Any other failure of one model leaves the others
    /// running.
    pub async fn start(config: &Config, from: Option<&Path>) -> anyhow::Result<Self> {
        let signals = Signals::new()?;
        let planned = Planned::all(config, from)?;
        let mut specs = Vec::new();
        let mut taken = 0.0;
        for model in &planned {
            specs.push(model.check(&mut taken)?);
        }
        let addresses = config.http.check()?;
        let mut opened = Vec::new();
        for (model, spec) in planned.iter().zip(specs) {
            opened.push(model.unless_refused(behind_requests(&model.span, || Opened::new(model.config, spec, from)))?);
        }
        let listener = listen(&addresses, &config.http).await?;

        let (mut models, mut apis, mut first_failure) = (Models::new(), Vec::new(), None);
        for (model, opened) in planned.iter().zip(opened) {
            let Planned { name, config, span } = model;
            let metrics = Metrics::new(&config.metrics, Some(&config.kafka.topic), *name);
            let (served, mut api) = Served::new(*name, metrics);
            let started = behind_requests(span, || opened?.start(config, served));
            match model.unless_refused(started)? {
                Ok((learning, readiness, publishing)) => {
                    api.readiness = Some(Box::new(readiness));
                    api.publishing = publishing;
                    let api = Arc::new(api);
                    models.keep(learning, api.clone(), span.clone());
                    apis.push(api);
                }
                Err(error) => {
                    span.in_scope(|| api.fail(&error));
                    apis.push(Arc::new(api));
                    first_failure.get_or_insert(error);
                }
            }
        }
        match first_failure.filter(|_| models.tasks.is_empty()) {
            Some(error) => Err(error),
            None => Self::serve(listener, apis, &config.http, signals, models),
        }
    }

    /// One that only answers, from a file or a URL.
    pub async fn start_replica(config: &Config, source: &str) -> anyhow::Result<Self> {
        let signals = Signals::new()?;
        config.metrics.check()?;
        let addresses = config.http.check()?;
        let (served, mut api) = Served::new(None, Metrics::new(&config.metrics, None, None));
        let (mut threads, readiness) = replica::start(source, &config.http, served)?;
        api.readiness = Some(Box::new(readiness));
        let mut models = Models::new();
        let stopped = models.stopped();
        models.tasks.spawn(async move {
            tokio::select! {
                () = stopped => Ok(()),
                error = threads.failure() => Err(error),
            }
        });
        Self::serve(listen(&addresses, &config.http).await?, vec![Arc::new(api)], &config.http, signals, models)
    }

    fn serve(
        listener: TcpListener,
        apis: Vec<Arc<Api>>,
        settings: &HttpSettings,
        signals: Signals,
        models: Models,
    ) -> anyhow::Result<Self> {
        let (address, latest) = (listener.local_addr()?, apis[0].latest.clone());
        tracing::info!("listening on http://{address}");
        let (stop_server, stopped) = oneshot::channel();
        let server = tokio::spawn(http::serve(listener, apis, settings.clone(), stopped));
        Ok(Self { address, latest, signals, models, stop_server, server })
    }

    /// Runs until SIGTERM or SIGINT, or until all its models have failed.
    pub async fn run(mut self) -> anyhow::Result<()> {
        let Models { mut tasks, running } = self.models;
        loop {
            tokio::select! {
                _ = self.signals.terminate.recv() => break,
                _ = self.signals.interrupt.recv() => break,
                Some(ended) = tasks.join_next() => if tasks.is_empty() { return ended? },
                _ = &mut self.server => anyhow::bail!("the HTTP server died; the last checkpoint stands"),
            }
        }
        tracing::info!("stopping");
        drop((running, self.stop_server));
        let (ended, _) = tokio::join!(tasks.join_all(), timeout(CLOSE_WAIT, self.server));
        ended.into_iter().collect()
    }
}

impl<'a> Planned<'a> {
    fn all(config: &'a Config, from: Option<&Path>) -> Result<Vec<Self>, SettingError> {
        if config.models.is_empty() {
            return Ok(vec![Self { name: None, config, span: Span::none() }]);
        } else if from.is_some() {
            return Err(SettingError::new("--from", "is one model's state, so it needs --model-name"));
        }
        config.check_models_apart()?;
        let named = |(name, config): (&'a String, _)| Self {
            name: Some(name),
            config,
            span: tracing::error_span!("model", name = name.as_str()),
        };
        Ok(config.models.iter().map(named).collect())
    }

    /// Adds the memory that it may need to what the earlier models have `taken`.
    fn check(&self, taken: &mut f64) -> Result<Arc<Spec>, SettingError> {
        let config = self.config;
        let mut check = || {
            let spec = config.spec_beside(taken)?;
            config.check_topics()?;
            config.metrics.check()?;
            // A bad schema file or certificate is refused before the state directory is touched.
            Transcoder::new(&config.registry, &config.schema, config.input.spelling())?;
            Ok(spec)
        };
        check().map_err(|error| self.named(error))
    }

    /// The outer error is of the settings, and stops the start of all models.
    fn unless_refused<T>(&self, result: anyhow::Result<T>) -> anyhow::Result<anyhow::Result<T>> {
        match result.map_err(anyhow::Error::downcast::<SettingError>) {
            Ok(value) => Ok(Ok(value)),
            Err(Ok(refusal)) => Err(self.named(refusal).into()),
            Err(Err(failure)) if self.name.is_none() => Err(failure),
            Err(Err(failure)) => Ok(Err(failure)),
        }
    }

    fn named(&self, error: SettingError) -> SettingError {
        match self.name {
            Some(name) => of_model(name, error),
            None => error,
        }
    }
}

impl Models {
    fn new() -> Self {
        Self { tasks: JoinSet::new(), running: watch::Sender::new(()) }
    }

    fn stopped(&self) -> impl Future<Output = ()> + use<> {
        let mut running = self.running.subscribe();
        async move { drop(running.changed().await) }
    }

    fn keep(&mut self, learning: Learning, api: Arc<Api>, span: Span) {
        let stopped = self.stopped();
        let task = async move { learning.run(stopped).await.inspect_err(|error| api.fail(error)) };
        self.tasks.spawn(task.instrument(span));
    }
}

impl Signals {
    fn new() -> std::io::Result<Self> {
        tokio::spawn(ignore_hangups(signal(SignalKind::hangup())?));
        Ok(Self { terminate: signal(SignalKind::terminate())?, interrupt: signal(SignalKind::interrupt())? })
    }
}

/// Tools that rotate logs or reload services send it, and it would end the process.
async fn ignore_hangups(mut hangups: Signal) {
    while hangups.recv().await.is_some() {
        tracing::info!("SIGHUP does nothing; settings are read at the start");
    }
}

async fn listen(addresses: &[SocketAddr], settings: &HttpSettings) -> anyhow::Result<TcpListener> {
    TcpListener::bind(addresses).await.with_context(|| format!("cannot listen on {} (http.listen)", settings.listen))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[tokio::test(flavor = "multi_thread")]
    async fn a_worker_that_panics_or_just_ends_takes_its_model_and_so_a_daemon_of_one_with_it() {
        let (broker, dir) = (rdkafka::mocking::MockCluster::new(1).unwrap(), tempfile::tempdir().unwrap());
        for panics in [true, false] {
            let text = format!("kafka = {{brokers = '{}', topic = 't'}}", broker.bootstrap_servers());
            let mut config = Config::from_toml(&text).unwrap();
            config.checkpoint.dir = dir.path().join(panics.to_string());
            let (served, api) = Served::new(None, Metrics::new(&config.metrics, Some("t"), None));
            let opened = Opened::new(&config, config.spec().unwrap(), None).unwrap();
            let (learning, ..) = opened.start(&config, served).unwrap();
            let doomed = move |_: &_| {
                assert!(!panics);
                Ok(())
            };
            learning.threads.spawn("doomed", doomed).unwrap();
            let (mut models, api) = (Models::new(), Arc::new(api));
            models.keep(learning, api.clone(), Span::none());
            let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
            let daemon = Daemon::serve(listener, vec![api.clone()], &config.http, Signals::new().unwrap(), models);
            let ended = timeout(Duration::from_secs(60), daemon.unwrap().run()).await.unwrap();
            assert!(ended.unwrap_err().to_string().contains("the doomed thread died"));
            assert_eq!(api.metrics.events.halted.get(), 1);
        }
    }
}
