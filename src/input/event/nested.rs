//! Walks a draft through a message with nested values, in one pass and with no tree.
//!
//! For `{"user": {"age": 31}, "y": 1}` a decoder calls:
//!
//! ```text
//! let mut event = draft.root();
//! let user = draft.key(&mut event, "user");
//! let mut user = draft.object(user);
//! let age = draft.key(&mut user, "age");
//! draft.value(age, 31);
//! let y = draft.key(&mut event, "y");
//! draft.value(y, 1);
//! ```

use super::{
    draft::Draft,
    fields::{Cursor, FieldId},
    rejection::Reason,
    roles::{Given, Role, Scalar},
    rules::{Holder, Step},
    span::Span,
};

/// A place in the message whose value comes next.
#[derive(Clone, Copy)]
pub struct Place {
    field: FieldId,
    /// Which item it is, if the field is a list.
    item: Option<u32>,
}

impl Place {
    #[inline(always)]
    pub(super) fn of_key(field: FieldId) -> Self {
        Self { field, item: None }
    }
}

pub struct Object(pub(super) Cursor);

pub struct List {
    cursor: Cursor,
    next_index: u32,
}

impl Draft<'_> {
    /// The message itself.
    #[inline(always)]
    pub fn root(&mut self) -> Object {
        Object(self.fields.enter(FieldId::EVENT))
    }

    /// It must be UTF-8.
    #[inline(always)]
    pub fn key(&mut self, Object(cursor): &mut Object, key: Span<'_>) -> Place {
        Place::of_key(self.fields.find_key(cursor, key))
    }

    /// Most items share the field of their list. Those of `x` have their own, as do those that a setting points at.
    #[inline(always)]
    pub fn item(&mut self, List { cursor, next_index }: &mut List) -> Place {
        let index = std::mem::replace(next_index, *next_index + 1);
        let list = &self.fields.get(cursor.parent).rule;
        if list.role == Some(Role::Candidates) {
            self.set(Role::Candidates, Scalar::Unsigned((*next_index).into()));
            return Place { field: FieldId::UNUSED, item: Some(index) };
        }
        let is_of_x = list.role == Some(Role::Features);
        let field = if is_of_x || list.roles.as_ref().is_some_and(|roles| roles.item(index).is_some()) {
            self.fields.find(cursor, Step::Item(index))
        } else {
            cursor.parent
        };
        Place { field, item: (!is_of_x).then_some(index) }
    }

    /// Whether anything here is of use. If not, a decoder may skip the value without a call.
    #[inline(always)]
    pub fn wants(&self, place: Place) -> bool {
        let rule = &self.fields.get(place.field).rule;
        self.takes_features_of(rule) || rule.is_special
    }

    #[inline(always)]
    pub fn value(&mut self, place: Place, value: Scalar<'_>) {
        if !self.fields.get(place.field).rule.is_special || self.is_left_for_a_feature(place, value) {
            self.add_value(place.field, value, place.item);
        }
    }

    /// Before an event's own fields: shows one that all events have to whatever watches it, which may decide how those are read.
    #[inline(never)]
    pub(super) fn watch_common(&mut self, field: &str, value: &str) {
        let place = self.top_level(field);
        if let Some(number) = self.fields.get(place.field).rule.watched {
            self.watch(number, Scalar::text(value));
        }
    }

    /// After them: gives it, unless the event has had its own.
    #[inline(never)]
    pub(super) fn give_common(&mut self, field: &str, value: &str) {
        let place = self.top_level(field);
        let has_role = self.fields.get(place.field).rule.role.is_some_and(|role| self.roles.has(role));
        if !has_role && self.event.features().iter().all(|feature| self.event.name(feature).field() != field) {
            self.value(place, Scalar::text(value));
        }
    }

    fn top_level(&mut self, field: &str) -> Place {
        let mut event = self.root();
        self.key(&mut event, field.into())
    }

    /// Gives a value to the role that it has, and to whatever watches it.
    #[inline]
    fn is_left_for_a_feature(&mut self, place: Place, value: Scalar<'_>) -> bool {
        let rule = &self.fields.get(place.field).rule;
        if place.item.is_some() && rule.holder != Holder::List {
            return true;
        }
        let (role, watched, holder) = (rule.role, rule.watched, rule.holder);
        if let Some(number) = watched {
            self.watch(number, value);
        }
        match (role, value) {
            (Some(Role::Features), Scalar::Text(_)) => self.refuse_shape(),
            // One number holds no features, so it is a feature itself.
            (Some(Role::Features), _) => return true,
            (Some(role), _) => self.set(role, value),
            (None, Scalar::Text(_)) if holder == Holder::ListOfX => self.refuse_shape(),
            (None, _) => return true,
        }
        false
    }

    #[inline]
    pub fn object(&mut self, place: Place) -> Object {
        let field = self.enter(place);
        Object(self.fields.enter(field))
    }

    #[inline]
    pub fn list(&mut self, place: Place) -> List {
        let mut field = self.enter(place);
        if let Some(index) = place.item.filter(|_| self.fields.get(field).rule.role.is_none()) {
            let mut outer = self.fields.enter(field);
            field = self.fields.find(&mut outer, Step::InnerList(index));
        }
        List { cursor: self.fields.enter(field), next_index: 0 }
    }

    /// Returns the field that the contents of a list or an object lie within.
    fn enter(&mut self, place: Place) -> FieldId {
        if !self.wants(place) {
            return FieldId::UNUSED;
        }
        let rule = &self.fields.get(place.field).rule;
        match rule.role {
            // The fields that came before were no features after all.
            Some(Role::Features) => {
                self.event.discard();
                self.fault = None;
                self.roles.set(Role::Features, Given::Compound);
            }
            Some(role) => self.roles.set(role, Given::Compound),
            None if rule.holder == Holder::ListOfX => self.refuse_shape(),
            None => {}
        }
        place.field
    }

    #[cold]
    fn refuse_shape(&mut self) {
        let problem = format!("must be an object or a list of numbers{}", self.rules.way_out(Role::Features));
        self.refuse_named(self.rules.field_with(Role::Features), Reason::BadFeature, problem);
    }
}
