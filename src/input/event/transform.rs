//! The `[transform]` settings, applied to an event's features once it has all its fields.

use std::collections::{BTreeMap, BTreeSet};

use jiff::tz::Offset;
use serde::{Deserialize, Serialize};

use super::{
    events::Feature,
    open::OpenEvent,
    rejection::{Reason, Rejection, quoted},
    roles::Role,
    settings::{InputSettings, Naming, dotted},
    time,
};
use crate::{
    base::setting::{SettingError, bounded, positive},
    input::name::{Name, NameBuf, key_of},
};

const WEEKDAYS: [&str; 7] = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

/// The `[transform]` settings. Each names fields as coefficients do: `price`, `user.age`, `x0`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TransformSettings {
    /// sign(x) · ln(1 + |x|), before centring and scaling.
    pub log1p: Vec<String>,
    pub center: BTreeMap<String, f64>,
    pub scale: BTreeMap<String, f64>,
    /// Ascending edges, which turn a number into a category.
    pub buckets: BTreeMap<String, Vec<f64>>,
    /// Times that become categories, in UTC.
    pub hour: Vec<String>,
    pub weekday: Vec<String>,
    pub crosses: Vec<[String; 2]>,
    pub unit_norm: bool,
}

impl TransformSettings {
    /// The fields that events should have, since these settings or `input` name them. Each comes with its setting.
    pub fn named_fields(&self, input: &InputSettings) -> Vec<(String, String)> {
        // The event's time may be its message's, and a cross may name what is made of a time.
        let is_time = |field: &&String| {
            dotted(field) == "ts" || input.field_with(Role::Time).is_some_and(|time| dotted(&time) == dotted(field))
        };
        let made = self.made_fields(input);
        let is_made = |field: &&String| made.contains(&input.feature_name(field));
        let lists: [(&str, Vec<&String>); 12] = [
            ("input.action", input.action.iter().filter(|field| !is_made(field)).collect()),
            ("input.categorical", input.categorical.iter().collect()),
            ("input.numeric", input.numeric.iter().collect()),
            ("input.ignore", input.ignore.iter().collect()),
            ("input.fields", input.fields.iter().collect()),
            ("transform.log1p", self.log1p.iter().collect()),
            ("transform.center", self.center.keys().collect()),
            ("transform.scale", self.scale.keys().collect()),
            ("transform.buckets", self.buckets.keys().collect()),
            ("transform.hour", self.hour.iter().filter(|field| !is_time(field)).collect()),
            ("transform.weekday", self.weekday.iter().filter(|field| !is_time(field)).collect()),
            ("transform.crosses", self.crosses.iter().flatten().filter(|field| !is_made(field)).collect()),
        ];
        let mut named = Vec::new();
        for (key, fields) in lists {
            named.extend(fields.into_iter().map(|field| (key.to_owned(), input.feature_name(field))));
        }
        for (key, fields) in
            [("input.json", &input.json), ("input.pairs", &input.pairs), ("input.vectors", &input.vectors)]
        {
            let names = fields.iter().map(|field| input.feature_name(field));
            named.extend(names.map(|name| (key.to_owned(), name.strip_prefix("x.").unwrap_or(&name).to_owned())));
        }
        for one in input.role_fields(true) {
            // A role that is only confirmed may well be absent from most events.
            if one.naming == Naming::Given && one.role != Role::Label && one.field != one.role.usual_field() {
                named.push((format!("input.{}", one.role.name()), dotted(&one.field)));
            }
        }
        named
    }

    /// The fields that these settings make, and that no message has.
    pub fn made_fields(&self, input: &InputSettings) -> Vec<String> {
        let Self { hour, weekday, crosses, .. } = self.with_feature_names(input);
        let hours = hour.iter().map(|field| format!("{field}.hour"));
        let weekdays = weekday.iter().map(|field| format!("{field}.weekday"));
        hours.chain(weekdays).chain(crosses.iter().map(|[first, second]| term_of(first, second))).collect()
    }

    /// With every field named as its features are.
    pub fn with_feature_names(&self, input: &InputSettings) -> Self {
        let name = |field: &String| input.feature_name(field);
        let list = |fields: &[String]| fields.iter().map(name).collect();
        let numbers =
            |table: &BTreeMap<String, f64>| table.iter().map(|(field, number)| (name(field), *number)).collect();
        Self {
            log1p: list(&self.log1p),
            center: numbers(&self.center),
            scale: numbers(&self.scale),
            buckets: self.buckets.iter().map(|(field, edges)| (name(field), edges.clone())).collect(),
            hour: list(&self.hour),
            weekday: list(&self.weekday),
            crosses: self.crosses.iter().map(|pair| pair.each_ref().map(name)).collect(),
            unit_norm: self.unit_norm,
        }
    }

