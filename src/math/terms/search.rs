//! Looks for terms in the residuals of the latest records.
//!
//! Whatever is simpler is taken out of the residuals first: each field's own effect before the curves, and the curves before
//! the pairs. Otherwise an effect that has drifted would look like a pair, and so would two curves.

use std::{borrow::Cow, ops::RangeInclusive};

use rayon::prelude::*;

use super::{
    block::Block,
    evidence::Evidence,
    fields::{self, Field},
    knots,
    residuals::Residuals,
    screen::Coarse,
    term::{Axis, Term, Terms},
};
use crate::{
    family::Family,
    math::{batch::Batch, features::NameTable, posterior::PRESUMED_VARIANCE, units::Centres},
};

/// In nats. Among n candidates, a term must also gain ln(n) more than the second figure. In a model that has k terms another
/// is likelier, and needs ln(1 + k) less.
pub const LEAST_GAIN: f64 = 7.0;
const LEAST_ODDS: f64 = 4.0;
/// Of each kind. The residuals then drift too far from those that the model itself would leave.
const MOST_ADMITTED: usize = 16;
/// Once a term has been admitted, so many of the next best stay in the running. The others wait for the next search.
const MOST_RESCORED: usize = 48;
/// Side by side. Those that are not yet the best keep their place in the queue, so this changes no result.
const SCORED_TOGETHER: usize = 4;
/// The screened gain of a number's pair is multiplied by this, to make up for its rounding to the knots.
const ALLOWANCE: f64 = 1.5;
/// A whole search looks at so many of the fields that move the score most, and a glance at so many.
const MOST_FIELDS: usize = 256;
const GLANCED_FIELDS: usize = 12;
/// Pairs are made of at most so many fields. Beyond that, the most influential keep their places and the others take turns.
const PAIRED_FIELDS: usize = 40;
const ALWAYS_PAIRED: usize = 24;
/// An action, and how soon clicks come, are presumed to depend on each field with so many cells. Half of the room for terms may go to that.
const PRESUMED_CELLS: RangeInclusive<usize> = 2..=32;
const MOST_PRESUMED: usize = 32;
/// Over the fields, before anything is scored; and over a new term alone.
const MOST_SWEEPS: usize = 8;

/// The latest records, the oldest first, and what the model makes of them.
#[derive(Clone, Copy)]
pub struct Records<'a> {
    /// Its rows are centred, and have the cells of the terms in use.
    pub batch: &'a Batch,
    pub names: &'a NameTable,
    /// For each of those names.
    pub effects: &'a [f64],
    pub centres: &'a Centres,
    pub family: &'a dyn Family,
    pub natural_variance: f64,
    /// Whether a field may be part of a term.
    pub is_eligible: &'a dyn Fn(&str) -> bool,
    /// Whether a field is chosen.
    pub is_action: &'a dyn Fn(&str) -> bool,
    /// Whether a term would only repeat a field that the records have.
    pub is_redundant: &'a dyn Fn(&Term) -> bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// `turn` says which fields are paired, if there are too many.
    Whole { turn: usize },
    /// For a model that can have no terms: it only names the first that it meets.
    Glance,
}

pub struct Found {
    /// The known terms, and then the new ones.
    pub terms: Terms,
    /// The names of the new ones, each with the variance that its coefficients seem to have.
    pub variances: Vec<(String, f64)>,
    /// The best of those for which there was no room.
    pub left_out: Option<Term>,
}

#[derive(Clone)]
struct Candidate<'a> {
    term: Term,
    parts: (&'a Block, Option<&'a Block>),
    /// When it was last scored or screened.
    gain: f64,
    /// If it has been scored on the present residuals.
    fresh: Option<Evidence>,
}

struct Search<'a> {
    residuals: Residuals<'a>,
    /// What is kept out of the residuals.
    explained: Vec<Cow<'a, Block>>,
    found: Found,
    reach: Reach,
}

