//! Where in an event the fields that have roles lie, and those that are [watched](super::WatchedFields).

use super::{
    roles::Role,
    settings::{RoleField, dotted, path_of},
};
use crate::base::setting::SettingError;

/// One place in an event, with the keys that lead on from it to a role.
#[derive(Default)]
pub struct RoleTree {
    role: Option<Role>,
    /// The number of the watched field that lies here.
    watched: Option<usize>,
    is_featureless: bool,
    children: Vec<(String, RoleTree)>,
}

impl RoleTree {
    pub fn new<'a>(
        fields: &[RoleField],
        watched: &[String],
        featureless: impl Iterator<Item = &'a String>,
    ) -> Result<Self, SettingError> {
        let mut root = Self::default();
        for (number, field) in watched.iter().enumerate() {
            for path in paths_of(&dotted(field)).into_iter().chain(paths_of(field)) {
                root.node(&path).watched = Some(number);
            }
        }
        for path in featureless.flat_map(|field| paths_of(field)) {
            root.node(&path).is_featureless = true;
        }
        for RoleField { role, field, .. } in fields {
            for path in paths_of(field) {
                if let Some(other) = root.node(&path).role.replace(*role) {
                    let problem = format!("names {field:?}, and so does input.{}", other.name());
                    return Err(SettingError::new(format!("input.{}", role.name()), problem));
                }
            }
        }
        Ok(root)
    }

    #[inline(always)]
    pub fn role(&self) -> Option<Role> {
        self.role
    }

    #[inline(always)]
    pub fn watched(&self) -> Option<usize> {
        self.watched
    }

    /// Whether the field here gives no feature, whatever the `[input]` settings say.
    #[inline(always)]
    pub fn is_featureless(&self) -> bool {
        self.is_featureless
    }

    #[inline(always)]
    pub fn child(&self, key: &[u8]) -> Option<&Self> {
        // Comparing bytes in place is faster than a call for keys as short as these.
        let is_key = |own: &str| own.len() == key.len() && own.bytes().zip(key).all(|(a, &b)| a == b);
        self.children.iter().find(|(own, _)| is_key(own)).map(|(_, child)| child)
    }

    #[inline(always)]
    pub fn is_leaf(&self) -> bool {
        self.children.is_empty()
    }

    fn node(&mut self, path: &[String]) -> &mut Self {
        let Some((key, rest)) = path.split_first() else { return self };
        let index = self.children.iter().position(|(own, _)| own == key).unwrap_or(self.children.len());
        if index == self.children.len() {
            self.children.push((key.clone(), Self::default()));
        }
        self.children[index].1.node(rest)
    }
}

/// `a.b` is a key with a dot in it, or the key b of the object a.
fn paths_of(field: &str) -> Vec<Vec<String>> {
    let mut paths = vec![path_of(field)];
    if !field.starts_with('/') && field.contains('.') {
        paths.push(field.split('.').map(String::from).collect());
    }
    paths
}
