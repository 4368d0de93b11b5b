//! The library's public face. All of it must keep working in later releases, so it stays small.

use std::{fmt, path::Path};

use nalgebra::{DMatrix, DVector};

use crate::{
    answers::{
        choose::{Choice, Chooser},
        effects::{self, Request},
        report::{OpenError, Solved},
    },
    base::{random::fresh_seed, wall_clock},
    config::Config,
    input::{
        decode::JsonParser,
        event::{Context, Events, Purpose},
    },
    math::posterior::{Level, Marginal, Method},
    model::{
        checkpoint::{self, Checkpoint, Origin, PendingFile, Position},
        fitted::{Fitted, Prediction},
        learner::{Learn, Learner},
    },
};

/// A failure, with a message that names its cause.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// What an [`Error`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A setting or an argument cannot be used.
    Settings,
    /// An event was refused.
    Event,
    /// A checkpoint cannot be read or written.
    Checkpoint,
    /// The statistics give no posterior.
    Solve,
}

impl Error {
    /// What the error is about.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl ErrorKind {
    pub(crate) fn wrap(self, cause: impl ToString) -> Error {
        Error { kind: self, message: cause.to_string() }
    }
}

/// A regression that learns from one event at a time, in memory that does not grow with them.
#[derive(Clone)]
pub struct Model {
    pub(crate) learner: Learner,
    pub(crate) parser: JsonParser,
    /// Where the events that were loaded came from, and then this model itself.
    origins: Vec<Origin>,
}

impl Model {
    /// An empty model, from settings written as in a configuration file. `""` gives the defaults.
    pub fn from_toml(settings: &str) -> Result<Self, Error> {
        let spec = Config::from_toml(settings).and_then(|config| config.spec());
        let spec = spec.map_err(|error| ErrorKind::Settings.wrap(error))?;
        Ok(Self::around(Learner::new(spec), Vec::new()))
    }

    /// The model in a checkpoint file, or in a daemon's state directory.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let checkpoint = checkpoint::load(path.as_ref()).map_err(|error| ErrorKind::Checkpoint.wrap(error))?;
        Ok(Self::around(Learner::resume(checkpoint.state), checkpoint.position.into_origins()))
    }

    pub(crate) fn around(learner: Learner, mut origins: Vec<Origin>) -> Self {
        origins.push(Origin::Library { id: format!("{:016x}", fresh_seed()) });
        Self { parser: JsonParser::new(learner.state().spec().event_builder()), learner, origins }
    }

    /// Writes a checkpoint file atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let saved = PendingFile::create(path.as_ref()).and_then(|pending| pending.save(&self.checkpoint()));
        saved.map_err(|error| ErrorKind::Checkpoint.wrap(error))
    }

    pub(crate) fn checkpoint(&self) -> Checkpoint {
        Checkpoint::now(self.learner.state().clone(), Position::of_origins(self.origins.clone()))
    }

    /// Learns from one event, given as JSON. A bad one is counted as rejected and changes nothing else.
    /// One without a `ts` is dated now.
    pub fn observe(&mut self, event: impl AsRef<[u8]>) -> Result<(), Error> {
        let context = Context::dated(Purpose::Learn, wall_clock::milliseconds());
        let mut events = Events::default();
        if let Err(rejection) = self.parser.parse(event.as_ref(), context, &mut events) {
            self.learner.reject(&rejection);
            return Err(ErrorKind::Event.wrap(rejection));
        }
        // A refusal without an index is of an earlier event.
        match self.learner.observe(&events).into_iter().find(|refusal| refusal.index.is_some()) {
            Some(refusal) => Err(ErrorKind::Event.wrap(refusal.rejection)),
            None => Ok(()),
        }
    }

    /// The posterior of all events so far. Asking for it changes no later result.
    pub fn posterior(&self) -> Result<Posterior, Error> {
        let fitted = self.learner.clone().into_fitted().map_err(|error| ErrorKind::Solve.wrap(error))?;
        Ok(Posterior(Solved::of(fitted)))
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Model")
            .field("records", &self.learner.state().counts().events())
            .finish_non_exhaustive()
    }
}

/// The distribution of the coefficients at one moment.
pub struct Posterior(pub(crate) Solved);

impl fmt::Debug for Posterior {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Posterior").field("records", &self.records()).finish_non_exhaustive()
    }
}

/// One coefficient's posterior.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Coefficient {
    /// Such as `price`, `site=news` or `(intercept)`.
    pub name: String,
    /// The posterior mean.
    pub mean: f64,
    /// The posterior standard deviation.
    pub sd: f64,
    /// The lower end of the credible interval.
    pub lower: f64,
    /// The upper end of the credible interval.
    pub upper: f64,
}