    /// Whether a field's values must be numbers.
    pub fn needs_number(&self, field: &str) -> bool {
        let is_rescaled = self.center.contains_key(field) || self.scale.contains_key(field);
        is_rescaled || self.buckets.contains_key(field) || self.log1p.iter().any(|own| own == field)
    }
}

pub struct Transforms {
    /// By the key of the field.
    numeric: foldhash::HashMap<u64, Numeric>,
    calendars: Vec<Calendar>,
    crosses: Vec<[String; 2]>,
    unit_norm: bool,
}

/// What becomes of one field's number.
enum Numeric {
    Rescaled(Rescaling),
    Bucketed(Vec<Bucket>),
}

#[derive(Default)]
struct Rescaling {
    log1p: bool,
    center: f64,
    scale: Option<f64>,
}

struct Bucket {
    lower_edge: f64,
    /// Such as `age=[18,30)`.
    name: NameBuf,
}

/// A field whose time becomes categories.
struct Calendar {
    field: String,
    /// Whether the event's own time stands in for it.
    is_own_time: bool,
    hour: bool,
    weekday: bool,
}

/// One of a field's features.
struct Found<'a> {
    index: usize,
    /// `news` for `site=news`; `None` for a number.
    category: Option<&'a str>,
    value: f64,
}

impl Transforms {
    /// `None` if there is nothing to do. `time_field` has the role of the time.
    pub fn new(settings: &TransformSettings, time_field: &str) -> Result<Option<Self>, SettingError> {
        if *settings == TransformSettings::default() {
            return Ok(None);
        }
        let mut numeric = foldhash::HashMap::default();
        for (field, rescaling) in rescalings(settings)? {
            numeric.insert(key_of(field), Numeric::Rescaled(rescaling));
        }
        for (field, edges) in &settings.buckets {
            let key = format!("transform.buckets.{field:?}");
            if edges.is_empty() || !edges.is_sorted_by(|low, high| low < high) {
                return Err(SettingError::new(key, "must be one or more edges, ascending"));
            } else if numeric.contains_key(&key_of(field)) {
                let problem = "makes a category, so the field cannot have log1p, center or scale too";
                return Err(SettingError::new(key, problem));
            }
            numeric.insert(key_of(field), Numeric::Bucketed(buckets(field, edges)));
        }
        let calendar = |field: &String| Calendar {
            field: field.clone(),
            is_own_time: field == "ts" || *field == dotted(time_field),
            hour: settings.hour.contains(field),
            weekday: settings.weekday.contains(field),
        };
        let time_fields = BTreeSet::from_iter(settings.hour.iter().chain(&settings.weekday));
        let calendars = time_fields.into_iter().map(calendar).collect();
        Ok(Some(Self { numeric, calendars, crosses: settings.crosses.clone(), unit_norm: settings.unit_norm }))
    }

    pub fn uses_own_time(&self) -> bool {
        self.calendars.iter().any(|calendar| calendar.is_own_time)
    }

    /// `time` is the event's own. No result may lie beyond ±`limit`.
    pub fn apply(&self, event: &mut OpenEvent<'_>, time: Option<f64>, limit: f64) -> Result<(), Rejection> {
        for calendar in &self.calendars {
            calendar.apply(event, time)?;
        }
        self.apply_numeric(event)?;
        let uncrossed = event.features().len();
        for fields in &self.crosses {
            cross(event, fields, uncrossed)?;
        }
        if self.unit_norm {
            normalise(event.features_mut());
        }
        if let Some(feature) = event.features().iter().find(|feature| feature.value.abs() > limit) {
            let message =
                format!("the feature {} is beyond ±{limit:e} once transformed", quoted(event.name(feature).text()));
            return Err(Rejection::new(Reason::BadFeature, message));
        }
        Ok(())
    }

    fn apply_numeric(&self, event: &mut OpenEvent<'_>) -> Result<(), Rejection> {
        for index in 0..event.features().len() {
            let Feature { key, value, .. } = event.features()[index];
            match self.numeric.get(&key) {
                Some(Numeric::Rescaled(rescaling)) => event.features_mut()[index].value = rescaling.apply(value),
                Some(Numeric::Bucketed(buckets)) => {
                    let bucket = buckets.iter().rfind(|bucket| value >= bucket.lower_edge);
                    push(event, bucket.expect("the first bucket has no lower end").name.as_name(), 1.0)?;
                    event.swap_remove(index);
                }
                None => {}
            }
        }
        Ok(())
    }
}

