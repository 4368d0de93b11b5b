//! The terms' part of a score: for one event, or for one value that is given to all of the traffic.

use super::{point::Point, score::Score, solve::Fitted, term_traffic::TermTraffic};
use crate::{
    input::{
        event::crossed,
        name::{Name, NameBuf},
    },
    math::{
        features::NamedValue,
        terms::{Reading, Term},
        units::ABSENT,
    },
};

/// A term's cells in one event.
pub(super) type Cells = Vec<(NameBuf, f64)>;

pub(super) fn as_features(cells: &Cells) -> impl Iterator<Item = NamedValue<'_>> {
    cells.iter().map(|(name, value)| NamedValue::new(name.as_name(), *value))
}

impl Point {
    fn reading(&self) -> Reading<&str> {
        match self {
            Self::Value(value) => Reading { values: vec![value], number: 0.0 },
            Self::Rare => Reading { values: vec!["(other)"], number: 0.0 },
            Self::Number(number) => Reading { values: Vec::new(), number: *number },
            Self::Absent => Reading { values: Vec::new(), number: 0.0 },
        }
    }
}

impl Fitted {
    /// An event's centred features, with each number that has a curve held within it.
    pub(super) fn centred<'a>(&'a self, features: impl Iterator<Item = NamedValue<'a>>) -> Vec<NamedValue<'a>> {
        let mut features = self.centres.of_features(features);
        for feature in features.iter_mut().filter(|feature| feature.name.is_number()) {
            feature.value = self.within_curve(feature.name.field(), feature.value);
        }
        features
    }

    fn within_curve(&self, field: &str, centred: f64) -> f64 {
        self.spec.terms.curve_of(field).and_then(Term::range_of_curve).map_or(centred, |(_, least, greatest)| {
            let centre = self.centres.value_of(field);
            centred.clamp(least - centre, greatest - centre)
        })
    }

