//! The model file: a fitted model that can forecast, and holds no record. docs/storage.md describes its sections.

use std::{io, sync::OnceLock};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{solve::Fitted, traffic::Traffic};
use crate::{
    math::{
        features::{Frequencies, Overflow, Vocabulary},
        passing::{Pace, Passing, Tuning},
        posterior::{Draws, Gaussian, Posterior, PriorVariances},
        tail::FieldSums,
        terms::Terms,
        units::Units,
    },
    model::{
        checkpoint::{CheckpointError, MODEL_HEADER, Reader, Writer, restored_encoder, restored_spec, tail},
        spec::Settings,
        state::Counts,
    },
};

/// The names of its fields are part of the format.
#[derive(Serialize, Deserialize)]
struct Header<T> {
    settings: Settings,
    unit: Option<f64>,
    counts: Counts,
    names: Vec<String>,
    frequencies: Option<Frequencies>,
    overflow: Overflow,
    variances: PriorVariances,
    fields: FieldSums,
    units: Units,
    traffic: T,
    passing: Option<(Tuning, Option<Pace>)>,
    /// Only of a sampled posterior.
    acceptance: Option<f64>,
    diagnostics: Value,
    /// This came with version 3.
    #[serde(default)]
    terms: Terms,
}

impl Fitted {
    /// `diagnostics` is stored as it is, since it cannot be worked out again without records.
    pub fn to_model_file(&self, diagnostics: Value) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.write_model(diagnostics, &mut bytes).expect("writing to memory cannot fail");
        bytes
    }

    fn write_model(&self, diagnostics: Value, sink: impl io::Write) -> io::Result<()> {
        let vocabulary = self.encoder.vocabulary();
        let names = vocabulary.into_iter().flat_map(Vocabulary::columns);
        let mut units = self.units.clone();
        units.numbers.forget_outliers();
        let header = Header {
            settings: self.spec.settings.clone(),
            unit: self.spec.learns_scale().then_some(self.spec.unit),
            counts: self.counts.clone(),
            names: names.map(|name| name.as_name().stored().into_owned()).collect(),
            frequencies: vocabulary
                .map(|vocabulary| Frequencies { watched: Vec::new(), ..vocabulary.frequencies().clone() }),
            overflow: vocabulary.map(Vocabulary::overflow).unwrap_or_default(),
            variances: self.variances.clone(),
            fields: self.fields.clone(),
            units,
            traffic: &self.traffic,
            passing: self.passing.as_ref().map(Passing::timing),
            acceptance: self.posterior.draws().map(|draws| draws.health().acceptance),
            diagnostics,
            terms: self.spec.terms.clone(),
        };
        let mut writer = Writer::new(sink)?;
        writer.section(MODEL_HEADER, &serde_json::to_vec(&header)?)?;
        writer.section("mode", self.posterior.mode().as_slice())?;
        match &self.posterior {
            Posterior::Gaussian(gaussian) => {
                writer.section("variances", gaussian.variances())?;
                writer.section("root", gaussian.packed_root())?;
            }
            Posterior::Sampled { draws, .. } => {
                writer.section("draws", draws.values().as_slice())?;
                writer.section("mixing", &draws.all_mixing())?;
            }
        }
        tail::write(&mut writer, "", &self.tail, tail::LongRuns::Inside)?;
        let (keys, effects) = self.passing.as_ref().map(Passing::to_arrays).unwrap_or_default();
        writer.section("passing.keys", &keys)?;
        writer.section("passing.effects", &effects)?;
        writer.finish()
    }

    /// Also returns the diagnostics that were stored.
    pub fn read_model(mut reader: Reader<'_>) -> Result<(Self, Value), CheckpointError> {
        let header: Header<Traffic> = reader.json(MODEL_HEADER)?;
        let spec = restored_spec(&reader, header.settings, header.unit, header.terms)?;
        let encoder = restored_encoder(&spec, &header.names, header.frequencies, header.overflow);
        let mode: Vec<f64> = reader.section("mode")?;
        let size = mode.len();
        let posterior = match header.acceptance {
            None => Gaussian::from_parts(mode, reader.section("variances")?, reader.section("root")?)
                .map(Posterior::Gaussian),
            Some(acceptance) => Draws::from_parts(reader.section("draws")?, &reader.section("mixing")?, acceptance)
                .filter(|draws| draws.mean().len() == size)
                .map(|draws| Posterior::Sampled { draws, mode: mode.into() }),
        };
        let encoder = encoder.filter(|encoder| {
            encoder.names().len() == size && header.traffic.fits(encoder.vocabulary().map_or(0, |_| size))
        });
        let (Some(encoder), Some(posterior)) = (encoder, posterior) else {
            return Err(reader.damaged("its posterior does not fit its names"));
        };
        let (keys, effects) = (reader.section("passing.keys")?, reader.section("passing.effects")?);
        let traffic = header.traffic.completed(&spec, encoder.names());
        let fitted = Self {
            centres: spec.centres(&header.units),
            spec,
            counts: header.counts,
            encoder,
            posterior,
            tail: tail::read(&mut reader, "")?,
            fields: header.fields,
            units: header.units,
            traffic,
            passing: header.passing.map(|(tuning, pace)| Passing::from_arrays(tuning, pace, keys, effects)),
            variances: header.variances,
            symptoms: Default::default(),
            findings: Default::default(),
            notes: Default::default(),
            sample: Default::default(),
            left_out: None,
            fixed_report: None,
            audit: None,
            quality: None,
            newest: None,
            fields_with_effects: OnceLock::new(),
            commonest_of_tail: OnceLock::new(),
            averages: OnceLock::new(),
            column_draws: Default::default(),
            are_found: OnceLock::new(),
            builder: OnceLock::new(),
        };
        Ok((fitted, header.diagnostics))
    }
}
