//! A checkpoint as a whole: its header, and the order of its sections.

use std::{
    collections::{BTreeMap, BTreeSet},
    io::{self, Write},
    path::Path,
    sync::Arc,
};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};

use super::{
    container::{Reader, Writer},
    error::CheckpointError,
    position::Position,
    sections::{
        read_batch, read_history, read_recent, read_search, write_batch, write_history, write_recent, write_search,
    },
    tail::LongRuns,
};
use crate::{
    base::setting::positive,
    input::spelling::Spelling,
    math::{
        diagnostics::Scorecard,
        features::{Encoder, Frequencies, Overflow, Vocabulary},
        posterior::PriorVariances,
        search::Search,
        statistics::Totals,
        tail::FieldSums,
        terms::Terms,
        units::Units,
    },
    model::{
        spec::{FindTerms, Settings, Spec},
        state::{Clock, Counts, InputNotes, Intake, Learned, State, Symptoms, TermSearch},
    },
};

/// The section that tells a model file from a checkpoint. The two have the same framing.
pub const MODEL_HEADER: &str = "model";

/// What a checkpoint file holds: a state, and which events have gone into it.
#[derive(Clone)]
pub struct Checkpoint {
    pub state: State,
    pub position: Position,
    pub taken_at: Timestamp,
}

/// All that is small, as JSON. The names of its fields are part of the format.
#[derive(Serialize, Deserialize)]
struct Header {
    taken_at: Timestamp,
    settings: Settings,
    position: Position,
    counts: Counts,
    /// Of the named encoding: the columns' names, and then those that wait for one.
    names: Vec<String>,
    frequencies: Option<Frequencies>,
    #[serde(rename = "spread")]
    variances: PriorVariances,
    totals: Totals,
    /// The window's panes, each with its totals.
    panes: BTreeMap<i64, Totals>,
    clock: Clock,
    #[serde(rename = "mixed")]
    mixed_fields: BTreeSet<String>,
    search_wasted: f64,
    search_overlap: Option<f64>,
    /// These came with version 2.
    #[serde(default)]
    overflow: Overflow,
    #[serde(default)]
    fields: FieldSums,
    #[serde(default)]
    recent_parts: usize,
    #[serde(default)]
    units: Units,
    /// That of the noise, where it is learned.
    unit: Option<f64>,
    /// Those of both halves of the state, in one object.
    symptoms: Option<Box<RawValue>>,
    /// These came with version 3.
    #[serde(default)]
    terms: Terms,
    #[serde(default)]
    term_search: TermSearch,
}

#[derive(Serialize)]
struct BothSymptoms<'a> {
    #[serde(flatten)]
    notes: &'a InputNotes,
    #[serde(flatten)]
    symptoms: &'a Symptoms,
}

impl Checkpoint {
    pub fn now(state: State, position: Position) -> Self {
        Self { state, position, taken_at: Timestamp::now() }
    }

    /// Writes the bytes of a file that holds all of it.
    pub fn write(&self, sink: impl Write) -> io::Result<()> {
        self.write_with(sink, LongRuns::Inside)
    }

    pub(super) fn write_with(&self, sink: impl Write, long_runs: LongRuns) -> io::Result<()> {
        let Intake { counts, encoder, batch, clock, notes, row_builder: _ } = &self.state.intake;
        let Learned { spec, history, scorecard, search, variances, fields, recent, units, symptoms, term_search } =
            &self.state.learned;
        let vocabulary = encoder.vocabulary();
        // A search that has not begun is stored as one with an empty point.
        let search = search.clone().unwrap_or_default();
        let header = Header {
            taken_at: self.taken_at,
            settings: spec.settings.clone(),
            position: self.position.clone(),
            counts: counts.clone(),
            names: vocabulary
                .into_iter()
                .flat_map(|vocabulary| vocabulary.names().all_stored())
                .map(String::from)
                .collect(),
            frequencies: vocabulary.map(|vocabulary| vocabulary.frequencies().clone()),
            variances: variances.clone(),
            totals: history.statistics.totals,
            panes: history.panes.iter().map(|(&pane, sums)| (pane, sums.totals)).collect(),
            clock: *clock,
            mixed_fields: notes.sightings.mixed_fields.clone(),
            search_wasted: search.wasted,
            search_overlap: search.overlap,
            overflow: vocabulary.map(Vocabulary::overflow).unwrap_or_default(),
            fields: fields.clone(),
            recent_parts: recent.parts().count(),
            units: units.clone(),
            unit: spec.learns_scale().then_some(spec.unit),
            symptoms: Some(to_raw_value(&BothSymptoms { notes, symptoms })?),
            terms: spec.terms.clone(),
            term_search: term_search.clone(),
        };
        let mut writer = Writer::new(sink)?;
        writer.section("header", &serde_json::to_vec(&header)?)?;
        write_history(&mut writer, history, long_runs)?;
        write_batch(&mut writer, "batch", batch)?;
        write_recent(&mut writer, recent)?;
        writer.section("scorecard", &scorecard.to_rows())?;
        write_search(&mut writer, &search)?;
        writer.finish()
    }

