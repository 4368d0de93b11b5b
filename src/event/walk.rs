//! One pass over an event's JSON that writes features straight into [`Events`], with no tree.

use std::{fmt, io::Write as _};

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::{
    Events, Reason, Rejection,
    mixed::{self, Spellings},
    rejection::quoted,
    rules::Rules,
    scalar::Scalar,
};

/// The label and the optional fields, not yet checked.
#[derive(Default)]
pub struct Fields<'a> {
    pub label: Scalar<'a>,
    pub weight: Scalar<'a>,
    pub offset: Scalar<'a>,
    pub exposure: Scalar<'a>,
    pub trials: Scalar<'a>,
    pub time: Scalar<'a>,
}

/// Appends the features of `text` to `events`, and returns its other fields. After an error the
/// caller removes what was appended.
pub fn walk<'de>(
    text: &'de str,
    rules: &Rules,
    path: &mut String,
    spellings: &mut Spellings,
    events: &mut Events,
) -> Result<Fields<'de>, Rejection> {
    let start = (events.names.len(), events.features.len());
    let mut walk = Walk { rules, path, spellings, events, start, fields: Fields::default(), has_x: false, fault: None };
    let mut json = serde_json::Deserializer::from_str(text);
    json.deserialize_map(&mut walk).and_then(|()| json.end()).map_err(|error| {
        let cause = error.to_string().replace(" at line 1 column ", " at column ");
        if cause.starts_with("recursion limit") {
            return Rejection::new(Reason::TooLarge, "the event is nested more than 127 deep");
        } else if cause.starts_with("number out of range") {
            return Rejection::new(Reason::Malformed, format!("a number is infinite: {cause}"));
        }
        let hint = if ["NaN", "Infinity"].iter().any(|word| text.contains(word)) {
            "; JSON has no NaN or Infinity, so write null"
        } else {
            ""
        };
        Rejection::new(Reason::Malformed, format!("not valid JSON: {cause}{hint}"))
    })?;
    walk.fault.map_or(Ok(walk.fields), Err)
}

struct Walk<'a, 'de> {
    rules: &'a Rules,
    path: &'a mut String,
    spellings: &'a mut Spellings,
    events: &'a mut Events,
    /// Where this event's names and features begin.
    start: (usize, usize),
    fields: Fields<'de>,
    has_x: bool,
    /// The first bad feature. The walk goes on, since a later `x` shows that it was no feature.
    fault: Option<Rejection>,
}

impl Walk<'_, '_> {
    /// Drops the top-level fields that were taken for features before `x` turned up.
    fn begin_x(&mut self) {
        self.has_x = true;
        self.fault = None;
        self.events.names.truncate(self.start.0);
        self.events.features.truncate(self.start.1);
    }

    #[cold]
    fn refuse(&mut self, reason: Reason, problem: &str) {
        let field = if self.path.is_empty() { "x" } else { self.path.as_str() };
        self.fault.get_or_insert_with(|| Rejection::new(reason, format!("the field {} {problem}", quoted(field))));
    }

    #[cold]
    fn note_mixed(&mut self) {
        mixed::note(&mut self.events.mixed, self.path, self.rules);
    }

    /// Adds the feature whose name is the current path and whatever `suffix` writes after it.
    #[inline(always)]
    fn emit(&mut self, value: f64, suffix: impl FnOnce(&mut Vec<u8>)) {
        if value.abs() > self.rules.max_magnitude {
            let limit = self.rules.max_magnitude;
            return self.refuse(
                Reason::BadFeature,
                &format!("is beyond ±{limit:e}; if it is an id, list it in input.categorical"),
            );
        }
        let pushed = self.events.push_feature(self.start, value, |names| {
            names.extend(self.path.bytes());
            suffix(names);
        });
        if let Err((reason, problem)) = pushed {
            self.refuse(reason, problem);
        }
    }
}

