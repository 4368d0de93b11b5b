//! A field's values in the head and in the tail, and weighted averages of their effects.

use std::collections::BTreeMap;

use super::request::Request;
use crate::{
    base::{best::Best, vector::dot},
    input::name::{Name, NameBuf},
    model::{
        fitted::{FieldTraffic, Fitted, Listed, Score},
        spec::CachedDeviationPrior,
    },
};

/// Of the tail, so many may be the best: those whose effects can reach so many standard deviations furthest.
const MOST_RIVALS: usize = 10_000;
pub const REACH: f64 = 3.0;

/// One value of a field.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub listed: Listed<'a>,
    pub events: f64,
    /// Of the field's traffic.
    pub share: f64,
    pub observed: Option<f64>,
}

#[derive(Default)]
pub struct Members<'a> {
    /// With `field=(other)`, which stands for all of the tail. Each has its score, were all events to have it.
    pub head: Vec<(Member<'a>, Score)>,
    /// Those that may be listed, or be the best. Each has the mean and the standard deviation of its deviation.
    pub tail: Vec<(Member<'a>, f64, f64)>,
    /// How many have an effect of their own.
    pub distinct: usize,
    /// Over the whole tail: Σ share · mean and Σ share² · variance of the deviations.
    tail_mean: f64,
    tail_variance: f64,
}

/// A weighted average of the field's effects, made ready to be taken from each of them.
pub struct Average {
    pub mean: f64,
    pub variance: f64,
    /// With each column.
    covariances: Vec<f64>,
    /// The factors of what is independent of the columns, by key.
    independent: foldhash::HashMap<u64, f64>,
    /// A tail name's weight, over its share.
    tail_factor: f64,
}

impl<'a> Member<'a> {
    pub fn value(&self) -> &'a str {
        self.listed.name.value().unwrap_or_default()
    }
}

impl<'a> Members<'a> {
    /// This reads the whole tail, if the field has names there.
    pub fn of(fitted: &'a Fitted, name: &str, field: &FieldTraffic, request: &Request) -> Self {
        let (names, traffic) = (fitted.encoder.names(), &fitted.traffic);
        let columns =
            Vec::from_iter(field.columns.iter().copied().filter(|&column| !names[column].as_name().is_number()));
        let total = columns.iter().map(|&column| traffic.means[column]).sum::<f64>().max(f64::MIN_POSITIVE);
        let member = |&column: &usize| {
            let member = Member {
                listed: Listed { name: names[column].as_name(), column: Some(column) },
                events: traffic.counts[column],
                share: traffic.means[column] / total,
                observed: traffic.labels.get(column).and_then(|labels| labels.mean()),
            };
            (member, fitted.score_of_value(member.listed.name))
        };
        let mut members = Self::of_head(fitted, columns.iter().map(member).collect());
        if let Some(&(shared, _)) = members.head.iter().find(|(member, _)| member.listed.name.is_shared()) {
            members.read_tail(fitted, name, shared.share / shared.events.max(1.0), request);
        }
        members
    }