    pub(super) fn reading<'a>(&self, field: &str, features: &[NamedValue<'a>]) -> Reading<&'a str> {
        Reading::of_features(field, features, &self.centres)
    }

    /// Of a found term, for an event with these centred features.
    pub(super) fn cells_of(&self, term: &Term, features: &[NamedValue<'_>]) -> Cells {
        let readings = Vec::from_iter(term.fields().map(|field| self.reading(field, features)));
        self.cells_at(&term.name, [&readings[0], &readings[readings.len() - 1]])
    }

    /// Of a found term or a cross.
    fn cells_at(&self, term: &str, readings: [&Reading<&str>; 2]) -> Cells {
        let mut cells = Vec::new();
        if let Some(term) = self.spec.terms.named(term) {
            term.for_each_cell(readings, |cell, weight| cells.push((term.name_of(cell, |value| value), weight)));
            return cells;
        }
        let [lefts, rights] = readings.map(|reading| match &reading.values[..] {
            [] => vec![(None, reading.number)],
            values => values.iter().filter(|value| **value != ABSENT).map(|&value| (Some(value), 1.0)).collect(),
        });
        for &(left, x) in &lefts {
            for &(right, y) in &rights {
                let name = crossed(term, left, right);
                let centre = if name.as_name().is_number() { self.centres.value_of(term) } else { 0.0 };
                cells.push((name, x * y - centre));
            }
        }
        cells
    }

    pub(super) fn score_of_cells(&self, cells: &Cells) -> Score {
        self.score_without_intercept(&Vec::from_iter(as_features(cells)))
    }

    /// A term's part of the score, when one of its fields has this reading and any other is at that point.
    fn term_score_at(&self, term: &TermTraffic, field: &str, own: &Reading<&str>, other: &Point) -> Score {
        let theirs = other.reading();
        let readings = if term.fields[0] == field { [own, &theirs] } else { [&theirs, own] };
        let mut score = self.score_of_cells(&self.cells_at(&term.name, readings));
        // The deviations of many rare values average out.
        if *other == Point::Rare {
            score.independent.clear();
        }
        score
    }

    pub(super) fn term_score(&self, term: &TermTraffic, field: &str, own: &Point, other: &Point) -> Score {
        self.term_score_at(term, field, &own.reading(), other)
    }

    /// A term's mean part of the score, when one of its fields has this reading and any other comes as in the traffic.
    pub(super) fn averaged_term(&self, term: &TermTraffic, field: &str, own: &Reading<&str>) -> Score {
        let Some(partner) = term.partner_of(field) else { return self.term_score_at(term, field, own, &Point::Absent) };
        let mut sum = Score::default();
        for (point, share) in self.points_of(partner).unwrap_or_default() {
            sum.add_scaled(*share, &self.term_score_at(term, field, own, point));
        }
        sum.tidied()
    }

    /// How much more the other field's part of the score then varies, for the term.
    pub(super) fn added_variance(&self, term: &TermTraffic, field: &str, own: &Reading<&str>) -> f64 {
        let Some(partner) = term.partner_of(field) else { return 0.0 };
        let alone = |point: &Point| self.mean_of(&self.own_score(partner, point));
        let with_term = |point: &Point| alone(point) + self.mean_of(&self.term_score_at(term, field, own, point));
        self.variance_over(partner, with_term).unwrap_or(0.0) - self.variance_over(partner, alone).unwrap_or(0.0)
    }

    /// Over the traffic of a term's field. `None` for any other.
    pub fn variance_over(&self, field: &str, part_at: impl Fn(&Point) -> f64) -> Option<f64> {
        let parts = Vec::from_iter(self.points_of(field)?.iter().map(|(point, share)| (*share, part_at(point))));
        let total = parts.iter().map(|(share, _)| share).sum::<f64>().max(f64::MIN_POSITIVE);
        let mean = parts.iter().map(|(share, part)| share * part).sum::<f64>() / total;
        Some(parts.iter().map(|(share, part)| share * (part - mean).powi(2)).sum())
    }

    /// The terms and crosses that a field is part of.
    pub(super) fn terms_with<'a>(&'a self, field: &str) -> impl Iterator<Item = &'a TermTraffic> {
        self.traffic.terms.iter().filter(move |term| term.fields.iter().any(|own| own == field))
    }

    /// The values that a field has in the traffic. `None` unless it is part of a term or a cross.
    pub fn points_of(&self, field: &str) -> Option<&[(Point, f64)]> {
        self.traffic.profiles.get(field).map(|profile| &profile.points[..])
    }

    /// A field's part of the score without its terms.
    pub(super) fn own_score(&self, field: &str, point: &Point) -> Score {
        match point {
            Point::Value(value) => self.score_of_name(NameBuf::value(field, value).as_name()),
            Point::Rare => {
                let shared = NameBuf::value(field, "").as_name().shared().expect("it is a value");
                Score { independent: Vec::new(), ..self.score_of_name(shared.as_name()) }
            }
            Point::Number(number) => {
                let centred = self.within_curve(field, number - self.centres.value_of(field));
                self.score_without_intercept(&[NamedValue::new(Name::number(field), centred)])
            }
            Point::Absent => Score::default(),
        }
    }

    /// A field's mean part of the score, terms and all, if every event had this in it.
    pub fn mean_score(&self, field: &str, point: &Point) -> Score {
        if self.spec.has_looks() {
            self.part_over_window(field, point)
        } else {
            self.mean_score_but_for(field, point, "")
        }
    }

    /// The same within one record, and without one of the terms.
    pub(super) fn mean_score_but_for(&self, field: &str, point: &Point, left_out: &str) -> Score {
        let mut score = self.own_score(field, point);
        for term in self.terms_with(field).filter(|term| term.name != left_out) {
            score.add_scaled(1.0, &self.averaged_term(term, field, &point.reading()));
        }
        if *point == Point::Rare {
            score.independent.clear();
        }
        score
    }

    /// The [mean score](Self::mean_score), moved to where [`Self::rates_of`] gives the mean rate.
    pub fn score_in_traffic(&self, field: &str, point: &Point) -> Score {
        let mut score = self.mean_score(field, point);
        score.shift += self.traffic.profiles.get(field).map_or(0.0, |profile| profile.correction(point));
        score
    }

    /// [`Self::score_in_traffic`] for a category's value. That of a cross gives both of its fields their values.
    pub fn score_of_value(&self, name: Name<'_>) -> Score {
        let (field, value) = (name.field(), name.value().unwrap_or_default());
        if self.points_of(field).is_some() || self.spec.has_looks() {
            return self.score_in_traffic(field, &Point::of_name(name));
        }
        let mut score = self.score_of_name(name);
        let Some((_, fields)) = self.spec.crosses().find(|(cross, _)| *cross == field) else { return score };
        let mut splits = value.match_indices('*').map(|(at, _)| [&value[..at], &value[at + 1..]]);
        let is_known = |(field, value): (&String, &&str)| self.knows(NameBuf::value(field, value).as_name());
        let values = splits.find(|split| fields.iter().zip(split).all(is_known));
        for (part, value) in fields.iter().zip(values.into_iter().flatten()) {
            score.add_scaled(1.0, &self.mean_score_but_for(part, &Point::Value(value.into()), field));
        }
        score.tidied()
    }

    /// What a value adds to the mean score of the events that lack it. Those with no other value are then no longer absent.
    pub fn score_of_presence(&self, name: Name<'_>) -> Score {
        let Some(points) = self.points_of(name.field()) else { return self.score_of_value(name) };
        let own = Point::of_name(name);
        let share_of =
            |wanted: &Point| points.iter().find(|(point, _)| point == wanted).map_or(0.0, |(_, share)| *share);
        let alone = share_of(&Point::Absent) / (1.0 - share_of(&own)).max(f64::MIN_POSITIVE);
        let mut score = self.mean_score(name.field(), &own);
        score.add_scaled(-alone.min(1.0), &self.mean_score(name.field(), &Point::Absent));
        score.tidied()
    }
}