/// The top level of an event.
impl<'de> Visitor<'de> for &mut Walk<'_, 'de> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<(), A::Error> {
        self.path.clear();
        while object.next_key_seed(AppendKey(self.path))?.is_some() {
            let to_label = descend(&self.rules.label_path, self.path);
            match (self.path.as_str(), to_label) {
                (_, Some([])) => self.fields.label = object.next_value()?,
                ("x", _) => {
                    self.path.clear();
                    let to_label = to_label.unwrap_or_default();
                    object.next_value_seed(Value { walk: self, place: Place::X, to_label, wanted: true })?;
                }
                ("weight", None) => self.fields.weight = object.next_value()?,
                ("offset", None) => self.fields.offset = object.next_value()?,
                ("exposure", None) => self.fields.exposure = object.next_value()?,
                ("trials", None) if self.rules.has_trials => self.fields.trials = object.next_value()?,
                ("ts", None) => self.fields.time = object.next_value()?,
                _ => {
                    let wanted = !self.has_x;
                    field(self, &mut object, to_label, wanted)?;
                }
            }
            self.path.clear();
        }
        Ok(())
    }
}

/// What is left of the way to the label after `key`, if `key` is on it.
#[inline(always)]
fn descend<'a>(to_label: &'a [String], key: &str) -> Option<&'a [String]> {
    to_label.split_first().filter(|(next, _)| *next == key).map(|(_, rest)| rest)
}

/// Reads the value of the field at the current path.
#[inline(always)]
fn field<'a, 'de, A: MapAccess<'de>>(
    walk: &mut Walk<'a, 'de>,
    object: &mut A,
    to_label: Option<&'a [String]>,
    wanted: bool,
) -> Result<(), A::Error> {
    let wanted = wanted && walk.rules.wants(walk.path);
    match to_label {
        Some([]) => object.next_value().map(|label| walk.fields.label = label),
        None if !wanted => object.next_value::<IgnoredAny>().map(drop),
        _ => {
            let to_label = to_label.unwrap_or_default();
            object.next_value_seed(Value { walk, place: Place::Field, to_label, wanted })
        }
    }
}

/// Appends an object's key to the path.
struct AppendKey<'a>(&'a mut String);

impl<'de> DeserializeSeed<'de> for AppendKey<'_> {
    type Value = ();

    #[inline(always)]
    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        from.deserialize_str(self)
    }
}

impl Visitor<'_> for AppendKey<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key")
    }

    #[inline(always)]
    fn visit_str<E>(self, key: &str) -> Result<(), E> {
        self.0.push_str(key);
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    X,
    ItemOfX(usize),
    Field,
    ItemOfField(usize),
}

/// A value at the current path.
struct Value<'w, 'a, 'de> {
    walk: &'w mut Walk<'a, 'de>,
    place: Place,
    /// The keys that lead from here to the label; empty when it lies elsewhere.
    to_label: &'a [String],
    /// False when the value is entered only to reach the label.
    wanted: bool,
}

