//! Finds the field and the values that a request names.

use crate::{
    input::{event::quoted, name::NameBuf},
    model::fitted::{FieldTraffic, Fitted},
};

/// It goes with every answer.
pub const CAUTION: &str = "These are associations, with the other fields held equal. They are causes only for a field \
                           whose values were assigned at random.";
const MOST_LISTED: usize = 10;

/// Each but the first starts with the request's parameter that is at fault.
#[derive(Debug, thiserror::Error)]
pub enum NoEffects {
    #[error("effects by field need features.encoding = \"named\", since hashed columns have no names")]
    NotNamed,
    #[error("the model has no field {1}; {2}")]
    UnknownField(&'static str, String, String),
    #[error("the model has learned nothing of {1}")]
    UnknownValue(&'static str, String),
    #[error("the field {1} is a number; if its values are codes, list it in input.categorical and learn again")]
    Number(&'static str, String),
    #[error("{0}: {1}")]
    Parameter(&'static str, String),
}

pub fn check_named(fitted: &Fitted) -> Result<(), NoEffects> {
    fitted.encoder.vocabulary().map(drop).ok_or(NoEffects::NotNamed)
}

/// A field may be named as its coefficients are, or by its path from the top of an event.
pub fn field<'a>(
    fitted: &'a Fitted,
    parameter: &'static str,
    name: &str,
) -> Result<(&'a str, &'a FieldTraffic), NoEffects> {
    check_named(fitted)?;
    let settings = &fitted.spec.settings;
    let fields = &fitted.traffic.fields;
    let spellings =
        [name.to_owned(), settings.input.feature_name(name), settings.input.feature_name(&format!("/{name}"))];
    let found =
        spellings.iter().find_map(|name| fields.get_key_value(name)).filter(|(name, _)| !fitted.spec.is_dropped(name));
    found.map(|(name, field)| (name.as_str(), field)).ok_or_else(|| {
        let start = String::from_iter(name.chars().take(100));
        let mut known = Vec::from_iter(fields.keys().filter(|name| !fitted.spec.is_dropped(name)));
        known.sort_by_cached_key(|known| (!known.ends_with(&start), strsim::osa_distance(&start, known)));
        let nearest = Vec::from_iter(known.into_iter().take(MOST_LISTED).map(|name| quoted(name))).join(", ");
        let known = if nearest.is_empty() {
            "it has none yet, and a daemon's checkpoint lags by up to checkpoint.interval".into()
        } else {
            format!("it has {nearest}")
        };
        NoEffects::UnknownField(parameter, quoted(name), known)
    })
}

/// The name of its coefficient.
pub fn value(fitted: &Fitted, parameter: &'static str, field: &str, value: &str) -> Result<NameBuf, NoEffects> {
    let name = NameBuf::value(field, value);
    let is_known = fitted.knows(name.as_name());
    if is_known { Ok(name) } else { Err(NoEffects::UnknownValue(parameter, quoted(name.as_name().text()))) }
}