    pub fn of_head(fitted: &Fitted, head: Vec<(Member<'a>, Score)>) -> Self {
        let distinct = head.iter().filter(|(member, _)| has_own_effect(fitted, member.listed.name)).count();
        Self { head, distinct, ..Self::default() }
    }

    fn read_tail(&mut self, fitted: &'a Fitted, field: &str, share_per_event: f64, request: &Request) {
        let retired = Vec::from_iter(request.without.iter().map(|value| NameBuf::value(field, value).as_name().key()));
        let (retired, matches) = (foldhash::HashSet::from_iter(retired), request.matcher());
        let (mut listed, mut rivals) = (Best::new(request.limit), Best::new(MOST_RIVALS));
        let mut prior = CachedDeviationPrior::new(fitted.deviation_prior());
        for entry in fitted.tail.iter() {
            let name = entry.name.read();
            if name.category() != Some(field) || fitted.is_hidden(name) {
                continue;
            }
            let (events, deviation) = (entry.sums.count, entry.sums.posterior(prior.of(name)));
            let share = events * share_per_event;
            self.distinct += 1;
            self.tail_mean += share * deviation.mean;
            self.tail_variance += share * share * deviation.variance;
            if retired.contains(&entry.key) {
                continue;
            }
            let member = Member { listed: Listed { name, column: None }, events, share, observed: None };
            let (sd, merit) = (deviation.variance.sqrt(), if request.best { deviation.mean } else { events });
            rivals.push(deviation.mean + REACH * sd, (entry.key, (member, deviation.mean, sd)));
            if listed.would_keep(merit) && matches(member.value()) {
                listed.push(merit, (entry.key, (member, deviation.mean, sd)));
            }
        }
        let both = listed.into_sorted().into_iter().chain(rivals.into_sorted());
        self.tail = BTreeMap::from_iter(both.map(|(_, keyed)| keyed)).into_values().collect();
    }

    /// Whether the field is a list, or has one value that some events lack.
    pub fn can_each_be_absent(&self, fitted: &Fitted, field: &FieldTraffic) -> bool {
        let per_event: f64 = field.columns.iter().map(|&column| fitted.traffic.means[column]).sum();
        // The presence is from a sample, so this leaves room for its error.
        let is_list = per_event > field.presence + 0.02;
        is_list || (self.distinct == 1 && self.head.len() == 1 && per_event < 1.0 - 1e-9)
    }

    /// Each of the head, as (share, mean effect). That of the shared column is the mean over the tail.
    pub fn groups(&self, fitted: &Fitted) -> Vec<(f64, f64)> {
        let group = |(Member { listed, share, .. }, score): &(Member<'_>, Score)| {
            let of_tail = if listed.name.is_shared() && *share > 0.0 { self.tail_mean / share } else { 0.0 };
            (*share, fitted.mean_of(score) + of_tail)
        };
        self.head.iter().map(group).collect()
    }

    /// With each of the head weighted by its share times its factor.
    pub fn average(&self, fitted: &Fitted, factors: &[f64]) -> Average {
        let weighted_shares = self.head.iter().zip(factors).map(|((member, _), factor)| member.share * factor);
        let total = weighted_shares.sum::<f64>().max(f64::MIN_POSITIVE);
        let mut sum = Score::default();
        let mut tail_factor = 0.0;
        for ((Member { listed, share, .. }, score), factor) in self.head.iter().zip(factors) {
            sum.add_scaled(share * factor / total, score);
            if listed.name.is_shared() {
                tail_factor = factor / total;
            }
        }
        let mut weights = vec![0.0; fitted.encoder.names().len()];
        sum.cells.iter().for_each(|&(column, value)| weights[column] += value);
        let covariances = fitted.posterior.covariance_times(&weights);
        let independent = sum.tidied().independent;
        let of_terms: f64 = independent.iter().map(|(_, factor)| factor * factor).sum();
        Average {
            mean: sum.shift + dot(&weights, fitted.posterior.mean().as_slice()) + tail_factor * self.tail_mean,
            variance: dot(&weights, &covariances) + of_terms + tail_factor.powi(2) * self.tail_variance,
            independent: independent.into_iter().collect(),
            covariances,
            tail_factor,
        }
    }
}

pub fn has_own_effect(fitted: &Fitted, name: Name<'_>) -> bool {
    !name.is_shared() && !fitted.is_hidden(name)
}

impl Average {
    /// With a value's score.
    pub fn covariance(&self, member: &Member<'_>, score: &Score) -> f64 {
        let of_columns: f64 = score.cells.iter().map(|&(column, value)| value * self.covariances[column]).sum();
        let own_key = member.listed.name.key();
        let in_average = |key: u64, factor: f64| match self.independent.get(&key) {
            _ if key == own_key => self.tail_factor * member.share * factor,
            own => own.copied().unwrap_or(0.0),
        };
        of_columns + score.independent.iter().map(|&(key, factor)| factor * in_average(key, factor)).sum::<f64>()
    }

    /// The variance of a value's effect less this. `own_variance` is that of its `score` alone.
    pub fn variance_of_contrast(&self, member: &Member<'_>, score: &Score, own_variance: f64) -> f64 {
        (own_variance - 2.0 * self.covariance(member, score) + self.variance).max(0.0)
    }
}
