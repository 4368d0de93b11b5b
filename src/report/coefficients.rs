//! Finds the coefficients that a selection asks for, in the head and in the tail.

use std::sync::OnceLock;

use nalgebra::DMatrix;
use serde::Serialize;

use super::selection::Selection;
use crate::{
    event::key_of,
    features::shared_name,
    model::CachedDeviationPrior,
    posterior::{Level, Marginal, Mixing},
    snapshot::Snapshot,
    tail::Group,
};

/// So many of the tail's strongest names are remembered for each posterior, since dashboards ask again and again.
const REMEMBERED: usize = 1000;

#[derive(Serialize)]
pub struct Coefficient<'a> {
    #[serde(skip)]
    place: Place,
    pub name: &'a str,
    #[serde(flatten)]
    pub marginal: Marginal,
    #[serde(flatten)]
    sampled: Option<Sampled>,
}

#[derive(Clone, Copy)]
enum Place {
    Column(usize),
    Tail,
    /// It was asked for by name, and may be spread over several columns.
    Named,
}

/// What a coefficient has only when it was sampled.
#[derive(Serialize)]
struct Sampled {
    map: f64,
    #[serde(flatten)]
    mixing: Mixing,
}

pub struct Page<'a> {
    pub coefficients: Vec<Coefficient<'a>>,
    /// Where the next page starts, if there is one.
    pub next_offset: Option<usize>,
}

/// Filled at the first request that needs it.
#[derive(Default)]
pub struct StrongestOfTail(OnceLock<Vec<(f64, String)>>);

#[derive(Clone, Copy)]
struct Candidate<'a> {
    place: Place,
    name: &'a str,
}

pub fn select<'a>(snapshot: &'a Snapshot, selection: &'a Selection, strongest: &'a StrongestOfTail) -> Page<'a> {
    let page = selection.page();
    let filter = selection.filter();
    let mut candidates = Vec::new();
    if selection.names.is_empty() {
        let columns = snapshot.encoder.names().iter().enumerate();
        let shown = columns.filter(|(_, name)| filter(name) && !snapshot.is_hidden(name));
        candidates.extend(shown.map(|(column, name)| Candidate { place: Place::Column(column), name }));
    }
    candidates.extend(selection.names.iter().map(|name| Candidate { place: Place::Named, name }));

    let reaches_tail = selection.names.is_empty() && selection.reaches_tail();
    // One more than the page is looked for, to tell whether another page follows.
    let wanted = page.end.saturating_add(1);
    let all: Box<dyn Iterator<Item = Candidate<'a>>> = match selection.top {
        Some(top) => {
            let strength = |one: Candidate<'a>| (coefficient(snapshot, one, Level::default()).marginal.strength(), one);
            let mut ranked = Vec::from_iter(candidates.into_iter().map(strength));
            if reaches_tail && top > 0 {
                let of_tail = strongest.find(snapshot, selection, top.min(wanted));
                ranked.extend(
                    of_tail.into_iter().map(|(strength, name)| (strength, Candidate { place: Place::Tail, name })),
                );
            }
            ranked.sort_by(|(a, _), (b, _)| b.total_cmp(a));
            Box::new(ranked.into_iter().take(top).map(|(_, candidate)| candidate))
        }
        None if reaches_tail => {
            let names = snapshot.tail.iter().map(|entry| entry.name);
            let shown = names.filter(move |name| filter(name) && !snapshot.is_hidden(name));
            Box::new(candidates.into_iter().chain(shown.map(|name| Candidate { place: Place::Tail, name })))
        }
        None => Box::new(candidates.into_iter()),
    };
    let mut rest = all.skip(page.start);
    let coefficients = rest.by_ref().take(page.len()).map(|one| coefficient(snapshot, one, selection.level)).collect();
    Page { coefficients, next_offset: rest.next().map(|_| page.end) }
}

fn coefficient<'a>(snapshot: &Snapshot, Candidate { place, name }: Candidate<'a>, level: Level) -> Coefficient<'a> {
    let posterior = &snapshot.posterior;
    match place {
        Place::Column(column) => Coefficient {
            place,
            name,
            marginal: posterior.coefficient(column, level),
            sampled: posterior
                .draws()
                .map(|draws| Sampled { map: posterior.mode()[column], mixing: draws.mixing(column) }),
        },
        Place::Tail | Place::Named => {
            Coefficient { place, name, marginal: snapshot.effect(name, level), sampled: None }
        }
    }
}

