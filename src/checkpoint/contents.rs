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
    Checkpoint, CheckpointError, Position,
    container::{Reader, Writer},
};
use crate::{
    diagnostics::Scorecard,
    features::{Frequencies, Rows},
    learner::{Batch, Clock, Counts, History, Learner, Preconditioner, Search, Settings, Spec},
    posterior::Spread,
    statistics::{Kept, Monomials, Quadratic, Sample, Statistics, Symmetric, Totals, monomials::LOWEST},
};

/// All that is small, as JSON.
#[derive(Serialize, Deserialize)]
struct Header {
    taken_at: Timestamp,
    settings: Settings,
    position: Position,
    counts: Counts,
    /// Of the named encoding: the columns' names, and then those that wait for one.
    names: Vec<String>,
    frequencies: Option<Frequencies>,
    spread: Spread,
    totals: Totals,
    /// The window's panes, each with its totals.
    panes: BTreeMap<i64, Totals>,
    clock: Clock,
    mixed: BTreeSet<String>,
    search_wasted: f64,
    search_overlap: Option<f64>,
}

pub fn write(checkpoint: &Checkpoint, sink: impl Write) -> io::Result<()> {
    let Learner { spec, counts, encoder, history, batch, clock, scorecard, search, spread, .. } = &checkpoint.learner;
    let History { statistics, panes, sample } = history;
    let header = Header {
        taken_at: checkpoint.taken_at,
        settings: spec.settings.clone(),
        position: checkpoint.position.clone(),
        counts: counts.clone(),
        names: encoder.table().iter().flat_map(|table| table.names()).map(|name| name.to_string()).collect(),
        frequencies: encoder.table().map(|table| table.frequencies.clone()),
        spread: spread.clone(),
        totals: statistics.totals,
        panes: panes.iter().map(|(&pane, sums)| (pane, sums.totals)).collect(),
        clock: *clock,
        mixed: checkpoint.learner.mixed.clone(),
        search_wasted: search.wasted,
        search_overlap: search.overlap,
    };
    let mut writer = Writer::new(sink)?;
    writer.section("header", &serde_json::to_vec(&header)?)?;
    write_statistics(&mut writer, "", statistics)?;
    for (pane, sums) in panes {
        write_statistics(&mut writer, &format!("pane.{pane}."), sums)?;
    }
    write_rows(&mut writer, "sample", &sample.rows)?;
    writer.section("sample.records", &Vec::from_iter(sample.records.iter().map(|kept| kept.to_array())))?;
    write_rows(&mut writer, "batch", &batch.rows)?;
    writer.section("batch.labels", &batch.labels)?;
    writer.section("batch.weights", &batch.weights)?;
    writer.section("batch.offsets", &batch.offsets)?;
    writer.section("batch.times", &batch.times)?;
    writer.section("scorecard", &scorecard.to_rows())?;
    writer.section("search.point", &search.point)?;
    writer.section("search.columns", search.preconditioner.parts().0)?;
    writer.section("search.factor", search.preconditioner.parts().1)?;
    writer.finish()
}

pub fn read(path: &Path) -> Result<Checkpoint, CheckpointError> {
    decode(Reader::open(path)?)
}

pub fn decode(mut reader: Reader<'_>) -> Result<Checkpoint, CheckpointError> {
    let header: Header = serde_json::from_slice(&reader.section("header")?)
        .map_err(|error| reader.damaged(format!("its header: {error}")))?;
    let mut learner = Learner::new(Spec::new(header.settings).map_err(|error| reader.damaged(error))?);
    learner.counts = header.counts;
    learner.spread = header.spread;
    if let Some(table) = learner.encoder.table_mut() {
        table.frequencies = header.frequencies.unwrap_or_default();
        let are_distinct = header.names.iter().zip(0..).all(|(name, place)| table.place(name) == place);
        if !are_distinct || table.frequencies.columns.len() > table.columns().len() {
            return Err(reader.damaged("its names repeat, or do not fit their counts"));
        }
    }

    let (columns, degree) = (learner.encoder.names().len(), learner.spec.degree());
    let statistics = read_statistics(&mut reader, "", columns, degree, header.totals)?;
    for (pane, totals) in header.panes {
        let sums = read_statistics(&mut reader, &format!("pane.{pane}."), statistics.size(), degree, totals)?;
        learner.history.panes.insert(pane, Arc::new(sums));
    }
    (learner.clock, learner.mixed) = (header.clock, header.mixed);
    learner.scorecard =
        Scorecard::from_rows(&reader.section("scorecard")?).ok_or_else(|| reader.damaged("its scorecard is uneven"))?;
    learner.history.sample = Arc::new(read_sample(&mut reader, statistics.size())?);
    learner.search = Search {
        wasted: header.search_wasted,
        overlap: header.search_overlap,
        ..read_search(&mut reader, statistics.size())?
    };
    learner.history.statistics = Arc::new(statistics);
    learner.batch = read_batch(&mut reader, columns.max(header.names.len()))?;
    if learner.counts.records < learner.batch.len() as u64 {
        return Err(reader.damaged("its open batch has more records than it has counted"));
    }
    Ok(Checkpoint { learner, position: header.position, taken_at: header.taken_at })
}

