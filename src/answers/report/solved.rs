//! A posterior with all that is known of where it came from: a checkpoint, or a model file.

use std::{
    io,
    path::Path,
    sync::{Arc, Mutex, OnceLock},
};

use jiff::Timestamp;
use serde::Serialize;
use serde_json::{Value, json};

use super::{
    coefficients::{Selection, StrongestOfTail},
    document::{Diagnostics, Document},
};
use crate::{
    answers::warnings::{self, Alarms, Kind, Warning},
    math::posterior::SolveError,
    model::{
        checkpoint::{self, Checkpoint, CheckpointError, MODEL_HEADER, Offsets, Origin, Reader},
        fitted::Fitted,
        learner::Learner,
    },
};

pub struct Solved {
    pub fitted: Fitted,
    /// These two are empty for a model file.
    pub offsets: Offsets,
    pub origins: Vec<Origin>,
    pub updated_at: Timestamp,
    /// The diagnostics of a model file, which has no records to work them out from.
    stored: Option<Value>,
    strongest: StrongestOfTail,
    /// Why no later posterior has taken its place, if one has failed to.
    failure: Mutex<Option<String>>,
    alarms: Alarms,
    /// Made at the first request for it.
    model_file: OnceLock<Arc<[u8]>>,
}

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error(transparent)]
    File(#[from] CheckpointError),
    #[error(transparent)]
    Solve(#[from] SolveError),
}

#[derive(Serialize)]
#[serde(untagged)]
enum AnyDiagnostics<'a> {
    Own(Box<Diagnostics<'a>>),
    Stored(Value),
}

impl Solved {
    pub fn of(fitted: Fitted) -> Self {
        let (offsets, origins, stored, strongest, failure, alarms, model_file) = Default::default();
        Self { fitted, offsets, origins, updated_at: Timestamp::now(), stored, strongest, failure, alarms, model_file }
    }

    pub fn new(Checkpoint { state, position, taken_at }: Checkpoint) -> Result<Self, SolveError> {
        let solved = Self::of(Learner::resume(state).into_fitted()?);
        Ok(Self { offsets: position.offsets(), origins: position.origins, updated_at: taken_at, ..solved })
    }

    /// From a model file, a checkpoint or a state directory.
    pub fn open(path: &Path) -> Result<Self, OpenError> {
        if path.is_dir() {
            return Ok(Self::new(checkpoint::load(path)?)?);
        }
        let written = path.metadata().and_then(|file| file.modified()).ok().and_then(|time| time.try_into().ok());
        Self::read(Reader::open(path)?, written.unwrap_or_else(Timestamp::now))
    }

    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self, OpenError> {
        Self::read(Reader::new(Path::new("the model"), Box::new(io::Cursor::new(bytes)))?, Timestamp::now())
    }

    /// A model file does not say when it was `written`.
    fn read(reader: Reader<'_>, written: Timestamp) -> Result<Self, OpenError> {
        if !reader.has_section(MODEL_HEADER) {
            return Ok(Self::new(Checkpoint::read(reader)?)?);
        }
        let (fitted, diagnostics) = Fitted::read_model(reader)?;
        Ok(Self { stored: Some(diagnostics).filter(Value::is_object), updated_at: written, ..Self::of(fitted) })
    }

    /// Its warnings then start with whichever of these are raised.
    pub fn with_alarms(self, alarms: Alarms) -> Self {
        Self { alarms, ..self }
    }

    /// Says that a later solve has failed, so that this posterior is still served.
    pub fn freeze(&self, cause: &SolveError) {
        *self.failure.lock().expect("no holder panics") = Some(cause.to_string());
    }

    pub fn warnings(&self) -> Vec<Warning> {
        let frozen = self.failure.lock().expect("no holder panics").as_ref().map(|cause| {
            let since = self.updated_at;
            Kind::Frozen.says(format!("solves are failing, so this posterior is frozen as of {since:.0}: {cause}"))
        });
        let own = self.stored.as_ref().map_or_else(
            || warnings::of(&self.fitted),
            |stored| {
                let texts = stored["warnings"].as_array().into_iter().flatten().filter_map(Value::as_str);
                texts.map(|text| Kind::Source.says(text)).collect()
            },
        );
        frozen.into_iter().chain(self.alarms.all()).chain(own).collect()
    }

    pub fn approximation_error(&self) -> Option<f64> {
        let own = self.fitted.audit.map(|audit| audit.error);
        own.or_else(|| self.stored.as_ref()?["approximation_error"].as_f64())
    }

    /// The document of `GET /diagnostics`.
    pub fn diagnostics(&self) -> impl Serialize {
        self.diagnostics_with(self.warnings())
    }

    fn diagnostics_with(&self, warnings: Vec<Warning>) -> AnyDiagnostics<'_> {
        match self.stored.clone() {
            Some(mut stored) => {
                stored["warnings"] = json!(warnings);
                AnyDiagnostics::Stored(stored)
            }
            None => AnyDiagnostics::Own(Box::new(Diagnostics::new(&self.fitted, warnings))),
        }
    }

    pub fn document<'a>(&'a self, selection: &'a Selection) -> Document<'a> {
        Document::new(self, selection, &self.strongest)
    }

    /// It quotes no message, and says nothing of how a daemon's reading stands.
    pub fn model_file(&self) -> Arc<[u8]> {
        let make = || {
            let diagnostics = self.stored.clone().unwrap_or_else(|| {
                let warnings = warnings::of(&self.fitted).into_iter().map(Warning::without_example);
                json!(self.diagnostics_with(warnings.collect()))
            });
            self.fitted.to_model_file(diagnostics).into()
        };
        self.model_file.get_or_init(make).clone()
    }
}
