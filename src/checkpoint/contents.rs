//! What the sections of a checkpoint hold. docs/checkpoints.md describes each.

use std::{
    collections::{BTreeMap, BTreeSet},
    io::{self, Write},
    path::Path,
    sync::Arc,
};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{
    container::{Reader, Writer},
    error::CheckpointError,
    position::Position,
    tail::{self, LongRuns},
};
use crate::{
    batch::Batch,
    diagnostics::Scorecard,
    features::{Encoder, Frequencies, Overflow, Rows, Vocabulary},
    model::{Settings, Spec},
    passing::{Part, Recent},
    posterior::PriorVariances,
    search::{Preconditioner, Search},
    setting::{SettingError, positive},
    state::{Clock, Counts, History, State, Symptoms},
    statistics::{Monomials, Quadratic, Sample, SampledRecord, Statistics, Symmetric, Totals, monomials::LOWEST},
    tail::{Fields, Tail},
    units::Units,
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
    fields: Fields,
    #[serde(default)]
    recent_parts: usize,
    #[serde(default)]
    units: Units,
    /// That of the noise, where it is learned.
    unit: Option<f64>,
    #[serde(default)]
    symptoms: Symptoms,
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
        let State {
            spec,
            counts,
            encoder,
            history,
            batch,
            clock,
            mixed_fields,
            scorecard,
            search,
            variances,
            fields,
            recent,
            units,
            symptoms,
        } = &self.state;
        let vocabulary = encoder.vocabulary();
        // A search that has not begun is stored as one with an empty point.
        let search = search.clone().unwrap_or_default();
        let header = Header {
            taken_at: self.taken_at,
            settings: spec.settings.clone(),
            position: self.position.clone(),
            counts: counts.clone(),
            names: vocabulary.into_iter().flat_map(|vocabulary| vocabulary.names().iter()).map(String::from).collect(),
            frequencies: vocabulary.map(|vocabulary| vocabulary.frequencies().clone()),
            variances: variances.clone(),
            totals: history.statistics.totals,
            panes: history.panes.iter().map(|(&pane, sums)| (pane, sums.totals)).collect(),
            clock: *clock,
            mixed_fields: mixed_fields.clone(),
            search_wasted: search.wasted,
            search_overlap: search.overlap,
            overflow: vocabulary.map(Vocabulary::overflow).unwrap_or_default(),
            fields: fields.clone(),
            recent_parts: recent.parts().count(),
            units: units.clone(),
            unit: spec.learns_scale().then_some(spec.unit),
            symptoms: symptoms.clone(),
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

    pub(super) fn from_file(path: &Path) -> Result<Self, CheckpointError> {
        Self::read(Reader::open(path)?)
    }

    /// `name` stands for the bytes in an error.
    pub fn from_bytes(name: &str, bytes: Vec<u8>) -> Result<Self, CheckpointError> {
        Self::read(Reader::new(Path::new(name), Box::new(io::Cursor::new(bytes)))?)
    }

    pub fn read(mut reader: Reader<'_>) -> Result<Self, CheckpointError> {
        if reader.has_section(MODEL_HEADER) {
            return Err(CheckpointError::OnlyModel(reader.path().to_owned()));
        }
        let mut header: Header = reader.json("header")?;
        if reader.version() == 1 {
            // These settings did not exist, so their defaults are not what the model was made with.
            header.settings.features.tail = 0;
            header.settings.model.passing_effects = false;
            let has_trials = header.settings.model.family.family(1.0, 1.0).link().is_binary();
            header.settings.input.keep_usual_roles(has_trials);
        }
        header.settings.prior.standardize.get_or_insert(false);
        let spec = restored_spec(header.settings.clone(), header.unit).map_err(|error| reader.damaged(error))?;
        let encoder = restored_encoder(&spec, &header.names, header.frequencies.clone(), header.overflow)
            .ok_or_else(|| reader.damaged("its names repeat, or do not fit their counts"))?;
        let columns = encoder.names().len();
        let history = read_history(&mut reader, &header, columns, spec.degree())?;
        let scorecard = Scorecard::from_rows(&reader.section("scorecard")?);
        let scorecard = scorecard.ok_or_else(|| reader.damaged("its scorecard is uneven"))?;
        let search = read_search(&mut reader, &header, history.size())?;
        // The open batch also uses the names that wait for a column.
        let places = encoder.vocabulary().map_or(columns, |vocabulary| vocabulary.names().len());
        let batch = read_batch(&mut reader, "batch", places)?;
        let recent = read_recent(&mut reader, header.recent_parts)?;
        if header.counts.records < batch.len() as u64 {
            return Err(reader.damaged("its open batch has more records than it has counted"));
        }
        let Header { taken_at, position, counts, variances, clock, mixed_fields, fields, units, symptoms, .. } = header;
        let state = State {
            spec,
            counts,
            encoder,
            history,
            batch,
            clock,
            mixed_fields,
            scorecard,
            search,
            variances,
            fields,
            recent,
            units,
            symptoms,
        };
        Ok(Self { state, position, taken_at })
    }
}

/// `unit` is that of the noise, where it is learned.
pub fn restored_spec(settings: Settings, unit: Option<f64>) -> Result<Arc<Spec>, SettingError> {
    let spec = Spec::new(settings)?;
    let Some(unit) = unit.filter(|_| spec.learns_scale()) else { return Ok(spec) };
    positive("its unit of noise", unit)?;
    Ok(spec.with_unit(unit))
}

pub fn restored_encoder(
    spec: &Spec,
    names: &[String],
    frequencies: Option<Frequencies>,
    overflow: Overflow,
) -> Option<Encoder> {
    let mut encoder = Encoder::new(&spec.settings.features, spec.settings.model.intercept);
    if let Some(vocabulary) = encoder.vocabulary_mut() {
        *vocabulary = vocabulary.clone().restored(names, frequencies.unwrap_or_default(), overflow)?;
    }
    Some(encoder)
}

fn write_history(writer: &mut Writer<impl Write>, history: &History, long_runs: LongRuns) -> io::Result<()> {
    write_statistics(writer, "", &history.statistics, long_runs)?;
    for (pane, sums) in &history.panes {
        write_statistics(writer, &format!("pane.{pane}."), sums, long_runs)?;
    }
    write_rows(writer, "sample", &history.sample.rows)?;
    writer.section("sample.records", &Vec::from_iter(history.sample.records.iter().map(|record| record.to_array())))
}

fn read_history(
    reader: &mut Reader<'_>,
    header: &Header,
    columns: usize,
    degree: usize,
) -> Result<History, CheckpointError> {
    let statistics = read_statistics(reader, "", columns, degree, header.totals)?;
    let mut panes = BTreeMap::new();
    for (&pane, &totals) in &header.panes {
        let sums = read_statistics(reader, &format!("pane.{pane}."), statistics.size(), degree, totals)?;
        panes.insert(pane, Arc::new(sums));
    }
    let records = Vec::from_iter(reader.section("sample.records")?.into_iter().map(SampledRecord::from_array));
    let rows = read_rows(reader, "sample", statistics.size())?;
    if rows.len() != records.len() {
        return Err(reader.damaged("its sample is uneven"));
    }
    Ok(History { statistics: Arc::new(statistics), panes, sample: Arc::new(Sample { rows, records }) })
}

fn write_statistics(
    writer: &mut Writer<impl Write>,
    prefix: &str,
    statistics: &Statistics,
    long_runs: LongRuns,
) -> io::Result<()> {
    tail::write(writer, prefix, &statistics.tail, long_runs)?;
    writer.sums(&format!("{prefix}curvature"), statistics.quadratic.curvature.packed())?;
    writer.section(&format!("{prefix}linear"), &statistics.quadratic.linear)?;
    for (sums, degree) in statistics.monomials.sums().iter().zip(LOWEST..) {
        writer.section(&format!("{prefix}monomials.{degree}"), sums)?;
    }
    writer.section(&format!("{prefix}design"), statistics.design.packed())
}

/// They may cover fewer than `columns`, but no more.
fn read_statistics(
    reader: &mut Reader<'_>,
    prefix: &str,
    columns: usize,
    degree: usize,
    totals: Totals,
) -> Result<Statistics, CheckpointError> {
    let mut section = |name: &str| reader.section::<f64>(&format!("{prefix}{name}"));
    let linear = section("linear")?;
    let size = linear.len();
    let sums = (LOWEST..=degree).map(|degree| section(&format!("monomials.{degree}"))).collect::<Result<_, _>>()?;
    let design = section("design")?;
    let curvature = reader.sums(&format!("{prefix}curvature"), size * (size + 1) / 2)?;

    let tail = if reader.version() == 1 { Tail::default() } else { tail::read(reader, prefix)? };

    let misfit = || reader.damaged("its statistics do not fit its names");
    if size > columns {
        return Err(misfit());
    }
    Ok(Statistics {
        quadratic: Quadratic { curvature: Symmetric::from_packed(size, curvature).ok_or_else(misfit)?, linear },
        monomials: Monomials::from_sums(size, sums).ok_or_else(misfit)?,
        design: Symmetric::from_packed(if degree > 2 { size } else { 0 }, design).ok_or_else(misfit)?,
        totals,
        tail,
    })
}

fn write_batch(writer: &mut Writer<impl Write>, name: &str, batch: &Batch) -> io::Result<()> {
    write_rows(writer, name, &batch.rows)?;
    writer.section(&format!("{name}.labels"), &batch.labels)?;
    writer.section(&format!("{name}.weights"), &batch.weights)?;
    writer.section(&format!("{name}.offsets"), &batch.offsets)?;
    writer.section(&format!("{name}.times"), &batch.times)
}

fn read_batch(reader: &mut Reader<'_>, name: &str, places: usize) -> Result<Batch, CheckpointError> {
    let batch = Batch {
        rows: read_rows(reader, name, places)?,
        labels: reader.section(&format!("{name}.labels"))?,
        weights: reader.section(&format!("{name}.weights"))?,
        offsets: reader.section(&format!("{name}.offsets"))?,
        times: reader.section(&format!("{name}.times"))?,
    };
    let lengths = [&batch.labels, &batch.weights, &batch.offsets, &batch.times].map(Vec::len);
    if lengths != [batch.rows.len(); 4] {
        return Err(reader.damaged(format!("its {name} is uneven")));
    }
    Ok(batch)
}

fn write_recent(writer: &mut Writer<impl Write>, recent: &Recent) -> io::Result<()> {
    for (index, Part { names, batch, forecasts }) in recent.parts().enumerate() {
        let names = Vec::from_iter(names.iter());
        writer.section(&format!("recent.{index}.names"), &serde_json::to_vec(&names)?)?;
        write_batch(writer, &format!("recent.{index}"), batch)?;
        writer.section(&format!("recent.{index}.forecasts"), forecasts.as_deref().unwrap_or_default())?;
    }
    Ok(())
}

fn read_recent(reader: &mut Reader<'_>, parts: usize) -> Result<Recent, CheckpointError> {
    let mut recent = Recent::default();
    for index in 0..parts {
        let names: Vec<String> = reader.json(&format!("recent.{index}.names"))?;
        let batch = read_batch(reader, &format!("recent.{index}"), names.len())?;
        let forecasts: Vec<f64> = reader.section(&format!("recent.{index}.forecasts"))?;
        let forecasts = (forecasts.len() == batch.len()).then_some(forecasts);
        recent.push(Part { names: Arc::new(names.into_iter().collect()), batch, forecasts });
    }
    Ok(recent)
}

fn write_rows(writer: &mut Writer<impl Write>, name: &str, rows: &Rows) -> io::Result<()> {
    writer.section(&format!("{name}.ends"), &rows.ends)?;
    writer.section(&format!("{name}.columns"), &rows.columns)?;
    writer.section(&format!("{name}.values"), &rows.values)
}

fn read_rows(reader: &mut Reader<'_>, name: &str, columns: usize) -> Result<Rows, CheckpointError> {
    let rows = Rows {
        ends: reader.section(&format!("{name}.ends"))?,
        columns: reader.section(&format!("{name}.columns"))?,
        values: reader.section(&format!("{name}.values"))?,
    };
    if !rows.is_valid(columns) {
        return Err(reader.damaged(format!("the rows of its {name} do not fit its names")));
    }
    Ok(rows)
}

fn write_search(writer: &mut Writer<impl Write>, search: &Search) -> io::Result<()> {
    writer.section("search.point", &search.point)?;
    writer.section("search.columns", search.preconditioner.columns())?;
    writer.section("search.factor", search.preconditioner.packed_factor())
}

fn read_search(reader: &mut Reader<'_>, header: &Header, size: usize) -> Result<Option<Search>, CheckpointError> {
    let point: Vec<f64> = reader.section("search.point")?;
    let factor = Preconditioner::from_parts(reader.section("search.columns")?, reader.section("search.factor")?, size);
    let Some(factor) = factor.filter(|_| point.len() <= size) else {
        return Err(reader.damaged("its search state does not fit its statistics"));
    };
    let search = Search {
        point,
        preconditioner: Arc::new(factor),
        wasted: header.search_wasted,
        overlap: header.search_overlap,
        ..Search::default()
    };
    Ok(search.if_begun())
}
