//! A category's values, compared with their average, with one of them, or each with its absence.

use serde::Serialize;

use super::{
    contrast::{Base, Contrast},
    members::{Average, Member, Members, REACH, has_own_effect},
    race::Race,
    request::Request,
};
use crate::{
    math::posterior::Marginal,
    model::fitted::{FieldTraffic, Fitted, Rates, Score},
};

/// So many are drawn jointly, the likeliest first.
const MOST_CONTENDERS: usize = 100;
/// A value that is the best with this probability is listed, however rare it is.
const WORTH_LISTING: f64 = 0.05;

/// What each value is compared with.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Against {
    Average,
    /// The same events without it. The values of a list do not take each other's place, and a lone one has no other.
    Absence,
    Versus,
}

#[derive(Clone, Serialize)]
pub struct ValueEffect<'a> {
    pub value: &'a str,
    pub events: f64,
    pub share: f64,
    /// Were all the field's events to have this value.
    pub rate: f64,
    /// The plain mean label of its own events, where that is known.
    pub observed: Option<f64>,
    /// The field that explains why those two differ, if they differ much.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accounted_for_by: Option<&'a str>,
    #[serde(flatten)]
    pub contrast: Contrast,
    /// Among all, listed or not.
    pub probability_best: f64,
    /// By how much its rate falls short of the best one's, on average over the posterior.
    pub expected_loss: f64,
}

/// The values of a field, in all of its traffic or in one segment.
pub(super) struct Comparison<'a, 'b> {
    pub fitted: &'a Fitted,
    pub field: &'a FieldTraffic,
    pub members: &'b Members<'a>,
    pub rates: Rates,
    /// The mean of the values' rates.
    pub rate: f64,
    pub against: Against,
    /// With its share of the traffic.
    pub versus: Option<(Score, f64)>,
    pub request: &'b Request,
}

pub(super) struct Compared<'a> {
    /// The highest effect first.
    pub listed: Vec<ValueEffect<'a>>,
    /// The likeliest to be the best, listed or not.
    pub best: Option<ValueEffect<'a>>,
}

/// A value that has an effect of its own.
struct Entrant<'a, 'b> {
    member: Member<'a>,
    /// Of a value with a column.
    score: Option<&'b Score>,
    mean: f64,
    /// Of its distance from the field's average.
    sd: f64,
    /// Its probability of being the best, and its expected loss, if it has been drawn.
    outcome: Option<(f64, f64)>,
}

impl<'a, 'b> Comparison<'a, 'b> {
    pub fn run(&self) -> Compared<'a> {
        let groups = self.members.groups(self.fitted);
        let by_traffic = self.members.average(self.fitted, &vec![1.0; groups.len()]);
        // The field's rate moves with each value's effect as steeply as that value's own rate does.
        let slopes = Vec::from_iter(groups.iter().map(|(_, effect)| self.rates.slope(*effect)));
        let averages = [by_traffic, self.members.average(self.fitted, &slopes)];

        let mut entrants = self.entrants(&averages[0]);
        let top = self.race(&mut entrants, &averages[0]);
        let chance = |one: &Entrant<'_, '_>| one.outcome.map_or(0.0, |(chance, _)| chance);
        let best = entrants.iter().max_by(|a, b| chance(a).total_cmp(&chance(b)));
        let best = best.map(|best| self.effect_of(best, &averages, top));