fn rescalings(settings: &TransformSettings) -> Result<BTreeMap<&String, Rescaling>, SettingError> {
    let mut rescalings = BTreeMap::<_, Rescaling>::new();
    for field in &settings.log1p {
        rescalings.entry(field).or_default().log1p = true;
    }
    for (field, &center) in &settings.center {
        bounded(&format!("transform.center.{field:?}"), center)?;
        rescalings.entry(field).or_default().center = center;
    }
    for (field, &scale) in &settings.scale {
        positive(&format!("transform.scale.{field:?}"), scale)?;
        rescalings.entry(field).or_default().scale = Some(scale);
    }
    Ok(rescalings)
}

fn buckets(field: &str, edges: &[f64]) -> Vec<Bucket> {
    let edges = [&[f64::NEG_INFINITY], edges, &[f64::INFINITY]].concat();
    let bucket = |pair: &[f64]| Bucket {
        lower_edge: pair[0],
        name: NameBuf::value(field, &format!("[{},{})", pair[0], pair[1])),
    };
    edges.windows(2).map(bucket).collect()
}

impl Rescaling {
    fn apply(&self, value: f64) -> f64 {
        let value = if self.log1p { value.abs().ln_1p().copysign(value) } else { value };
        (value - self.center) / self.scale.unwrap_or(1.0)
    }
}

impl Calendar {
    fn apply(&self, event: &mut OpenEvent<'_>, own_time: Option<f64>) -> Result<(), Rejection> {
        let field = &self.field;
        let found = features_of(event, field, event.features().len()).next();
        let milliseconds = match (found, own_time) {
            (Some(Found { index, category, value }), _) => {
                let milliseconds = category.map_or(Ok(time::of_number(value)), |text| time::of_text(field, text))?;
                event.remove(index);
                milliseconds
            }
            (None, Some(own_time)) if self.is_own_time => own_time,
            (None, _) => return Ok(()),
        };
        let moment = Offset::UTC.to_datetime(time::checked(field, milliseconds)?);
        if self.hour {
            push(event, NameBuf::value(&format!("{field}.hour"), &format!("{:02}", moment.hour())).as_name(), 1.0)?;
        }
        if self.weekday {
            let weekday = WEEKDAYS[moment.weekday().to_monday_zero_offset() as usize];
            push(event, NameBuf::value(&format!("{field}.weekday"), weekday).as_name(), 1.0)?;
        }
        Ok(())
    }
}

/// The field that two others make when they are crossed.
pub fn term_of(first: &str, second: &str) -> String {
    format!("{first}*{second}")
}

/// The name that two values make in the field of their cross. A number has no value.
pub fn crossed(field: &str, left: Option<&str>, right: Option<&str>) -> NameBuf {
    match (left, right) {
        (Some(left), Some(right)) => NameBuf::value(field, &format!("{left}*{right}")),
        (Some(value), None) | (None, Some(value)) => NameBuf::value(field, value),
        (None, None) => Name::number(field).into(),
    }
}

/// Adds the product of every feature of one field with every feature of the other, among the first `count`.
fn cross(event: &mut OpenEvent<'_>, [first, second]: &[String; 2], count: usize) -> Result<(), Rejection> {
    let [lefts, rights] = [first, second].map(|field| {
        Vec::from_iter(features_of(event, field, count).map(|found| (found.category.map(String::from), found.value)))
    });
    let field = term_of(first, second);
    for (left, left_value) in &lefts {
        for (right, right_value) in &rights {
            push(event, crossed(&field, left.as_deref(), right.as_deref()).as_name(), left_value * right_value)?;
        }
    }
    Ok(())
}

fn normalise(features: &mut [Feature]) {
    let norm = features.iter().map(|feature| feature.value.powi(2)).sum::<f64>().sqrt();
    if norm > 0.0 {
        for feature in features {
            feature.value /= norm;
        }
    }
}

/// The field's features among the event's first `count`.
fn features_of<'a>(event: &'a OpenEvent<'_>, field: &'a str, count: usize) -> impl Iterator<Item = Found<'a>> {
    event.features()[..count].iter().enumerate().filter_map(move |(index, feature)| {
        let name = event.name(feature);
        (name.field() == field).then(|| Found { index, category: name.value(), value: feature.value })
    })
}

pub(super) fn push(event: &mut OpenEvent<'_>, name: Name<'_>, value: f64) -> Result<(), Rejection> {
    let index = event.features().len();
    let pushed = event.push(value, |names| {
        names.extend(name.text().bytes());
        name.field().len()
    });
    event.hash_names(index);
    pushed.map_err(|unfit| Rejection::new(unfit.reason(), format!("the feature {} {unfit}", quoted(name.text()))))
}
