//! What a coefficient's name says: `site=news` is a value of the field `site`, and `price` is a number.

const SHARED_SUFFIX: &str = "=(other)";

/// The field that a coefficient belongs to: `site` for `site=news`, and `price` for `price`.
pub fn field_of(name: &str) -> &str {
    name.split_once('=').map_or(name, |(field, _)| field)
}

/// Whether this is a name like `site=(other)`, which the rare values of a field share.
pub fn is_shared(name: &str) -> bool {
    name.ends_with(SHARED_SUFFIX)
}

/// `site=(other)` for `site=news`. A number has no shared name, and nor has a shared name.
pub fn shared_name(name: &str) -> Option<String> {
    let (field, _) = name.split_once('=')?;
    (!is_shared(name)).then(|| [field, SHARED_SUFFIX].concat())
}
