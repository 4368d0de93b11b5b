//! Finds the coefficients that a selection asks for, in the head and in the tail.

use std::{borrow::Cow, ops::Range, sync::OnceLock};

use nalgebra::DMatrix;
use serde::Serialize;

use crate::{
    base::best::Best,
    input::name::{Name, NameBuf},
    math::{
        features::Group,
        posterior::{Level, Marginal, Mixing},
    },
    model::{
        fitted::{Fitted, Listed},
        spec::CachedDeviationPrior,
    },
};

/// So many of the tail's strongest names are remembered for each posterior, since dashboards ask again and again.
const REMEMBERED: usize = 1000;

/// Which coefficients a document holds, and how.
#[derive(Default)]
pub struct Selection {
    /// Only this many: those furthest from zero in standard deviations, the furthest first.
    pub top: Option<usize>,
    pub prefix: String,
    /// Only names that hold this, in any case.
    pub search: String,
    /// If any, just these names, under whichever encoding.
    pub names: Vec<String>,
    /// The page of the result that is wanted: so many are passed over, and at most so many are given.
    pub offset: usize,
    pub limit: Option<usize>,
    pub level: Level,
}

impl Selection {
    /// Whether it says anything about which coefficients are wanted. If not, it means those that are [listed](crate::model::fitted::Fitted::listed).
    pub fn reaches_tail(&self) -> bool {
        self.top.is_some() || self.is_filtered() || self.offset > 0 || self.limit.is_some()
    }

    fn is_filtered(&self) -> bool {
        !self.prefix.is_empty() || !self.search.is_empty()
    }

    fn page(&self) -> Range<usize> {
        self.offset..self.offset.saturating_add(self.limit.unwrap_or(usize::MAX))
    }

    /// The test that `prefix` and `search` put a name to.
    fn filter(&self) -> impl Fn(Name<'_>) -> bool {
        let search = self.search.to_lowercase();
        move |name| {
            let name = name.text();
            let is_lower_case = || name.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase());
            let holds_search =
                || if is_lower_case() { name.contains(&search) } else { name.to_lowercase().contains(&search) };
            name.starts_with(&self.prefix) && (search.is_empty() || holds_search())
        }
    }
}

#[derive(Serialize)]
pub struct Coefficient<'a> {
    #[serde(skip)]
    source: Source<'a>,
    pub name: Cow<'a, str>,
    #[serde(flatten)]
    pub marginal: Marginal,
    #[serde(flatten)]
    sampled: Option<Sampled>,
}

#[derive(Clone, Copy)]
enum Source<'a> {
    Listed(Listed<'a>),
    /// It was asked for by name, and may be spread over several columns.
    Named(&'a str),
}

/// What a coefficient has only when it was sampled.
#[derive(Serialize)]
struct Sampled {
    map: f64,
    #[serde(flatten)]
    mixing: Mixing,
}

/// Filled at the first request that needs it.
#[derive(Default)]
pub struct StrongestOfTail(OnceLock<Vec<(f64, NameBuf)>>);

/// Also returns where the next page starts, if there is one.
pub fn select<'a>(
    fitted: &'a Fitted,
    selection: &'a Selection,
    strongest: &'a StrongestOfTail,
) -> (Vec<Coefficient<'a>>, Option<usize>) {
    let page = selection.page();
    let all: Box<dyn Iterator<Item = Source<'a>>> = match selection.top {
        // One more than the page is looked for, to tell whether another page follows.
        Some(top) => Box::new(ranked(fitted, selection, strongest, top.min(page.end.saturating_add(1)))),
        None if !selection.names.is_empty() => Box::new(named(selection)),
        None if selection.reaches_tail() => Box::new(every_name(fitted, selection)),
        None => Box::new(fitted.listed().map(Source::Listed)),
    };
    let mut rest = all.skip(page.start);
    let coefficients = rest.by_ref().take(page.len()).map(|one| coefficient(fitted, one, selection.level)).collect();
    (coefficients, rest.next().map(|_| page.end))
}

fn named(selection: &Selection) -> impl Iterator<Item = Source<'_>> {
    selection.names.iter().map(|name| Source::Named(name))
}

