//! One term, and the list of a model's.

use serde::{Deserialize, Serialize};

use super::{knots, reading::Reading};
use crate::{
    input::name::{LOOK, Name, NameBuf, NameKind},
    math::units::ABSENT,
};

/// A record with k cells costs k² / 2 products, so the terms together may add only so many.
const MOST_CELLS: usize = 160;
/// Of those in use, and of those together with the retired ones.
const MOST_ACTIVE: usize = 64;
const MOST_KNOWN: usize = 256;
/// A term whose number keeps outgrowing its knots, as a date does, is retired once it would have more.
const MOST_KNOTS: usize = 32;

/// One field of a term. The names of its own fields are part of the stored formats, as are those of [`Term`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Axis {
    pub field: String,
    /// Ascending. Empty for a category.
    pub knots: Vec<f64>,
}

/// Where a record lies on an axis.
#[derive(Clone, Copy, PartialEq)]
pub enum Spot<V> {
    Value(V),
    Knot(u32),
    /// Of a category that the record lacks.
    Absent,
}

/// A spot on each of a term's axes.
pub type Cell<V> = (Spot<V>, Option<Spot<V>>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Term {
    /// The field that its cells have: `curve(age)`, or `pair(ad,device)`.
    pub name: String,
    first: Axis,
    /// A curve has none.
    second: Option<Axis>,
    /// Records no longer get its cells, and its coefficients are held at zero.
    is_retired: bool,
    /// Of a pair with an action, which a model has before any evidence for it.
    #[serde(default)]
    pub is_presumed: bool,
}

/// In the order in which they were found. No two have one name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Terms(Vec<Term>);

impl Axis {
    /// Each with its weight.
    #[inline]
    pub fn spots<V: Copy>(&self, reading: &Reading<V>) -> impl Iterator<Item = (Spot<V>, f64)> + Clone {
        let hats = if reading.values.is_empty() { knots::hats(&self.knots, reading.number) } else { [None; 2] };
        let of_number = hats.into_iter().flatten().map(|(knot, weight)| (Spot::Knot(knot as u32), weight));
        let absent = (reading.values.is_empty() && self.knots.is_empty()).then_some((Spot::Absent, 1.0));
        reading.values.iter().map(|&value| (Spot::Value(value), 1.0)).chain(of_number).chain(absent)
    }

    fn write_label<'a, V>(&self, spot: Spot<V>, text_of: impl Fn(V) -> &'a str, text: &mut String) {
        match spot {
            Spot::Value(value) => text.push_str(text_of(value)),
            Spot::Absent => text.push_str(ABSENT),
            Spot::Knot(knot) => text.push_str(format!("{:?}", self.knots[knot as usize]).trim_end_matches(".0")),
        }
    }
}

impl Term {
    pub fn curve(axis: Axis) -> Self {
        Self {
            name: format!("curve({})", axis.field),
            first: axis,
            second: None,
            is_retired: false,
            is_presumed: false,
        }
    }

    /// The two may come in either order.
    pub fn pair(one: Axis, other: Axis) -> Self {
        let (first, second) = if one.field <= other.field { (one, other) } else { (other, one) };
        let name = format!("pair({},{})", escaped(&first.field), second.field);
        Self { name, first, second: Some(second), is_retired: false, is_presumed: false }
    }

    pub fn axes(&self) -> impl Iterator<Item = &Axis> {
        [&self.first].into_iter().chain(&self.second)
    }

    pub fn fields(&self) -> impl Iterator<Item = &str> {
        self.axes().map(|axis| axis.field.as_str())
    }

    /// `None` unless it is a curve.
    pub fn knots_of_curve(&self) -> Option<&[f64]> {
        self.second.is_none().then_some(&self.first.knots)
    }

    /// A curve is flat beyond its outer knots, and so the number's own slope must end there too. That tames outliers.
    pub fn range_of_curve(&self) -> Option<(&str, f64, f64)> {
        let knots = self.knots_of_curve()?;
        Some((&self.first.field, *knots.first()?, *knots.last()?))
    }

    /// In plain words. `show` is given each field.
    pub fn says(&self, show: impl Fn(&str) -> String) -> String {
        if let Some(paced) = self.paced_field() {
            return format!("how soon clicks come depends on {}", show(paced));
        }
        let first = show(&self.first.field);
        match &self.second {
            None => format!("the effect of {first} bends"),
            Some(second) => format!("the effect of {first} depends on {}", show(&second.field)),
        }
    }

    /// The field that it pairs with the look of `join.first_look`.
    pub fn paced_field(&self) -> Option<&str> {
        self.fields().find(|field| *field != LOOK).filter(|_| self.fields().any(|field| field == LOOK))
    }

    /// Gives each of a record's cells, with its weight. A curve looks at the first reading alone.
    #[inline]
    pub fn for_each_cell<V: Copy>(&self, [first, second]: [&Reading<V>; 2], mut take: impl FnMut(Cell<V>, f64)) {
        let Some(axis) = &self.second else {
            return self.first.spots(first).for_each(|(spot, weight)| take((spot, None), weight));
        };
        let others = axis.spots(second);
        for (spot, weight) in self.first.spots(first) {
            others.clone().for_each(|(other, share)| take((spot, Some(other)), weight * share));
        }
    }

