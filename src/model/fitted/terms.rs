//! The terms' part of a score: for one event, or for one value that is given to all of the traffic.

use super::{
    score::Score,
    solve::Fitted,
    term_traffic::{Point, Side, TermTraffic, equivalent_change},
};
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

/// What the events are averaged in.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Averaged {
    Scores,
    Rates,
}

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
        let mut ranges = self.spec.terms.active().filter_map(Term::range_of_curve);
        ranges.find(|(own, ..)| *own == field).map_or(centred, |(_, least, greatest)| {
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

    /// A term's part of the score, when the field at `side` has this reading and any other comes as in the traffic.
    pub(super) fn averaged_term(&self, term: &TermTraffic, side: usize, own: &Reading<&str>, how: Averaged) -> Score {
        let Some(Side { points, .. }) = term.sides.get(1 - side) else {
            return self.score_of_cells(&self.cells_at(&term.name, [own, own]));
        };
        let of_point = |(point, share): &(Point, f64)| {
            let other = point.reading();
            let mut score =
                self.score_of_cells(&self.cells_at(&term.name, if side == 0 { [own, &other] } else { [&other, own] }));
            // The deviations of many rare values average out.
            if matches!(point, Point::Rare) {
                score.independent.clear();
            }
            (*share, self.mean_of(&score), score)
        };
        let scores = Vec::from_iter(points.iter().map(of_point));
        let convexity = if how == Averaged::Rates { term.convexity } else { 0.0 };
        let change = equivalent_change(scores.iter().map(|&(share, mean, _)| (share, mean)), convexity);
        // The change is not linear in the coefficients, so this is its tangent.
        let mut sum = Score::default();
        for (share, mean, score) in &scores {
            sum.add_scaled(share * (convexity * (mean - change)).exp(), score);
        }
        sum.shift += change - self.mean_of(&sum);
        sum.tidied()
    }

    /// The terms and crosses that a field is part of, each with its side.
    fn terms_with<'a>(&'a self, field: &str) -> impl Iterator<Item = (&'a TermTraffic, usize)> {
        let with_side =
            move |term: &'a TermTraffic| Some((term, term.sides.iter().position(|side| side.field == field)?));
        self.traffic.terms.iter().filter_map(with_side)
    }

    /// The values that a field has in the traffic. `None` unless it is part of a term or a cross.
    pub fn points_of(&self, field: &str) -> Option<&[(Point, f64)]> {
        self.terms_with(field).next().map(|(term, side)| &term.sides[side].points[..])
    }

    /// A field's part of the score, terms and all, if every event had this in it.
    pub fn score_in_traffic(&self, field: &str, point: &Point) -> Score {
        self.score_but_for(field, point, "")
    }

    /// The same without one of the terms.
    fn score_but_for(&self, field: &str, point: &Point, left_out: &str) -> Score {
        let value = NameBuf::value(field, if let Point::Value(value) = point { value } else { "" });
        let mut score = match *point {
            Point::Value(_) => self.score_of_name(value.as_name()),
            Point::Rare => self.score_of_name(value.as_name().shared().expect("it is a value").as_name()),
            Point::Number(number) => {
                let centred = self.within_curve(field, number - self.centres.value_of(field));
                self.score_without_intercept(&[NamedValue::new(Name::number(field), centred)])
            }
        };
        for (term, side) in self.terms_with(field).filter(|(term, _)| term.name != left_out) {
            let mut of_term = self.averaged_term(term, side, &point.reading(), Averaged::Rates);
            if matches!(point, Point::Rare) {
                of_term.independent.clear();
            }
            score.add_scaled(1.0, &of_term);
        }
        score
    }

    /// [`Self::score_in_traffic`] for a category's value. That of a cross gives both of its fields their values.
    pub fn score_of_value(&self, name: Name<'_>) -> Score {
        let (field, value) = (name.field(), name.value().unwrap_or_default());
        if self.points_of(field).is_some() {
            return self
                .score_in_traffic(field, &if name.is_shared() { Point::Rare } else { Point::Value(value.into()) });
        }
        let mut score = self.score_of_name(name);
        let Some((_, fields)) = self.spec.crosses().find(|(cross, _)| *cross == field) else { return score };
        let mut splits = value.match_indices('*').map(|(at, _)| [&value[..at], &value[at + 1..]]);
        let is_known = |(field, value): (&String, &&str)| self.knows(NameBuf::value(field, value).as_name());
        for (part, value) in
            fields.iter().zip(splits.find(|split| fields.iter().zip(split).all(is_known)).into_iter().flatten())
        {
            score.add_scaled(1.0, &self.score_but_for(part, &Point::Value(value.into()), field));
        }
        score.tidied()
    }

    /// How much higher the score is for a field's values coming with the others as they do, and not at random. It is what
    /// a policy gains by choosing well.
    pub fn gain_by_matching(&self, field: &str) -> f64 {
        let of_term = |(term, side): (&TermTraffic, usize)| {
            let change = term.change.filter(|_| term.sides.len() == 2)?;
            let at_random = term.sides[side].points.iter().map(|(point, share)| {
                (*share, self.mean_of(&self.averaged_term(term, side, &point.reading(), Averaged::Rates)))
            });
            Some(change - equivalent_change(at_random, term.convexity))
        };
        self.terms_with(field).filter_map(of_term).sum()
    }
}
