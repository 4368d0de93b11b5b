//! What the sections of a checkpoint hold. docs/checkpoints.md describes each.

use std::{
    io::{self, Write},
    path::Path,
    sync::Arc,
};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{
    Checkpoint, CheckpointError, Position,
    container::{Reader, Writer},
};
use crate::{
    features::Rows,
    learner::{Batch, Counts, Learner, Preconditioner, Search, Settings, Spec},
    statistics::{Quadratic, Symmetric},
};

/// All that is small, as JSON.
#[derive(Serialize, Deserialize)]
struct Header {
    taken_at: Timestamp,
    settings: Settings,
    position: Position,
    counts: Counts,
    names: Vec<String>,
    dropped_values: u64,
    search_wasted: f64,
}

pub fn write(checkpoint: &Checkpoint, sink: impl Write) -> io::Result<()> {
    let Learner { spec, counts, encoder, statistics, batch, search, .. } = &checkpoint.learner;
    let header = Header {
        taken_at: checkpoint.taken_at,
        settings: spec.settings.clone(),
        position: checkpoint.position.clone(),
        counts: counts.clone(),
        names: encoder.names().iter().map(|name| name.to_string()).collect(),
        dropped_values: encoder.dropped,
        search_wasted: search.wasted,
    };
    let mut writer = Writer::new(sink)?;
    writer.section("header", &serde_json::to_vec(&header)?)?;
    writer.section("curvature", statistics.curvature.packed())?;
    writer.section("linear", &statistics.linear)?;
    writer.section("batch.ends", &batch.rows.ends)?;
    writer.section("batch.columns", &batch.rows.columns)?;
    writer.section("batch.values", &batch.rows.values)?;
    writer.section("batch.labels", &batch.labels)?;
    writer.section("batch.weights", &batch.weights)?;
    writer.section("batch.offsets", &batch.offsets)?;
    writer.section("search.point", &search.point)?;
    writer.section("search.factor", search.preconditioner.packed())?;
    writer.finish()
}

pub fn read(path: &Path) -> Result<Checkpoint, CheckpointError> {
    let mut reader = Reader::open(path)?;
    let header: Header = serde_json::from_slice(&reader.section("header")?)
        .map_err(|error| reader.damaged(format!("its header: {error}")))?;
    let mut learner = Learner::new(Spec::new(header.settings).map_err(|error| reader.damaged(error))?);
    learner.counts = header.counts;
    learner.encoder.dropped = header.dropped_values;
    for name in header.names.iter().skip(learner.encoder.names().len()) {
        learner.encoder.admit(name).ok_or_else(|| reader.damaged("it has more names than columns"))?;
    }

    let columns = learner.encoder.names().len();
    let statistics = read_statistics(&mut reader, columns)?;
    learner.search = read_search(&mut reader, statistics.size(), header.search_wasted)?;
    learner.statistics = Arc::new(statistics);
    learner.batch = read_batch(&mut reader, columns)?;
    Ok(Checkpoint { learner, position: header.position, taken_at: header.taken_at })
}

fn read_statistics(reader: &mut Reader<'_>, columns: usize) -> Result<Quadratic, CheckpointError> {
    let linear: Vec<f64> = reader.section("linear")?;
    match Symmetric::from_packed(linear.len(), reader.section("curvature")?) {
        Some(curvature) if linear.len() <= columns => Ok(Quadratic { curvature, linear }),
        _ => Err(reader.damaged("its statistics do not fit its names")),
    }
}

fn read_search(reader: &mut Reader<'_>, size: usize, wasted: f64) -> Result<Search, CheckpointError> {
    let point: Vec<f64> = reader.section("search.point")?;
    match Preconditioner::from_packed(reader.section("search.factor")?) {
        Some(factor) if factor.size() <= size && point.len() <= size => {
            Ok(Search { point, preconditioner: Arc::new(factor), wasted })
        }
        _ => Err(reader.damaged("its search state does not fit its statistics")),
    }
}

fn read_batch(reader: &mut Reader<'_>, columns: usize) -> Result<Batch, CheckpointError> {
    let batch = Batch {
        rows: Rows {
            ends: reader.section("batch.ends")?,
            columns: reader.section("batch.columns")?,
            values: reader.section("batch.values")?,
        },
        labels: reader.section("batch.labels")?,
        weights: reader.section("batch.weights")?,
        offsets: reader.section("batch.offsets")?,
    };
    let lengths = [&batch.labels, &batch.weights, &batch.offsets].map(Vec::len);
    if batch.rows.is_valid(columns) && lengths == [batch.rows.len(); 3] {
        return Ok(batch);
    }
    Err(reader.damaged("its open batch does not fit its names"))
}
