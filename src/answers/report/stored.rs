//! A posterior with its diagnostics, from a model file or from a checkpoint; and the model file of one.

use std::{io, path::Path};

use serde_json::Value;

use super::document::Diagnostics;
use crate::{
    answers::warnings::Warning,
    math::posterior::SolveError,
    model::{
        checkpoint::{self, Checkpoint, CheckpointError, MODEL_HEADER, Origin, Reader},
        fitted::Fitted,
        learner::Learner,
    },
};

pub struct Stored {
    pub fitted: Fitted,
    /// Where its events came from, if that is known.
    pub origins: Vec<Origin>,
    /// Those of a model file, which has no records to work them out from.
    diagnostics: Option<Value>,
}

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error(transparent)]
    File(#[from] CheckpointError),
    #[error(transparent)]
    Solve(#[from] SolveError),
}

impl Stored {
    pub fn new(fitted: Fitted) -> Self {
        Self { fitted, origins: Vec::new(), diagnostics: None }
    }

    /// From a model file, a checkpoint or a state directory.
    pub fn open(path: &Path) -> Result<Self, OpenError> {
        if path.is_dir() { Self::solve(checkpoint::load(path)?) } else { Self::read(Reader::open(path)?) }
    }

    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self, OpenError> {
        Self::read(Reader::new(Path::new("the model"), Box::new(io::Cursor::new(bytes)))?)
    }

    pub fn diagnostics(&self) -> Value {
        self.diagnostics
            .clone()
            .unwrap_or_else(|| serde_json::to_value(Diagnostics::of(&self.fitted)).expect("it is plain data"))
    }

    pub fn warnings(&self) -> Vec<String> {
        serde_json::from_value(self.diagnostics()["warnings"].take()).unwrap_or_default()
    }

    pub fn to_model_file(&self) -> Vec<u8> {
        match &self.diagnostics {
            Some(diagnostics) => self.fitted.to_model_file(diagnostics.clone()),
            None => model_file(&self.fitted),
        }
    }

    fn read(reader: Reader<'_>) -> Result<Self, OpenError> {
        if !reader.has_section(MODEL_HEADER) {
            return Self::solve(Checkpoint::read(reader)?);
        }
        let (fitted, diagnostics) = Fitted::read_model(reader)?;
        Ok(Self { diagnostics: Some(diagnostics), ..Self::new(fitted) })
    }

    fn solve(Checkpoint { state, position, .. }: Checkpoint) -> Result<Self, OpenError> {
        Ok(Self { origins: position.origins, ..Self::new(Learner::resume(state).into_fitted()?) })
    }
}

/// It must quote no message.
pub fn model_file(fitted: &Fitted) -> Vec<u8> {
    let mut diagnostics = Diagnostics::of(fitted);
    diagnostics.warnings = diagnostics.warnings.into_iter().map(Warning::without_example).collect();
    fitted.to_model_file(serde_json::to_value(diagnostics).expect("it is plain data"))
}