impl StrongestOfTail {
    /// At least `count` of the selection's strongest tail names, if it has so many, each with its strength.
    fn find<'a>(&'a self, snapshot: &'a Snapshot, selection: &Selection, count: usize) -> Vec<(f64, &'a str)> {
        if selection.is_filtered() || count > REMEMBERED {
            return scan(snapshot, selection.filter(), count);
        }
        let owned = |(strength, name): (f64, &str)| (strength, name.to_owned());
        let remembered = self.0.get_or_init(|| scan(snapshot, |_| true, REMEMBERED).into_iter().map(owned).collect());
        remembered.iter().map(|(strength, name)| (*strength, name.as_str())).collect()
    }
}

/// One pass over the tail, which holds no more than twice `count` names at a time.
fn scan(snapshot: &Snapshot, filter: impl Fn(&str) -> bool, count: usize) -> Vec<(f64, &str)> {
    let mut prior = CachedDeviationPrior::new(snapshot.deviation_prior());
    // For each field, its shared coefficient's mean and variance.
    let mut of_groups = foldhash::HashMap::<Group<'_>, (f64, f64)>::default();
    let mut best = Vec::new();
    let keep_best = |best: &mut Vec<(f64, &str)>| {
        best.sort_by(|(a, _), (b, _)| b.total_cmp(a));
        best.truncate(count);
    };
    let mut weakest_kept = 0.0;
    for entry in snapshot.tail.iter().filter(|entry| filter(entry.name) && !snapshot.is_hidden(entry.name)) {
        let (shared_mean, shared_variance) = *of_groups.entry(Group::of(entry.name)).or_insert_with(|| {
            let column = shared_column(snapshot, entry.name);
            let shared = column.map(|column| snapshot.posterior.coefficient(column, Level::default()));
            shared.map_or((0.0, 0.0), |shared| (shared.mean, shared.sd.powi(2)))
        });
        let deviation = entry.sums.posterior(prior.of(entry.name));
        let strength = (shared_mean + deviation.mean).abs() / (shared_variance + deviation.variance).sqrt();
        if strength >= weakest_kept {
            best.push((strength, entry.name));
        }
        if best.len() > count.saturating_mul(2) {
            keep_best(&mut best);
            weakest_kept = best.last().map_or(f64::INFINITY, |(strength, _)| *strength);
        }
    }
    keep_best(&mut best);
    best
}

fn shared_column(snapshot: &Snapshot, name: &str) -> Option<usize> {
    snapshot.encoder.vocabulary()?.column_of(key_of(&shared_name(name)?))
}

/// In the coefficients' order; `None` if any was asked for by name.
pub fn covariance(snapshot: &Snapshot, coefficients: &[Coefficient<'_>]) -> Option<DMatrix<f64>> {
    // A tail name is its field's shared coefficient, if there is one, plus a deviation that is independent of all else.
    let mut columns = Vec::new();
    let mut slots = Vec::new();
    for coefficient in coefficients {
        let column = match coefficient.place {
            Place::Column(column) => Some(column),
            Place::Tail => shared_column(snapshot, coefficient.name),
            Place::Named => return None,
        };
        slots.push(column.map(|_| columns.len()));
        columns.extend(column);
    }
    let of_columns = snapshot.posterior.covariance(&columns);
    let mut covariance = DMatrix::from_fn(slots.len(), slots.len(), |i, j| match (slots[i], slots[j]) {
        (Some(i), Some(j)) => of_columns[(i, j)],
        _ => 0.0,
    });
    for (at, coefficient) in coefficients.iter().enumerate() {
        if let Place::Tail = coefficient.place {
            covariance[(at, at)] += snapshot.deviation(coefficient.name).variance;
        }
    }
    Some(covariance)
}

/// The fields that are left out of every list but for their regulars, since their values do not repeat.
pub fn hidden_fields(snapshot: &Snapshot) -> Vec<&str> {
    snapshot.fields.one_off().filter(|field| snapshot.deviation_prior().is_negligible(field)).collect()
}
