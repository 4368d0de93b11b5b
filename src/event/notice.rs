//! Tells the user which fields are being read as something other than features.

use super::{
    events::Events,
    rejection::quoted,
    roles::Role,
    settings::{Naming, RoleField},
};

/// Speaks of each role once, when an event first has it.
pub struct RoleNotice {
    untold: Vec<RoleField>,
}

impl RoleNotice {
    pub fn new(mut roles: Vec<RoleField>) -> Self {
        roles.retain(|one| one.role != Role::Label && one.naming != Naming::Unlisted);
        Self { untold: roles }
    }

    pub fn news(&mut self, events: &Events) -> Option<String> {
        let seen = self.untold.extract_if(.., |one| events.sightings().of_role(one.role).events > 0);
        let parts = Vec::from_iter(seen.map(|RoleField { role, field, .. }| {
            format!("{} as the {} (input.{})", quoted(&field), role.name(), role.name())
        }));
        (!parts.is_empty()).then(|| format!("reading {}", parts.join(", ")))
    }
}
