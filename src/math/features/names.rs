//! What a coefficient's name says: `site=news` is a value of the field `site`, and `price` is a number.

const SHARED_SUFFIX: &str = "=(other)";

/// Names that share one variance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Group<'a> {
    /// The values of one field.
    Category(&'a str),
    Numbers,
}

impl<'a> Group<'a> {
    pub fn of(name: &'a str) -> Self {
        category_field(name).map_or(Self::Numbers, Self::Category)
    }
}

/// `site` for `site=news`; `None` for a number.
#[inline]
pub fn category_field(name: &str) -> Option<&str> {
    // Fields are short, and a plain loop finds their end several times as fast as `split_once`.
    name.bytes().position(|byte| byte == b'=').map(|end| &name[..end])
}

/// The field that a coefficient belongs to: `site` for `site=news`, and `price` for `price`.
pub fn field_of(name: &str) -> &str {
    category_field(name).unwrap_or(name)
}

/// Whether this is a name like `site=(other)`, which the rare values of a field share.
pub fn is_shared(name: &str) -> bool {
    name.ends_with(SHARED_SUFFIX)
}

/// `site=(other)` for `site=news`. A number has no shared name, and nor has a shared name.
pub fn shared_name(name: &str) -> Option<String> {
    let field = category_field(name)?;
    (!is_shared(name)).then(|| [field, SHARED_SUFFIX].concat())
}