fn write_statistics(writer: &mut Writer<impl Write>, prefix: &str, statistics: &Statistics) -> io::Result<()> {
    writer.sums(&format!("{prefix}curvature"), statistics.quadratic.curvature.packed())?;
    writer.section(&format!("{prefix}linear"), &statistics.quadratic.linear)?;
    for (sums, degree) in statistics.monomials.sums().iter().zip(LOWEST..) {
        writer.section(&format!("{prefix}monomials.{degree}"), sums)?;
    }
    writer.section(&format!("{prefix}design"), statistics.design.packed())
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
    if rows.is_valid(columns) {
        Ok(rows)
    } else {
        Err(reader.damaged(format!("the rows of its {name} do not fit its names")))
    }
}

fn read_statistics(
    reader: &mut Reader<'_>,
    prefix: &str,
    columns: usize,
    degree: usize,
    totals: Totals,
) -> Result<Statistics, CheckpointError> {
    let mut section = |name: &str| reader.section::<f64>(&format!("{prefix}{name}"));
    let linear = section("linear")?;
    let sums = (LOWEST..=degree).map(|degree| section(&format!("monomials.{degree}"))).collect::<Result<_, _>>()?;
    let (size, design) = (linear.len(), section("design")?);
    let curvature = reader.sums(&format!("{prefix}curvature"), size * (size + 1) / 2)?;
    let statistics = || {
        let quadratic = Quadratic { curvature: Symmetric::from_packed(size, curvature)?, linear };
        let design = Symmetric::from_packed(if degree > 2 { size } else { 0 }, design)?;
        Some(Statistics { quadratic, monomials: Monomials::from_sums(size, sums)?, design, totals })
    };
    statistics().filter(|_| size <= columns).ok_or_else(|| reader.damaged("its statistics do not fit its names"))
}

fn read_sample(reader: &mut Reader<'_>, size: usize) -> Result<Sample, CheckpointError> {
    let records: Vec<Kept> = reader.section("sample.records")?.into_iter().map(Kept::from_array).collect();
    let rows = read_rows(reader, "sample", size)?;
    if rows.len() == records.len() { Ok(Sample { rows, records }) } else { Err(reader.damaged("its sample is uneven")) }
}

fn read_search(reader: &mut Reader<'_>, size: usize) -> Result<Search, CheckpointError> {
    let point: Vec<f64> = reader.section("search.point")?;
    match Preconditioner::from_parts(reader.section("search.columns")?, reader.section("search.factor")?, size) {
        Some(factor) if point.len() <= size => {
            Ok(Search { point, preconditioner: Arc::new(factor), ..Search::default() })
        }
        _ => Err(reader.damaged("its search state does not fit its statistics")),
    }
}

fn read_batch(reader: &mut Reader<'_>, columns: usize) -> Result<Batch, CheckpointError> {
    let batch = Batch {
        rows: read_rows(reader, "batch", columns)?,
        labels: reader.section("batch.labels")?,
        weights: reader.section("batch.weights")?,
        offsets: reader.section("batch.offsets")?,
        times: reader.section("batch.times")?,
    };
    let lengths = [&batch.labels, &batch.weights, &batch.offsets, &batch.times].map(Vec::len);
    if lengths == [batch.rows.len(); 4] {
        return Ok(batch);
    }
    Err(reader.damaged("its open batch is uneven"))
}