impl Posterior {
    /// From a file that a daemon's `GET /model` gave, a checkpoint, or a state directory.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::opened(Solved::open(path.as_ref()))
    }

    /// From the bytes of either kind of file.
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self, Error> {
        Self::opened(Solved::from_bytes(bytes))
    }

    fn opened(stored: Result<Solved, OpenError>) -> Result<Self, Error> {
        stored.map(Self).map_err(|error| match error {
            OpenError::File(error) => ErrorKind::Checkpoint.wrap(error),
            OpenError::Solve(error) => ErrorKind::Solve.wrap(error),
        })
    }

    pub(crate) fn fitted(&self) -> &Fitted {
        &self.0.fitted
    }

    /// How many events this reflects.
    pub fn records(&self) -> u64 {
        self.fitted().counts.events()
    }

    /// How many events were refused.
    pub fn rejected(&self) -> u64 {
        self.fitted().counts.total_rejected()
    }

    /// The coefficients, each with a central interval that holds the probability `level`. If the names outnumber
    /// `features.dimension`, these are the commonest.
    pub fn coefficients(&self, level: f64) -> Result<Vec<Coefficient>, Error> {
        let level = checked(level)?;
        let coefficients = self.fitted().listed().map(|listed| {
            let Marginal { mean, sd, lower, upper } = self.fitted().coefficient(listed, level);
            Coefficient { name: listed.name.shown().into_owned(), mean, sd, lower, upper }
        });
        Ok(coefficients.collect())
    }

    /// The mean, in the order of [`Self::coefficients`].
    pub fn mean(&self) -> DVector<f64> {
        let means = self.fitted().listed().map(|listed| self.fitted().coefficient(listed, Level::default()).mean);
        DVector::from_vec(means.collect())
    }

    /// The MAP estimate, in the order of [`Self::coefficients`]. Under a flat prior it is the MLE.
    pub fn mode(&self) -> DVector<f64> {
        DVector::from_vec(self.fitted().listed().map(|listed| self.fitted().mode_of(listed)).collect())
    }

    /// How this was computed.
    pub fn method(&self) -> Method {
        self.fitted().posterior.method()
    }

    /// The audit: about how far the approximation has moved the coefficients, in their standard deviations.
    /// `None` if `audit.records` is zero.
    pub fn approximation_error(&self) -> Option<f64> {
        self.0.approximation_error()
    }

    /// The JSON document of the daemon's `GET /diagnostics`.
    pub fn diagnostics_json(&self) -> String {
        serde_json::to_string(&self.0.diagnostics()).expect("it is plain data")
    }

    /// The JSON document of the daemon's `GET /fields`.
    pub fn fields_json(&self) -> Result<String, Error> {
        json_of(effects::fields(self.fitted()))
    }

    /// The JSON document of the daemon's `GET /effects`, with intervals that hold the probability `level`.
    pub fn effects_json(&self, field: &str, level: f64) -> Result<String, Error> {
        json_of(effects::effects(self.fitted(), &Request { level: checked(level)?, ..Request::of(field) }))
    }

    /// The same with any of that route's parameters, given as JSON: `{"field": "ad", "versus": "A", "by": "device"}`.
    pub fn effects_json_with(&self, parameters: &str) -> Result<String, Error> {
        let request = serde_json::from_str(parameters).map_err(|error| ErrorKind::Settings.wrap(error))?;
        json_of(effects::effects(self.fitted(), &request))
    }

    /// The covariance, in the order of [`Self::coefficients`].
    pub fn covariance(&self) -> DMatrix<f64> {
        self.fitted().covariance(&Vec::from_iter(self.fitted().listed()))
    }

    /// The forecast for one event, given as JSON with or without its label. One without a `ts` is dated now.
    pub fn predict(&self, event: impl AsRef<[u8]>, level: f64) -> Result<Prediction, Error> {
        let level = checked(level)?;
        let mut parser = JsonParser::new(self.fitted().event_builder());
        let mut events = Events::default();
        let context = Context::dated(Purpose::Predict, wall_clock::milliseconds());
        let parsed = parser.parse(event.as_ref(), context, &mut events);
        parsed.map_err(|rejection| ErrorKind::Event.wrap(rejection))?;
        Ok(self.fitted().predict(&events.get(0), level))
    }

    /// Chooses among the candidates of one request, given as the JSON that the daemon's `POST /choose` takes. The model's
    /// settings must have an `input.action`. A seed repeats the choice.
    pub fn choose(&self, request: impl AsRef<[u8]>, seed: Option<u64>) -> Result<Choice, Error> {
        let mut chooser = Chooser::new(self.fitted(), seed).map_err(|error| ErrorKind::Settings.wrap(error))?;
        chooser.choose(request.as_ref()).map_err(|rejection| ErrorKind::Event.wrap(rejection))
    }
}

pub(crate) fn json_of(document: Result<impl serde::Serialize, impl ToString>) -> Result<String, Error> {
    let document = document.map_err(|error| ErrorKind::Settings.wrap(error))?;
    Ok(serde_json::to_string(&document).expect("it is plain data"))
}

fn checked(level: f64) -> Result<Level, Error> {
    Level::try_from(level).map_err(|error| ErrorKind::Settings.wrap(error))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_event_without_a_time_is_forecast_as_of_now() {
        let mut model = Model::from_toml("[transform]\nhour = [\"ts\"]").unwrap();
        for at in 0..2400 {
            let y = u8::from(at / 24 < 3 * (at % 24) + 5);
            model.observe(format!(r#"{{"ad": "a", "ts": {}, "y": {y}}}"#, 1_700_006_400 + 3600 * (at % 24))).unwrap();
        }
        let posterior = model.posterior().unwrap();
        let at_present = || posterior.predict(format!(r#"{{"ad": "a", "ts": {}}}"#, wall_clock::milliseconds()), 0.9);
        // The hour may change between two of the three.
        let [before, undated, after] =
            [at_present(), posterior.predict(r#"{"ad": "a"}"#, 0.9), at_present()].map(|one| one.unwrap().score);
        assert!((undated - before).abs().min((undated - after).abs()) < 1e-6, "{before} {undated} {after}");
    }
}