        let matches = self.request.matcher();
        entrants.retain(|one| matches(one.member.value()));
        let merit = |one: &Entrant<'_, '_>| if self.request.best { one.mean } else { one.member.events };
        let is_favourite = |one: &Entrant<'_, '_>| chance(one) >= WORTH_LISTING && !self.request.best;
        entrants.sort_by(|a, b| is_favourite(b).cmp(&is_favourite(a)).then(merit(b).total_cmp(&merit(a))));
        entrants.truncate(self.request.limit);
        let mut listed = Vec::from_iter(entrants.iter().map(|one| self.effect_of(one, &averages, top)));
        listed.sort_by(|a, b| b.contrast.effect.total_cmp(&a.contrast.effect));
        Compared { listed, best }
    }

    fn entrants(&self, average: &Average) -> Vec<Entrant<'a, 'b>> {
        let (fitted, Members { head, tail, .. }) = (self.fitted, self.members);
        let retired = foldhash::HashSet::from_iter(self.request.without.iter().map(String::as_str));
        let is_entered = |one: &Member<'_>| has_own_effect(fitted, one.listed.name) && !retired.contains(one.value());
        let of_head = head.iter().filter(|(member, _)| is_entered(member)).map(|(member, score)| {
            let own = fitted.marginal(score, self.request.level);
            let sd = average.variance_of_contrast(member, score, own.sd.powi(2)).sqrt();
            Entrant { member: *member, score: Some(score), mean: own.mean, sd, outcome: None }
        });
        let shared = head.iter().find(|(member, _)| member.listed.name.is_shared());
        let shared = shared.map_or(0.0, |(_, score)| fitted.mean_of(score));
        let of_tail = |&(member, mean, sd)| Entrant { member, score: None, mean: shared + mean, sd, outcome: None };
        of_head.chain(tail.iter().map(of_tail)).collect()
    }

    fn score_of(&self, Entrant { member, score, .. }: &Entrant<'_, '_>) -> Score {
        score.cloned().unwrap_or_else(|| match self.against {
            Against::Absence => self.fitted.score_of_presence(member.listed.name),
            _ => self.fitted.score_of_value(member.listed.name),
        })
    }

    /// Gives the likeliest their outcomes. Returns the expected rate of the best.
    fn race(&self, entrants: &mut [Entrant<'_, '_>], average: &Average) -> f64 {
        entrants.sort_by(|a, b| (b.mean + REACH * b.sd).total_cmp(&(a.mean + REACH * a.sd)));
        let (contenders, others) = entrants.split_at_mut(entrants.len().min(MOST_CONTENDERS));
        let scores = Vec::from_iter(contenders.iter().map(|one| self.score_of(one)));
        // Raising all of them changes nothing, so the doubt about their average is taken out.
        let shared =
            Vec::from_iter(contenders.iter().zip(&scores).map(|(one, score)| average.covariance(&one.member, score)));
        let covariance = self.fitted.covariance_of(&scores);
        let centred = covariance.map_with_location(|i, j, own| own - shared[i] - shared[j] + average.variance);
        let means = Vec::from_iter(scores.iter().map(|score| self.fitted.mean_of(score)));
        let race =
            Race::run(&means, centred, &Vec::from_iter(others.iter().map(|one| (one.mean, one.sd))), &self.rates);
        contenders.iter_mut().zip(race.outcomes).for_each(|(one, outcome)| one.outcome = Some(outcome));
        race.top
    }

    fn effect_of(&self, entrant: &Entrant<'a, '_>, [by_traffic, by_rate]: &[Average; 2], top: f64) -> ValueEffect<'a> {
        let (fitted, rates, level) = (self.fitted, &self.rates, self.request.level);
        let (member, score) = (&entrant.member, self.score_of(entrant));
        let own = fitted.marginal(&score, level);
        let mut rate = rates.at(own.mean);
        let (probability_best, expected_loss) = entrant.outcome.unwrap_or((0.0, (top - rate).max(0.0)));
        let contrast = match &self.versus {
            None if self.against == Against::Absence => {
                let (rates, share) = rates_without(fitted, self.field, member, own.mean);
                rate = rates.at(own.mean);
                Contrast::new(own, own, &rates, Base::at(&rates, 0.0, share))
            }
            Some((other, share)) => {
                let (effect, base) = (fitted.marginal(&score.minus(other), level), fitted.mean_of(other));
                // The one of which more is known moves less.
                let [ours, theirs] = [member.share * rates.slope(own.mean), share * rates.slope(base)];
                let doubt = ours / (ours + theirs).max(f64::MIN_POSITIVE);
                Contrast::new(effect, effect.shifted(base), rates, Base::at(rates, base, doubt))
            }
            // What rounding leaves of a lone value's distance from itself would pass for a finding.
            None if self.members.head.len() == 1 && member.listed.column.is_some() => {
                let nothing = Marginal::normal(0.0, 0.0, level);
                Contrast::new(nothing, nothing.shifted(own.mean), rates, Base::at(rates, own.mean, 0.0))
            }
            None => {
                let from = |average: &Average| average.variance_of_contrast(member, &score, own.sd.powi(2));
                let effect = Marginal::normal(own.mean - by_traffic.mean, from(by_traffic), level);
                Contrast::new(
                    effect,
                    Marginal::normal(own.mean, from(by_rate), level),
                    rates,
                    Base::of_rate(rates, self.rate),
                )
            }
        };
        let &Member { events, share, observed, .. } = member;
        let (value, events) = (member.value(), events.round());
        ValueEffect {
            value,
            events,
            share,
            rate,
            observed,
            accounted_for_by: None,
            contrast,
            probability_best,
            expected_loss,
        }
    }
}

/// Of all events, had none of them this value; and the share that have it.
fn rates_without(fitted: &Fitted, field: &FieldTraffic, member: &Member<'_>, effect: f64) -> (Rates, f64) {
    let share = (member.events / fitted.traffic.records.max(1.0)).min(1.0);
    let of_other_values = (field.variance - share * (1.0 - share) * effect * effect).max(0.0);
    let sd = (field.others_sd.powi(2) + of_other_values).sqrt();
    (Rates::matching(fitted.spec.family.link(), fitted.traffic.rate, sd, &[(share, effect), (1.0 - share, 0.0)]), share)
}
