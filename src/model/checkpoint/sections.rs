//! The large parts of a state, as the arrays of a checkpoint's sections. docs/storage.md describes each.

use std::{
    collections::BTreeMap,
    io::{self, Write},
    sync::Arc,
};

use super::{
    container::{Reader, Writer},
    error::CheckpointError,
    tail::{self, LongRuns},
};
use crate::{
    math::{
        batch::Batch,
        features::{NameTable, Rows},
        passing::{Part, Recent},
        search::{Preconditioner, Search},
        statistics::{Monomials, Quadratic, Sample, SampledRecord, Statistics, Symmetric, Totals, monomials::LOWEST},
        tail::Tail,
    },
    model::state::History,
};

pub fn write_history(writer: &mut Writer<impl Write>, history: &History, long_runs: LongRuns) -> io::Result<()> {
    write_statistics(writer, "", &history.statistics, long_runs)?;
    for (pane, sums) in &history.panes {
        write_statistics(writer, &format!("pane.{pane}."), sums, long_runs)?;
    }
    writer.section("ledgers", &serde_json::to_vec(&history.ledgers)?)?;
    write_rows(writer, "sample", &history.sample.rows)?;
    writer.section("sample.records", &Vec::from_iter(history.sample.records.iter().map(|record| record.to_array())))
}

pub fn read_history(
    reader: &mut Reader<'_>,
    totals: Totals,
    pane_totals: &BTreeMap<i64, Totals>,
    columns: usize,
    degree: usize,
) -> Result<History, CheckpointError> {
    let statistics = read_statistics(reader, "", columns, degree, totals)?;
    let mut panes = BTreeMap::new();
    for (&pane, &totals) in pane_totals {
        let sums = read_statistics(reader, &format!("pane.{pane}."), statistics.size(), degree, totals)?;
        panes.insert(pane, Arc::new(sums));
    }
    let ledgers = if reader.has_section("ledgers") { reader.json("ledgers")? } else { BTreeMap::new() };
    let records = Vec::from_iter(reader.section("sample.records")?.into_iter().map(SampledRecord::from_array));
    let mut rows = read_rows(reader, "sample", statistics.size())?;
    rows.trim();
    if rows.len() != records.len() {
        return Err(reader.damaged("its sample is uneven"));
    }
    Ok(History { statistics: Arc::new(statistics), panes, sample: Arc::new(Sample { rows, records }), ledgers })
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

    let tail = if reader.version == 1 { Tail::default() } else { tail::read(reader, prefix)? };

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

pub fn write_batch(writer: &mut Writer<impl Write>, name: &str, batch: &Batch) -> io::Result<()> {
    write_rows(writer, name, &batch.rows)?;
    writer.section(&format!("{name}.labels"), &batch.labels)?;
    writer.section(&format!("{name}.weights"), &batch.weights)?;
    writer.section(&format!("{name}.offsets"), &batch.offsets)?;
    writer.section(&format!("{name}.times"), &batch.times)
}

pub fn read_batch(reader: &mut Reader<'_>, name: &str, places: usize) -> Result<Batch, CheckpointError> {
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

pub fn write_recent(writer: &mut Writer<impl Write>, recent: &Recent) -> io::Result<()> {
    for (index, Part { names, batch, forecasts }) in recent.parts().enumerate() {
        let names = Vec::from_iter(names.all_stored());
        writer.section(&format!("recent.{index}.names"), &serde_json::to_vec(&names)?)?;
        write_batch(writer, &format!("recent.{index}"), batch)?;
        writer.section(&format!("recent.{index}.forecasts"), forecasts.as_deref().unwrap_or_default())?;
    }
    Ok(())
}

pub fn read_recent(reader: &mut Reader<'_>, parts: usize) -> Result<Recent, CheckpointError> {
    let mut recent = Recent::default();
    for index in 0..parts {
        let names: Vec<String> = reader.json(&format!("recent.{index}.names"))?;
        let batch = read_batch(reader, &format!("recent.{index}"), names.len())?;
        let forecasts: Vec<f64> = reader.section(&format!("recent.{index}.forecasts"))?;
        let forecasts = (forecasts.len() == batch.len()).then_some(forecasts);
        recent.push(Part { names: Arc::new(NameTable::from_stored(&names)), batch, forecasts });
    }
    Ok(recent)
}

fn write_rows(writer: &mut Writer<impl Write>, name: &str, rows: &Rows) -> io::Result<()> {
    let (ends, columns, values) = rows.to_parts();
    writer.section(&format!("{name}.ends"), &ends)?;
    writer.section(&format!("{name}.columns"), columns)?;
    writer.section(&format!("{name}.values"), &values)
}

fn read_rows(reader: &mut Reader<'_>, name: &str, width: usize) -> Result<Rows, CheckpointError> {
    let ends = reader.section(&format!("{name}.ends"))?;
    let columns = reader.section(&format!("{name}.columns"))?;
    let values = reader.section(&format!("{name}.values"))?;
    Rows::from_parts(ends, columns, values, width)
        .ok_or_else(|| reader.damaged(format!("the rows of its {name} do not fit its names")))
}

pub fn write_search(writer: &mut Writer<impl Write>, search: &Search) -> io::Result<()> {
    writer.section("search.point", &search.point)?;
    writer.section("search.columns", search.preconditioner.columns())?;
    writer.section("search.factor", search.preconditioner.packed_factor())
}

/// But for the figures that the header holds.
pub fn read_search(reader: &mut Reader<'_>, size: usize) -> Result<Search, CheckpointError> {
    let point: Vec<f64> = reader.section("search.point")?;
    let factor = Preconditioner::from_parts(reader.section("search.columns")?, reader.section("search.factor")?, size);
    let Some(factor) = factor.filter(|_| point.len() <= size) else {
        return Err(reader.damaged("its search state does not fit its statistics"));
    };
    Ok(Search { point, preconditioner: Arc::new(factor), ..Search::default() })
}