/// Those that are listed anyway, and then the rest of the tail.
fn every_name<'a>(fitted: &'a Fitted, selection: &'a Selection) -> impl Iterator<Item = Source<'a>> {
    let filter = selection.filter();
    let first = Vec::from_iter(fitted.listed().filter(|listed| filter(listed.name)));
    let given = foldhash::HashSet::from_iter(first.iter().map(|listed| listed.name));
    let names = fitted.tail.iter().map(|entry| entry.name.read());
    let rest = names.filter(move |&name| filter(name) && !fitted.is_hidden(name) && !given.contains(&name));
    first.into_iter().chain(rest.map(|name| Listed { name, column: None })).map(Source::Listed)
}

/// The selection's `count` strongest, the strongest first.
fn ranked<'a>(
    fitted: &'a Fitted,
    selection: &'a Selection,
    strongest: &'a StrongestOfTail,
    count: usize,
) -> impl Iterator<Item = Source<'a>> {
    let mut best = Best::new(count);
    let mut offer = |source| best.push(coefficient(fitted, source, Level::default()).marginal.strength(), source);
    named(selection).for_each(&mut offer);
    if selection.names.is_empty() && count > 0 {
        let filter = selection.filter();
        fitted.head().filter(|listed| filter(listed.name)).map(Source::Listed).for_each(offer);
        for (strength, name) in strongest.find(fitted, selection, count) {
            best.push(strength, Source::Listed(Listed { name, column: None }));
        }
    }
    best.into_sorted().into_iter().map(|(_, source)| source)
}

fn coefficient<'a>(fitted: &Fitted, source: Source<'a>, level: Level) -> Coefficient<'a> {
    let listed = match source {
        Source::Named(name) => {
            return Coefficient { source, name: name.into(), marginal: fitted.effect(name, level), sampled: None };
        }
        Source::Listed(listed) => listed,
    };
    let sampled = (listed.column.zip(fitted.posterior.draws()))
        .map(|(column, draws)| Sampled { map: fitted.mode_of(listed), mixing: draws.mixing(column) });
    Coefficient { source, name: listed.name.shown(), marginal: fitted.coefficient(listed, level), sampled }
}

impl StrongestOfTail {
    /// At least `count` of the selection's strongest tail names, if it has so many, each with its strength.
    fn find<'a>(&'a self, fitted: &'a Fitted, selection: &Selection, count: usize) -> Vec<(f64, Name<'a>)> {
        if selection.is_filtered() || count > REMEMBERED {
            return scan(fitted, selection.filter(), count);
        }
        let owned = |(strength, name): (f64, Name<'_>)| (strength, name.into());
        let remembered = self.0.get_or_init(|| scan(fitted, |_| true, REMEMBERED).into_iter().map(owned).collect());
        remembered.iter().map(|(strength, name)| (*strength, name.as_name())).collect()
    }
}

/// One pass over the tail.
fn scan(fitted: &Fitted, filter: impl Fn(Name<'_>) -> bool, count: usize) -> Vec<(f64, Name<'_>)> {
    let mut prior = CachedDeviationPrior::new(fitted.deviation_prior());
    // For each field, its shared coefficient's mean and variance.
    let mut of_groups = foldhash::HashMap::<Group<'_>, (f64, f64)>::default();
    let mut best = Best::new(count);
    let of_tail = fitted.tail.iter().map(|entry| (entry.name.read(), entry.sums));
    for (name, sums) in of_tail.filter(|&(name, _)| filter(name) && !fitted.is_hidden(name)) {
        let (shared_mean, shared_variance) = *of_groups.entry(Group::of(name)).or_insert_with(|| {
            let column = fitted.encoder.vocabulary().and_then(|vocabulary| vocabulary.shared_column(name));
            let shared = column.map(|column| fitted.posterior.coefficient(column, Level::default()));
            shared.map_or((0.0, 0.0), |shared| (shared.mean, shared.sd.powi(2)))
        });
        let deviation = sums.posterior(prior.of(name));
        let strength = (shared_mean + deviation.mean).abs() / (shared_variance + deviation.variance).sqrt();
        best.push(strength, name);
    }
    best.into_sorted()
}

/// In the coefficients' order; `None` if any was asked for by name.
pub fn covariance<'a>(fitted: &Fitted, coefficients: &[Coefficient<'a>]) -> Option<DMatrix<f64>> {
    let listed = |coefficient: &Coefficient<'a>| match coefficient.source {
        Source::Listed(listed) => Some(listed),
        Source::Named(_) => None,
    };
    Some(fitted.covariance(&coefficients.iter().map(listed).collect::<Option<Vec<_>>>()?))
}