pub fn search(records: &Records<'_>, known: &Terms, reach: Reach) -> Found {
    let (fields, turn) = match reach {
        Reach::Whole { turn } => (fields::of(records, MOST_FIELDS), turn),
        Reach::Glance => (fields::of(records, GLANCED_FIELDS), 0),
    };
    let is_new = |term: &Term| known.named(&term.name).is_none() && !(records.is_redundant)(term);
    let scores = records.batch.rows.times(records.effects);
    let mut search = Search {
        residuals: Residuals::new(records.family, records.batch, scores, records.natural_variance),
        explained: axes_of(&fields, &knots::OF_LINE).into_iter().map(|(_, block)| block).collect(),
        found: Found { terms: known.clone(), variances: Vec::new(), left_out: None },
        reach,
    };
    search.explain(MOST_SWEEPS);

    let bendable = Vec::from_iter(fields.iter().filter(|field| field.axis(&knots::OF_CURVE).knots.len() > 2));
    let into_curve = |(axis, block): (Axis, Cow<'_, Block>)| (axis.clone(), block.into_owned().into_curve(&axis.knots));
    let curves = Vec::from_iter(axes_of(bendable, &knots::OF_CURVE).into_iter().map(into_curve));
    let candidates = search.curves(&curves).into_iter().filter(|candidate| is_new(&candidate.term));
    search.admit_best(candidates.collect());
    if reach == Reach::Glance && search.found.left_out.is_some() {
        return search.found;
    }
    search.explained.extend(curves.into_iter().map(|(_, block)| Cow::Owned(block)));
    search.explain(MOST_SWEEPS);

    let mut paired = axes_of(in_turn(&fields, turn), &knots::OF_PAIR);
    paired.sort_by_key(|(_, block)| block.size);
    let mut candidates = search.pairs(&paired);
    candidates.retain(|candidate| is_new(&candidate.term));
    search.admit_best(candidates.clone());
    if reach != Reach::Glance {
        let is_small = |field: &str| {
            paired.iter().any(|(axis, block)| axis.field == field && PRESUMED_CELLS.contains(&block.size))
        };
        candidates.retain(|Candidate { term, .. }| {
            let is_of_action = term.fields().any(records.is_action)
                && term.fields().any(|field| !(records.is_action)(field) && is_small(field));
            is_of_action || term.paced_field().is_some_and(is_small)
        });
        search.presume(candidates, records.natural_variance);
    }
    search.found
}

fn axes_of<'a>(fields: impl IntoIterator<Item = &'a Field<'a>>, quantiles: &[f64]) -> Vec<(Axis, Cow<'a, Block>)> {
    let with_block = |field: &'a Field<'a>| {
        let axis = field.axis(quantiles);
        let block = field.block(&axis);
        (axis, block)
    };
    Vec::from_iter(fields).into_par_iter().map(with_block).collect()
}

fn in_turn<'a>(fields: &'a [Field<'a>], turn: usize) -> impl Iterator<Item = &'a Field<'a>> {
    let (always, others) = fields.split_at(fields.len().min(ALWAYS_PAIRED));
    let places = others.len().min(PAIRED_FIELDS - ALWAYS_PAIRED);
    always.iter().chain(others.iter().cycle().skip((turn * places).checked_rem(others.len()).unwrap_or(0)).take(places))
}

impl Candidate<'_> {
    fn block(&self) -> Block {
        match self.parts {
            (first, Some(second)) => first.product(second),
            (only, None) => only.clone(),
        }
    }
}

