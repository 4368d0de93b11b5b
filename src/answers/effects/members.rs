//! A field's values in the head and in the tail, and weighted averages of their effects.

use crate::{
    base::{best::Best, vector::dot},
    input::name::Name,
    model::{
        fitted::{FieldTraffic, Fitted, Listed, Score},
        spec::CachedDeviationPrior,
    },
};

/// One value of a field.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub listed: Listed<'a>,
    pub events: f64,
    /// Of the field's traffic.
    pub share: f64,
}

pub struct Members<'a> {
    /// With `field=(other)`, which stands for all of the tail.
    pub head: Vec<Member<'a>>,
    /// Of each of the head, were all events to have it.
    head_scores: Vec<Score>,
    /// The commonest that have an effect of their own, the commonest first.
    pub commonest: Vec<Member<'a>>,
    pub distinct: usize,
    /// Over the tail: Σ share · mean and Σ share² · variance of the deviations; and the share of one event.
    tail_mean: f64,
    tail_variance: f64,
    pub share_per_event: f64,
}

/// A weighted average of the field's effects, made ready to be taken from each of them.
pub struct Average {
    pub mean: f64,
    variance: f64,
    /// With each column.
    covariances: Vec<f64>,
    /// The factors of the terms' cells that have no column, by key.
    independent: foldhash::HashMap<u64, f64>,
    /// A tail name's weight, over its share.
    tail_factor: f64,
}

impl<'a> Members<'a> {
    /// This reads the whole tail, if the field has names there.
    pub fn of(fitted: &'a Fitted, name: &str, field: &FieldTraffic, count: usize) -> Self {
        let (names, traffic) = (fitted.encoder.names(), &fitted.traffic);
        let columns =
            Vec::from_iter(field.columns.iter().copied().filter(|&column| !names[column].as_name().is_number()));
        let total = columns.iter().map(|&column| traffic.means[column]).sum::<f64>().max(f64::MIN_POSITIVE);
        let member = |&column: &usize| Member {
            listed: Listed { name: names[column].as_name(), column: Some(column) },
            events: traffic.counts[column],
            share: traffic.means[column] / total,
        };
        let head = Vec::from_iter(columns.iter().map(member));
        let shared = head.iter().find(|member| member.listed.name.is_shared()).copied();
        let mut members = Self {
            share_per_event: shared.map_or(0.0, |shared| shared.share / shared.events.max(1.0)),
            head_scores: head.iter().map(|member| fitted.score_of_value(member.listed.name)).collect(),
            head,
            commonest: Vec::new(),
            distinct: 0,
            tail_mean: 0.0,
            tail_variance: 0.0,
        };

        let mut best = Best::new(count);
        let has_own_effect = |name: Name<'_>| !name.is_shared() && !fitted.is_hidden(name);
        for &member in members.head.iter().filter(|member| has_own_effect(member.listed.name)) {
            members.distinct += 1;
            best.push(member.events, member);
        }
        let mut prior = CachedDeviationPrior::new(fitted.deviation_prior());
        let of_tail = shared.iter().flat_map(|_| fitted.tail.iter()).map(|entry| (entry.name.read(), entry.sums));
        for (name, sums) in of_tail.filter(|&(own, _)| own.category() == Some(name) && !fitted.is_hidden(own)) {
            let (events, deviation) = (sums.count, sums.posterior(prior.of(name)));
            let share = events * members.share_per_event;
            members.distinct += 1;
            members.tail_mean += share * deviation.mean;
            members.tail_variance += share * share * deviation.variance;
            best.push(events, Member { listed: Listed { name, column: None }, events, share });
        }
        members.commonest = best.into_sorted().into_iter().map(|(_, member)| member).collect();
        members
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
        let group = |(&Member { listed, share, .. }, score): (&Member<'_>, &Score)| {
            let of_tail = if listed.name.is_shared() && share > 0.0 { self.tail_mean / share } else { 0.0 };
            (share, fitted.mean_of(score) + of_tail)
        };
        self.head.iter().zip(&self.head_scores).map(group).collect()
    }

    /// With each of the head weighted by its share times its factor.
    pub fn average(&self, fitted: &Fitted, factors: &[f64]) -> Average {
        let weighted_shares = self.head.iter().zip(factors).map(|(member, factor)| member.share * factor);
        let total = weighted_shares.sum::<f64>().max(f64::MIN_POSITIVE);
        let mut sum = Score::default();
        let mut tail_factor = 0.0;
        for ((Member { listed, share, .. }, score), factor) in self.head.iter().zip(&self.head_scores).zip(factors) {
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

impl Average {
    /// The variance of a value's effect less this. `own_variance` is that of its `score` alone.
    pub fn variance_of_contrast(&self, member: &Member<'_>, score: &Score, own_variance: f64) -> f64 {
        let of_columns: f64 = score.cells.iter().map(|&(column, value)| value * self.covariances[column]).sum();
        let in_average = |key: u64, factor: f64| match self.independent.get(&key) {
            _ if key == member.listed.name.key() => self.tail_factor * member.share * factor,
            own => own.copied().unwrap_or(0.0),
        };
        let of_deviation: f64 = score.independent.iter().map(|&(key, factor)| factor * in_average(key, factor)).sum();
        (own_variance - 2.0 * (of_columns + of_deviation) + self.variance).max(0.0)
    }
}
