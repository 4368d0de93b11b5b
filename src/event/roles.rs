//! The fields that are no features: the label, and the optional ones such as `weight` and `ts`.

use std::fmt;

use super::rejection::quoted;

/// A single value, as a decoder hands it over.
#[derive(Clone, Copy)]
pub enum Scalar<'a> {
    Null,
    Bool(bool),
    /// Whole numbers are kept exact, since an id can lie above 2⁵³.
    Signed(i64),
    Unsigned(u64),
    Float(f64),
    Text(&'a str),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Label,
    Weight,
    Offset,
    Exposure,
    Trials,
    Time,
}

impl Role {
    /// The optional role that a top-level field has by its name. Only the binary families have trials.
    #[inline(always)]
    pub fn optional(field: &[u8], has_trials: bool) -> Option<Self> {
        match field {
            b"weight" => Some(Self::Weight),
            b"offset" => Some(Self::Offset),
            b"exposure" => Some(Self::Exposure),
            b"trials" if has_trials => Some(Self::Trials),
            b"ts" => Some(Self::Time),
            _ => None,
        }
    }
}

/// What an event gave for each role, not yet checked.
#[derive(Default)]
pub struct Roles {
    pub label: Given,
    pub weight: Given,
    pub offset: Given,
    pub exposure: Given,
    pub trials: Given,
    pub time: Given,
}

impl Roles {
    #[inline(always)]
    pub fn set(&mut self, role: Role, value: Given) {
        match role {
            Role::Label => self.label = value,
            Role::Weight => self.weight = value,
            Role::Offset => self.offset = value,
            Role::Exposure => self.exposure = value,
            Role::Trials => self.trials = value,
            Role::Time => self.time = value,
        }
    }
}

/// The value of one role, in whichever type it came.
#[derive(Default)]
pub enum Given {
    /// Null, or not there.
    #[default]
    Absent,
    Bool(bool),
    Number(f64),
    Text(String),
    /// A list or an object.
    Compound,
}

impl From<Scalar<'_>> for Given {
    #[inline(always)]
    fn from(scalar: Scalar<'_>) -> Self {
        match scalar {
            Scalar::Null => Self::Absent,
            Scalar::Bool(truth) => Self::Bool(truth),
            Scalar::Signed(number) => Self::Number(number as f64),
            Scalar::Unsigned(number) => Self::Number(number as f64),
            Scalar::Float(number) => Self::Number(number),
            Scalar::Text(text) => Self::Text(text.to_owned()),
        }
    }
}

impl Given {
    /// A number, also when it is written in quotes.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Text(text) => text.trim().parse().ok(),
            _ => None,
        }
    }

    /// A number, or a truth value as 1 or 0.
    pub fn number_or_truth(&self) -> Option<f64> {
        match self {
            Self::Bool(truth) => Some(f64::from(*truth)),
            Self::Text(text) if text.trim().eq_ignore_ascii_case("true") => Some(1.0),
            Self::Text(text) if text.trim().eq_ignore_ascii_case("false") => Some(0.0),
            _ => self.number(),
        }
    }
}

impl fmt::Display for Given {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Absent => f.write_str("null"),
            Self::Bool(truth) => write!(f, "{truth}"),
            Self::Number(number) if number.abs() < 1e16 => write!(f, "{number}"),
            Self::Number(number) => write!(f, "{number:e}"),
            Self::Text(text) => f.write_str(&quoted(text)),
            Self::Compound => f.write_str("a list or an object"),
        }
    }
}