impl Value<'_, '_, '_> {
    /// Steps into a list or an object.
    fn enter(&mut self) {
        match self.place {
            Place::X => self.walk.begin_x(),
            Place::Field => {}
            Place::ItemOfX(_) | Place::ItemOfField(_) => self.misplaced(),
        }
    }

    #[cold]
    fn misplaced(&mut self) {
        let problem = match self.place {
            Place::X | Place::ItemOfX(_) => "must be an object or a list of numbers",
            Place::Field | Place::ItemOfField(_) => {
                "is a list that holds lists or objects; input.ignore can leave it out"
            }
        };
        if self.wanted {
            self.walk.refuse(Reason::BadFeature, problem);
        }
    }

    /// `text` spells the number exactly, which an id above 2⁵³ needs.
    #[inline(always)]
    fn number(mut self, value: f64, text: impl fmt::Display) {
        match self.place {
            _ if !self.wanted => {}
            Place::X => self.misplaced(),
            Place::ItemOfX(index) => {
                // An item of `x` is a field of its own, which the settings can name.
                self.walk.path.push('x');
                self.walk.path.push_str(itoa::Buffer::new().format(index));
                if self.walk.rules.wants(self.walk.path) {
                    self.numeric_field(value, text, None);
                }
                self.walk.path.clear();
            }
            Place::Field => self.numeric_field(value, text, None),
            Place::ItemOfField(index) => self.numeric_field(value, text, Some(index)),
        }
    }

    #[inline(always)]
    fn numeric_field(&mut self, value: f64, text: impl fmt::Display, index: Option<usize>) {
        if self.walk.rules.categorical.contains(self.walk.path.as_str()) {
            return self.walk.emit(1.0, |name| write!(name, "={text}").expect("writing to memory cannot fail"));
        }
        self.walk.emit(value, |name| {
            if let Some(index) = index {
                name.push(b'.');
                name.extend(itoa::Buffer::new().format(index).bytes());
            }
        });
        if self.walk.events.features.last().is_some_and(|feature| self.walk.spellings.bare(feature.key)) {
            self.walk.note_mixed();
        }
    }
}

impl<'de> DeserializeSeed<'de> for Value<'_, '_, 'de> {
    type Value = ();

    #[inline(always)]
    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        from.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Value<'_, '_, 'de> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E>(self, truth: bool) -> Result<(), E> {
        self.number(f64::from(truth), truth);
        Ok(())
    }

    fn visit_i64<E>(self, number: i64) -> Result<(), E> {
        self.number(number as f64, number);
        Ok(())
    }

    fn visit_u64<E>(self, number: u64) -> Result<(), E> {
        self.number(number as f64, number);
        Ok(())
    }

    fn visit_f64<E>(self, number: f64) -> Result<(), E> {
        self.number(number, number);
        Ok(())
    }

    #[inline(always)]
    fn visit_str<E>(mut self, text: &str) -> Result<(), E> {
        match self.place {
            Place::X | Place::ItemOfX(_) => self.misplaced(),
            _ if !self.wanted => {}
            _ if self.walk.rules.numeric.contains(self.walk.path.as_str()) => match text.trim().parse::<f64>() {
                Ok(number) if number.is_finite() => self.number(number, text),
                _ if text.trim().is_empty() => {}
                _ => self.walk.refuse(Reason::BadFeature, &format!("is {}, but input.numeric lists it", quoted(text))),
            },
            _ => {
                if self.walk.spellings.quoted(self.walk.path.as_bytes(), text.as_bytes()) {
                    self.walk.note_mixed();
                }
                self.walk.emit(1.0, |name| {
                    name.push(b'=');
                    name.extend(text.bytes());
                });
            }
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<(), A::Error> {
        let item: fn(usize) -> Place = if self.place == Place::X { Place::ItemOfX } else { Place::ItemOfField };
        self.enter();
        let Self { walk, to_label, wanted, .. } = self;
        for index in 0.. {
            let to_label =
                if to_label.is_empty() { None } else { descend(to_label, itoa::Buffer::new().format(index)) };
            let read = match to_label {
                Some([]) => list.next_element()?.map(|label| walk.fields.label = label),
                _ => {
                    let to_label = to_label.unwrap_or_default();
                    list.next_element_seed(Value { walk, place: item(index), to_label, wanted })?
                }
            };
            if read.is_none() {
                break;
            }
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut object: A) -> Result<(), A::Error> {
        self.enter();
        let Self { walk, place, to_label, wanted } = self;
        let parent = walk.path.len();
        if place != Place::X {
            walk.path.push('.');
        }
        let key = walk.path.len();
        while object.next_key_seed(AppendKey(walk.path))?.is_some() {
            let to_label = if to_label.is_empty() { None } else { descend(to_label, &walk.path[key..]) };
            field(walk, &mut object, to_label, wanted)?;
            walk.path.truncate(key);
        }
        walk.path.truncate(parent);
        Ok(())
    }
}
