//! The values that each field has in a sample of events.

use std::collections::BTreeMap;

use crate::input::{
    event::{Event, Events, Rejection, Role},
    spelling::means_absent,
};

/// Later events and fields are not looked at.
const MOST_CELLS: usize = 4 << 20;
const MOST_FIELDS: usize = 5000;

#[derive(Default)]
pub struct Survey {
    pub events: usize,
    pub rejected: usize,
    pub last_rejection: Option<Rejection>,
    /// Whether the format itself gives the labels, as LIBSVM's does.
    pub has_own_labels: bool,
    /// The same for the probabilities of choices, as a bandit's log does.
    pub has_own_probabilities: bool,
    /// By their paths from the top of an event.
    pub fields: BTreeMap<String, Field>,
    cells: usize,
}

/// Each value comes with the index of its event.
#[derive(Default)]
pub struct Field {
    /// Truth values too.
    pub numbers: Vec<(usize, f64)>,
    pub texts: BTreeMap<String, Vec<usize>>,
    /// How many events have it, and the last of them.
    pub events: usize,
    last_event: Option<usize>,
}

impl Survey {
    pub fn add(&mut self, events: &Events) {
        self.has_own_labels |= events.have(Role::Label);
        self.has_own_probabilities |= events.have(Role::Probability);
        events.iter().for_each(|event| self.add_event(event));
    }

    pub(super) fn add_event(&mut self, event: Event<'_>) {
        if self.cells >= MOST_CELLS {
            return;
        }
        for feature in event.features {
            let name = event.name(feature);
            if let Some(field) = self.fields.get_mut(name.field()) {
                field.add(self.events, name.value(), feature.value);
            } else if self.fields.len() < MOST_FIELDS {
                self.fields.entry(name.field().to_owned()).or_default().add(self.events, name.value(), feature.value);
            }
        }
        self.cells += event.features.len();
        self.events += 1;
    }

    /// The survey of only these events, which are given in order.
    pub fn select(&self, events: &[usize]) -> Self {
        let mut selected = Self { events: events.len(), ..Self::default() };
        for (path, field) in &self.fields {
            let texts = field
                .texts
                .iter()
                .flat_map(|(text, having)| having.iter().map(move |&event| (event, Some(&**text), 1.0)));
            let cells = field.numbers.iter().map(|&(event, number)| (event, None, number)).chain(texts);
            let mut kept = Vec::from_iter(
                cells.filter_map(|(event, text, number)| Some((events.binary_search(&event).ok()?, text, number))),
            );
            kept.sort_by_key(|(event, ..)| *event);
            for (event, text, number) in kept {
                selected.fields.entry(path.clone()).or_default().add(event, text, number);
            }
        }
        selected
    }

    pub fn reject(&mut self, rejection: &Rejection) {
        self.rejected += 1;
        self.last_rejection = Some(rejection.clone());
    }
}

impl Field {
    fn add(&mut self, event: usize, text: Option<&str>, number: f64) {
        match text {
            Some(text) => self.texts.entry(text.to_owned()).or_default().push(event),
            None => self.numbers.push((event, number)),
        }
        self.events += usize::from(self.last_event.replace(event) != Some(event));
    }

    pub fn cells(&self) -> usize {
        self.numbers.len() + self.count_texts(|_| true)
    }

    pub fn count_texts(&self, is_counted: impl Fn(&str) -> bool) -> usize {
        self.texts.iter().filter(|(text, _)| is_counted(text)).map(|(_, events)| events.len()).sum()
    }

    /// Each distinct value as text, with the events that have it.
    pub fn values(&self) -> BTreeMap<String, Vec<usize>> {
        let mut values = self.texts.clone();
        for (event, number) in &self.numbers {
            values.entry(number.to_string()).or_default().push(*event);
        }
        values
    }

    /// All its values in the order of their events, if each is a number, bare or in quotes. `007` is none.
    pub fn as_numbers(&self) -> Option<Vec<(usize, f64)>> {
        let mut numbers = self.numbers.clone();
        for (text, events) in self.texts.iter().filter(|(text, _)| !means_absent(text.trim())) {
            let is_code = matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
            let number = text.trim().parse().ok().filter(|number: &f64| number.is_finite() && !is_code)?;
            numbers.extend(events.iter().map(|&event| (event, number)));
        }
        numbers.sort_by_key(|(event, _)| *event);
        Some(numbers).filter(|numbers| !numbers.is_empty())
    }
}

/// The share of the numbers that have risen from the one before, by a comparison such as `f64::gt`.
pub fn share_rising(numbers: &[(usize, f64)], is_rise: fn(&f64, &f64) -> bool) -> f64 {
    let rises = numbers.windows(2).filter(|pair| is_rise(&pair[1].1, &pair[0].1)).count();
    rises as f64 / (numbers.len().max(2) - 1) as f64
}