impl Search<'_> {
    fn explain(&mut self, most_sweeps: usize) {
        self.residuals.take_out(&Vec::from_iter(self.explained.iter().map(|block| &**block)), most_sweeps);
    }

    fn curves<'a>(&self, curves: &'a [(Axis, Block)]) -> Vec<Candidate<'a>> {
        let scored = |(axis, block): &'a (Axis, Block)| {
            let evidence = self.residuals.evidence(block);
            Candidate {
                term: Term::curve(axis.clone()),
                parts: (block, None),
                gain: evidence.gain,
                fresh: Some(evidence),
            }
        };
        curves.par_iter().map(scored).collect()
    }

    /// Of each field with those before it, which is quickest if they are the narrower.
    fn pairs<'a>(&self, fields: &'a [(Axis, Cow<'a, Block>)]) -> Vec<Candidate<'a>> {
        let screen = self.residuals.screen();
        let coarse: Vec<Coarse<'_>> = fields.par_iter().map(|(_, block)| Coarse::of(block)).collect();
        let of_field = |(at, (axis, block)): (usize, &'a (Axis, Cow<'a, Block>))| {
            let gains = screen.gains(&coarse[at], &coarse[..at]);
            fields.iter().zip(gains).map(move |((other, other_block), gain)| Candidate {
                term: Term::pair(axis.clone(), other.clone()),
                parts: (block, Some(other_block)),
                gain: if axis.knots.is_empty() && other.knots.is_empty() { gain } else { ALLOWANCE * gain },
                fresh: None,
            })
        };
        fields.par_iter().with_max_len(1).enumerate().flat_map_iter(of_field).collect()
    }

    /// Admits those that the evidence has not, the likeliest first.
    fn presume(&mut self, mut candidates: Vec<Candidate<'_>>, natural_variance: f64) {
        candidates.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        for candidate in candidates {
            let terms = &mut self.found.terms;
            let has_room = terms.active().filter(|term| term.is_presumed).count() < MOST_PRESUMED
                && terms.has_room_for(&candidate.term);
            if has_room && terms.named(&candidate.term.name).is_none() {
                let mut term = candidate.term;
                term.is_presumed = true;
                self.found.variances.push((term.name.clone(), PRESUMED_VARIANCE * natural_variance));
                terms.admit(term);
            }
        }
    }

    /// One at a time, each on what those before it have left.
    fn admit_best(&mut self, mut queue: Vec<Candidate<'_>>) {
        let least_gain =
            LEAST_GAIN.max(LEAST_ODDS + (queue.len() as f64).ln()) - (self.found.terms.active().count() as f64).ln_1p();
        let most = self.found.variances.len() + MOST_ADMITTED;
        while self.found.variances.len() < most {
            queue.retain(|candidate| candidate.gain > least_gain);
            queue.sort_by(|a, b| b.gain.total_cmp(&a.gain));
            let Some(best) = queue.first_mut() else { return };
            let Some(Evidence { gain, variance, foretold }) = best.fresh else {
                let stale = queue.iter_mut().filter(|candidate| candidate.fresh.is_none()).take(SCORED_TOGETHER);
                let score = |one: &mut Candidate<'_>| one.fresh = Some(self.residuals.evidence(&one.block()));
                Vec::from_iter(stale).into_par_iter().for_each(score);
                continue;
            };
            // Gains as a rule only fall, so a fresh one that is still the greatest needs no others to be worked out again.
            let fresh_gain = if foretold > 0.0 { gain } else { 0.0 };
            if std::mem::replace(&mut best.gain, fresh_gain) != fresh_gain {
                continue;
            }
            let best = queue.remove(0);
            let (block, term) = (best.block(), best.term);
            if self.reach == Reach::Glance || !self.found.terms.has_room_for(&term) {
                self.found.left_out.get_or_insert(term);
                return;
            }
            self.found.variances.push((term.name.clone(), variance));
            self.found.terms.admit(term);
            self.residuals.take_out(&[&block], MOST_SWEEPS);
            self.explained.push(Cow::Owned(block));
            self.explain(1);
            queue.truncate(MOST_RESCORED);
            queue.iter_mut().for_each(|candidate| candidate.fresh = None);
        }
    }
}