    /// `name` stands for the bytes in an error.
    pub fn from_bytes(name: &str, bytes: Vec<u8>) -> Result<Self, CheckpointError> {
        Self::read(Reader::new(Path::new(name), Box::new(io::Cursor::new(bytes)))?)
    }

    pub fn read(mut reader: Reader<'_>) -> Result<Self, CheckpointError> {
        if reader.has_section(MODEL_HEADER) {
            return Err(CheckpointError::OnlyModel(reader.path.to_owned()));
        }
        let mut header: Header = reader.json("header")?;
        if reader.version == 1 {
            // These settings did not exist, so their defaults are not what the model was made with.
            header.settings.features.tail = 0;
            header.settings.model.passing_effects = false;
            let has_trials = header.settings.model.family.family(1.0, 1.0).link().is_binary();
            header.settings.input.keep_usual_roles(has_trials);
        }
        header.settings.prior.standardize.get_or_insert(false);
        let spec = restored_spec(&reader, header.settings.clone(), header.unit, header.terms.clone())?;
        let encoder = restored_encoder(&spec, &header.names, header.frequencies.clone(), header.overflow)
            .ok_or_else(|| reader.damaged("its names repeat, or do not fit their counts"))?;
        let columns = encoder.names().len();
        let history = read_history(&mut reader, header.totals, &header.panes, columns, spec.degree())?;
        let scorecard = Scorecard::from_rows(&reader.section("scorecard")?);
        let scorecard = scorecard.ok_or_else(|| reader.damaged("its scorecard is uneven"))?;
        let search = read_search(&mut reader, history.size())?;
        let search = Search { wasted: header.search_wasted, overlap: header.search_overlap, ..search }.if_begun();
        // The open batch also uses the names that wait for a column.
        let places = encoder.vocabulary().map_or(columns, |vocabulary| vocabulary.names().len());
        let batch = read_batch(&mut reader, "batch", places)?;
        let recent = read_recent(&mut reader, header.recent_parts)?;
        if header.counts.records < batch.len() as u64 {
            return Err(reader.damaged("its open batch has more records than it has counted"));
        }
        let (mut notes, symptoms): (InputNotes, _) = match header.symptoms.as_deref().map(RawValue::get) {
            Some(both) => (
                serde_json::from_str(both).map_err(|error| reader.damaged(error))?,
                serde_json::from_str(both).map_err(|error| reader.damaged(error))?,
            ),
            None => Default::default(),
        };
        let Header { taken_at, position, counts, variances, clock, mixed_fields, fields, units, term_search, .. } =
            header;
        notes.sightings.mixed_fields = mixed_fields;
        let state = State {
            intake: Intake { counts, encoder, batch, row_builder: spec.row_builder(), clock, notes },
            learned: Learned {
                spec,
                history,
                scorecard,
                search,
                variances,
                fields,
                recent,
                units,
                symptoms,
                term_search,
            },
        };
        Ok(Self { state, position, taken_at })
    }
}

/// `unit` is that of the noise, where it is learned.
pub fn restored_spec(
    reader: &Reader<'_>,
    mut settings: Settings,
    unit: Option<f64>,
    terms: Terms,
) -> Result<Arc<Spec>, CheckpointError> {
    if reader.version < 3 {
        settings.model.terms = Some(FindTerms::None);
        settings.input.spelling = Some(Spelling::Exact);
    }
    if !terms.are_sound() {
        return Err(reader.damaged("the knots of a term do not ascend"));
    }
    let spec = Spec::new(settings).map_err(|error| reader.damaged(error))?.with_terms(terms);
    let Some(unit) = unit.filter(|_| spec.learns_scale()) else { return Ok(spec) };
    positive("its unit of noise", unit).map_err(|error| reader.damaged(error))?;
    Ok(spec.with_unit(unit))
}

pub fn restored_encoder(
    spec: &Spec,
    names: &[String],
    frequencies: Option<Frequencies>,
    overflow: Overflow,
) -> Option<Encoder> {
    let mut encoder = spec.encoder();
    if let Some(vocabulary) = encoder.vocabulary_mut() {
        *vocabulary = vocabulary.clone().restored(names, frequencies.unwrap_or_default(), overflow)?;
    }
    Some(encoder)
}