    /// Such as `curve(age)=41` or `pair(ad,age)=B,41`. A knot's coefficient is the term's height there, so it means the same
    /// in two models whose other knots differ.
    pub fn name_of<'a, V>(&self, cell: Cell<V>, text_of: impl Fn(V) -> &'a str) -> NameBuf {
        self.write_name(cell, text_of, &mut String::new()).into()
    }

    /// The same, in place of what `text` holds.
    #[inline]
    pub fn write_name<'a, 't, V>(
        &self,
        (first, second): Cell<V>,
        text_of: impl Fn(V) -> &'a str,
        text: &'t mut String,
    ) -> Name<'t> {
        text.clone_from(&self.name);
        text.push('=');
        let start = text.len();
        self.first.write_label(first, &text_of, text);
        if let Some((axis, spot)) = self.second.as_ref().zip(second) {
            if text.as_bytes()[start..].iter().any(|byte| b",\\".contains(byte)) {
                text.replace_range(start.., &escaped(&text[start..]));
            }
            text.push(',');
            axis.write_label(spot, &text_of, text);
        }
        Name::new(text, self.name.len(), NameKind::Value)
    }

    /// Gives each number those of the `offered` knots that lie beyond its own. Its height at the old ones keeps its meaning.
    fn widen(&mut self, offered: impl Fn(&Axis) -> Vec<f64>) {
        for axis in [&mut self.first].into_iter().chain(&mut self.second) {
            let Some((&least, &greatest)) = axis.knots.first().zip(axis.knots.last()) else { continue };
            let mut knots = offered(axis);
            knots.retain(|knot| *knot < least || *knot > greatest);
            knots.extend(&axis.knots);
            knots.sort_by(f64::total_cmp);
            knots.dedup();
            if knots.len() <= MOST_KNOTS { axis.knots = knots } else { self.is_retired = true }
        }
    }

    /// How many cells a record has in it, as a rule.
    fn width(&self) -> usize {
        self.axes().map(|axis| if axis.knots.is_empty() { 1 } else { 2 }).product()
    }
}

/// For the first of two texts with a comma between them, so that no other two give the same.
fn escaped(text: &str) -> String {
    text.replace('\\', "\\\\").replace(',', "\\,")
}

impl Terms {
    pub fn active(&self) -> impl Iterator<Item = &Term> {
        self.0.iter().filter(|term| !term.is_retired)
    }

    pub fn retired(&self) -> impl Iterator<Item = &Term> {
        self.0.iter().filter(|term| term.is_retired)
    }

    /// Whether a field is a term, in use or not.
    pub fn has(&self, field: &str) -> bool {
        self.0.iter().any(|term| term.name == field)
    }

    pub fn named(&self, field: &str) -> Option<&Term> {
        self.active().find(|term| term.name == field)
    }

    /// The active curve of a number.
    pub fn curve_of(&self, field: &str) -> Option<&Term> {
        self.active().find(|term| term.second.is_none() && term.first.field == field)
    }

    /// The fields that the active terms are made of, each once.
    pub fn fields(&self) -> Vec<&str> {
        let mut fields = Vec::from_iter(self.active().flat_map(Term::fields));
        fields.sort_unstable();
        fields.dedup();
        fields
    }

    pub fn has_room_for(&self, term: &Term) -> bool {
        self.active().count() < MOST_ACTIVE
            && self.active().chain([term]).map(Term::width).sum::<usize>() <= MOST_CELLS
            && (self.0.len() < MOST_KNOWN || self.has(&term.name))
    }

    /// It takes the place of a retired one of its name.
    pub fn admit(&mut self, term: Term) {
        self.0.retain(|known| known.name != term.name);
        self.0.push(term);
    }

    /// Takes in the terms of another model, whose sums have their cells. One for which there is no room is retired.
    pub fn adopt(&mut self, other: &Self) {
        for term in &other.0 {
            if let Some(own) = self.0.iter_mut().find(|own| own.name == term.name) {
                own.widen(|axis| {
                    term.axes()
                        .filter(|theirs| theirs.field == axis.field)
                        .flat_map(|theirs| theirs.knots.clone())
                        .collect()
                });
            } else {
                self.0.push(Term { is_retired: term.is_retired || !self.has_room_for(term), ..term.clone() });
            }
        }
    }

    /// See [`Term::widen`].
    pub(super) fn widen(&mut self, offered: impl Fn(&Axis) -> Vec<f64>) {
        self.0.iter_mut().filter(|term| !term.is_retired).for_each(|term| term.widen(&offered));
    }

    pub fn retire(&mut self, is_due: impl Fn(&Term) -> bool) {
        for term in &mut self.0 {
            term.is_retired |= is_due(term);
        }
    }

    /// For a file: whether all knots ascend.
    pub fn are_sound(&self) -> bool {
        self.0.iter().flat_map(Term::axes).all(|axis| axis.knots.is_sorted_by(|low, high| low < high))
    }
}
