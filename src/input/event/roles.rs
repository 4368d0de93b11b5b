//! The fields that are no features: the label, and the optional ones such as `weight` and `ts`.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{rejection::quoted, span::Span};

/// A single value, as a decoder hands it over.
#[derive(Clone, Copy)]
pub enum Scalar<'a> {
    Null,
    Bool(bool),
    /// Whole numbers are kept exact, since an id can lie above 2⁵³.
    Signed(i64),
    Unsigned(u64),
    Float(f64),
    /// It must be UTF-8.
    Text(Span<'a>),
}

impl<'a> Scalar<'a> {
    pub fn text(text: &'a str) -> Self {
        Self::Text(text.into())
    }

    /// Gives `take` its spelling as a category.
    #[inline(always)]
    pub(super) fn spelled<T>(self, take: impl FnOnce(Span<'_>) -> T) -> T {
        let (mut digits, other) = (itoa::Buffer::new(), &mut String::new());
        take(match self {
            Self::Text(text) => text,
            Self::Null => "".into(),
            Self::Bool(truth) => if truth { "true" } else { "false" }.into(),
            Self::Signed(number) => digits.format(number).into(),
            Self::Unsigned(number) => digits.format(number).into(),
            // This is the same, and much faster.
            Self::Float(number) if f64::from(number as u32).to_bits() == number.to_bits() => {
                digits.format(number as u32).into()
            }
            Self::Float(number) => {
                *other = number.to_string();
                other.as_str().into()
            }
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Label,
    /// The object or list that holds all the features.
    Features,
    Weight,
    Offset,
    Exposure,
    Trials,
    Time,
    /// With which the event's action was chosen, and the list that it was chosen from.
    Probability,
    Candidates,
}

impl Role {
    pub const ALL: [Self; 9] = [
        Self::Label,
        Self::Features,
        Self::Weight,
        Self::Offset,
        Self::Exposure,
        Self::Trials,
        Self::Time,
        Self::Probability,
        Self::Candidates,
    ];
    /// Most events have no others.
    pub(super) const USUAL: [Self; 3] = [Self::Label, Self::Features, Self::Time];
    pub const OPTIONAL: &[Self] = Self::ALL.split_at(1).1;

    #[inline(always)]
    pub(super) fn bit(self) -> u16 {
        1 << self as u8
    }

    /// Its setting is `input.` and this.
    pub fn name(self) -> &'static str {
        match self {
            Self::Label => "label",
            Self::Features => "features",
            Self::Weight => "weight",
            Self::Offset => "offset",
            Self::Exposure => "exposure",
            Self::Trials => "trials",
            Self::Time => "time",
            Self::Probability => "probability",
            Self::Candidates => "candidates",
        }
    }

    pub fn usual_field(self) -> &'static str {
        match self {
            Self::Label => "y",
            Self::Features => "x",
            Self::Time => "ts",
            _ => self.name(),
        }
    }
}

/// What an event gave for each role, not yet checked.
#[derive(Default)]
pub struct Roles {
    given: [Given; Role::ALL.len()],
    /// A bit for each that is not absent.
    present: u16,
}

impl Roles {
    #[inline(always)]
    pub fn set(&mut self, role: Role, value: Given) {
        self.present = self.present & !role.bit() | if matches!(value, Given::Absent) { 0 } else { role.bit() };
        self.given[role as usize] = value;
    }

    #[inline(always)]
    pub fn get(&self, role: Role) -> &Given {
        &self.given[role as usize]
    }

    #[inline(always)]
    pub fn has(&self, role: Role) -> bool {
        self.present & role.bit() != 0
    }

    /// Whether it has none but the [usual](Role::USUAL) ones.
    #[inline(always)]
    pub fn are_usual(&self) -> bool {
        Role::USUAL.iter().fold(self.present, |others, role| others & !role.bit()) == 0
    }
}

/// The value of one role, in whichever type it came.
#[derive(Clone, Default)]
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
            Scalar::Text(text) => Self::Text(text.text().to_owned()),
        }
    }
}

impl Given {
    /// A number, also when it is written in quotes.
    #[inline(always)]
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Text(text) => text.trim().parse().ok(),
            _ => None,
        }
    }

    /// A number, or a truth value as 1 or 0.
    #[inline(always)]
    pub fn number_or_truth(&self) -> Option<f64> {
        match self {
            Self::Bool(truth) => Some(f64::from(*truth)),
            Self::Text(text) => truth_of(text).map(f64::from).or_else(|| self.number()),
            _ => self.number(),
        }
    }
}

/// What a word such as `true` or `No` says.
pub fn truth_of(text: &str) -> Option<bool> {
    let is_among = |words: [&str; 4]| words.iter().any(|word| text.trim().eq_ignore_ascii_case(word));
    if is_among(["true", "yes", "t", "y"]) { Some(true) } else { is_among(["false", "no", "f", "n"]).then_some(false) }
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
