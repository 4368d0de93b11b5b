//! Where in an event the fields that have roles lie, and those that are [watched](super::WatchedFields).

use std::{collections::BTreeMap, sync::Arc};

use super::{
    roles::Role,
    settings::{RoleField, dotted, path_of},
};
use crate::base::setting::SettingError;

/// One place in an event, with the keys that lead on from it to a role.
#[derive(Clone, Default)]
pub struct RoleTree {
    pub role: Option<Role>,
    /// The number of the watched field that lies here.
    pub watched: Option<usize>,
    /// Whether the field here gives no feature, whatever the `[input]` settings say.
    pub is_featureless: bool,
    pub children: BTreeMap<String, Arc<RoleTree>>,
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

    #[inline]
    pub fn item(&self, index: u32) -> Option<&Arc<Self>> {
        self.children.get(itoa::Buffer::new().format(index))
    }

    fn node(&mut self, path: &[String]) -> &mut Self {
        path.iter().fold(self, |node, key| Arc::make_mut(node.children.entry(key.clone()).or_default()))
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
