//! The `[transform]` settings, applied to an event's features once they are parsed.

use std::collections::BTreeMap;

use jiff::{Timestamp, tz::Offset};
use serde::{Deserialize, Serialize};

use super::{Events, Feature, Reason, Rejection, key_of, rejection::quoted, time};
use crate::setting::{SettingError, bounded, positive};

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

#[derive(Clone, Default)]
struct Numeric {
    log1p: bool,
    center: f64,
    scale: Option<f64>,
    /// Each bucket's lower edge and name.
    buckets: Vec<(f64, String)>,
}

struct Calendar {
    field: String,
    hour: bool,
    weekday: bool,
}

pub struct Transforms {
    numeric: foldhash::HashMap<u64, Numeric>,
    calendars: Vec<Calendar>,
    crosses: Vec<[String; 2]>,
    unit_norm: bool,
}

/// The features of the event that is being parsed.
pub struct Draft<'a> {
    pub events: &'a mut Events,
    /// Where its names and its features begin.
    pub start: (usize, usize),
    pub max_magnitude: f64,
}

impl Transforms {
    /// `None` if there is nothing to do.
    pub fn new(settings: &TransformSettings) -> Result<Option<Self>, SettingError> {
        let TransformSettings { log1p, center, scale, buckets, hour, weekday, crosses, unit_norm } = settings;
        let mut numeric = foldhash::HashMap::<u64, Numeric>::default();
        log1p.iter().for_each(|field| numeric.entry(key_of(field)).or_default().log1p = true);
        for (field, &center) in center {
            bounded(&format!("transform.center.{field:?}"), center)?;
            numeric.entry(key_of(field)).or_default().center = center;
        }
        for (field, &scale) in scale {
            positive(&format!("transform.scale.{field:?}"), scale)?;
            numeric.entry(key_of(field)).or_default().scale = Some(scale);
        }
        for (field, edges) in buckets {
            let key = format!("transform.buckets.{field:?}");
            if edges.is_empty() || !edges.is_sorted_by(|low, high| low < high) {
                return Err(SettingError::new(key, "must be one or more edges, ascending"));
            }
            let edges = [&[f64::NEG_INFINITY], &edges[..], &[f64::INFINITY]].concat();
            let buckets =
                edges.windows(2).map(|pair| (pair[0], format!("{field}=[{},{})", pair[0], pair[1]))).collect();
            if numeric.insert(key_of(field), Numeric { buckets, ..Numeric::default() }).is_some() {
                return Err(SettingError::new(
                    key,
                    "makes a category, so the field cannot have log1p, center or scale too",
                ));
            }
        }
        let times: std::collections::BTreeSet<&String> = hour.iter().chain(weekday).collect();
        let calendar = |field: &String| Calendar {
            field: field.clone(),
            hour: hour.contains(field),
            weekday: weekday.contains(field),
        };
        let calendars = times.into_iter().map(calendar).collect();
        let transforms = Self { numeric, calendars, crosses: crosses.clone(), unit_norm: *unit_norm };
        Ok((*settings != TransformSettings::default()).then_some(transforms))
    }

    /// `time` is the event's own, which the field name `ts` stands for.
    pub fn apply(&self, draft: &mut Draft<'_>, time: Option<f64>) -> Result<(), Rejection> {
        for calendar in &self.calendars {
            calendar.apply(draft, time)?;
        }
        for at in draft.start.1..draft.events.features.len() {
            let Feature { key, value, .. } = draft.events.features[at];
            let Some(Numeric { log1p, center, scale, buckets }) = self.numeric.get(&key) else { continue };
            if let Some((_, name)) = buckets.iter().rfind(|(edge, _)| value >= *edge) {
                draft.push(name, 1.0)?;
                draft.events.features.swap_remove(at);
            } else {
                let value = if *log1p { value.abs().ln_1p().copysign(value) } else { value };
                draft.events.features[at].value = (value - center) / scale.unwrap_or(1.0);
            }
        }
        let end = draft.events.features.len();
        for fields in &self.crosses {
            cross(draft, fields, end)?;
        }
        let features = &mut draft.events.features[draft.start.1..];
        if self.unit_norm {
            let norm = features.iter().map(|feature| feature.value.powi(2)).sum::<f64>().sqrt();
            features.iter_mut().filter(|_| norm > 0.0).for_each(|feature| feature.value /= norm);
        }
        match features.iter().copied().find(|feature| feature.value.abs() > draft.max_magnitude) {
            Some(feature) => {
                let (name, limit) = (quoted(draft.events.name(&feature)), draft.max_magnitude);
                Err(Rejection::new(
                    Reason::BadFeature,
                    format!("the feature {name} is beyond ±{limit:e} once transformed"),
                ))
            }
            None => Ok(()),
        }
    }
}

impl Calendar {
    fn apply(&self, draft: &mut Draft<'_>, own_time: Option<f64>) -> Result<(), Rejection> {
        let Self { field, hour, weekday } = self;
        let found = draft.of_field(field, draft.events.features.len()).next();
        let milliseconds = match found {
            Some((_, Some(text), _)) => Some(time::of_text(field, text)?),
            Some((_, None, number)) => Some(number),
            None => own_time.filter(|_| field == "ts"),
        };
        if let Some((at, ..)) = found {
            draft.events.features.remove(at);
        }
        let Some(milliseconds) = milliseconds else { return Ok(()) };
        let moment: Timestamp = time::checked(field, milliseconds)?;
        let moment = Offset::UTC.to_datetime(moment);
        if *hour {
            draft.push(&format!("{field}.hour={:02}", moment.hour()), 1.0)?;
        }
        if *weekday {
            draft.push(
                &format!("{field}.weekday={}", WEEKDAYS[moment.weekday().to_monday_zero_offset() as usize]),
                1.0,
            )?;
        }
        Ok(())
    }
}

/// Adds the product of every feature of one field with every feature of the other.
fn cross(draft: &mut Draft<'_>, [first, second]: &[String; 2], end: usize) -> Result<(), Rejection> {
    let owned =
        |field| Vec::from_iter(draft.of_field(field, end).map(|(_, text, value)| (text.map(String::from), value)));
    let (lefts, rights) = (owned(first), owned(second));
    for ((left, left_value), (right, right_value)) in
        lefts.iter().flat_map(|left| rights.iter().map(move |right| (left, right)))
    {
        let name = match (left, right) {
            (Some(left), Some(right)) => format!("{first}*{second}={left}*{right}"),
            (Some(text), None) | (None, Some(text)) => format!("{first}*{second}={text}"),
            (None, None) => format!("{first}*{second}"),
        };
        draft.push(&name, left_value * right_value)?;
    }
    Ok(())
}

impl Draft<'_> {
    /// The field's features before `end`: each one's place, its category if it is one, and its value.
    fn of_field(&self, field: &str, end: usize) -> impl Iterator<Item = (usize, Option<&str>, f64)> {
        (self.start.1..end).filter_map(move |at| {
            let feature = &self.events.features[at];
            let rest = self.events.name(feature).strip_prefix(field)?;
            (rest.is_empty() || rest.starts_with('=')).then(|| (at, rest.strip_prefix('='), feature.value))
        })
    }

    fn push(&mut self, name: &str, value: f64) -> Result<(), Rejection> {
        let pushed = self.events.push_feature(self.start, value, |names| names.extend(name.bytes()));
        pushed.map_err(|(reason, problem)| Rejection::new(reason, format!("the feature {} {problem}", quoted(name))))
    }
}
