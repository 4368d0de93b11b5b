//! Walks a draft through a message with nested values, in one pass and with no tree.
//!
//! For `{"user": {"age": 31}, "y": 1}` a decoder calls:
//!
//! ```text
//! let mut root = Object::root(draft);
//! root.field("user").object().field("age").scalar(Scalar::Signed(31));
//! root.field("y").scalar(Scalar::Signed(1));
//! ```

use super::{
    draft::Draft,
    fields::{Field, Scope},
    rejection::Reason,
    role_tree::RoleTree,
    roles::{Given, Role, Scalar},
    rules::Reading,
    span::Span,
};

/// A place in the message whose value comes next: a scalar, an object or a list.
pub struct Node<'d, 'a> {
    draft: &'d mut Draft<'a>,
    field: Field,
    place: Place,
    route: Route<'a>,
}

pub struct Object<'d, 'a> {
    draft: &'d mut Draft<'a>,
    level: Level,
    route: Route<'a>,
    number: u64,
    /// The length of the object's own path, and of that path with the dot that its keys follow.
    path_end: usize,
    key_start: usize,
}

pub struct List<'d, 'a> {
    draft: &'d mut Draft<'a>,
    level: Level,
    route: Route<'a>,
    field: Field,
    path_end: usize,
    next_index: usize,
}

/// Which object or list it is.
#[derive(Clone, Copy, PartialEq)]
enum Level {
    Root,
    X,
    Other,
}

#[derive(Clone, Copy)]
enum Place {
    Role(Role),
    /// The field that holds all the features if the event has it. Its usual name is `x`.
    X,
    ItemOfX(usize),
    Field,
    ItemOfField(usize),
}

/// What may be found at or below a node.
#[derive(Clone, Copy)]
struct Route<'a> {
    has_features: bool,
    scope: Scope,
    /// `None` if no role lies here or below.
    roles: Option<&'a RoleTree>,
}

impl<'a> Route<'a> {
    #[inline(always)]
    fn after(self, key: &str) -> Self {
        Self { roles: self.roles.and_then(|roles| roles.child(key.as_bytes())), ..self }
    }
}

impl<'d, 'a> Node<'d, 'a> {
    #[inline(always)]
    fn of_role(draft: &'d mut Draft<'a>, field: Field, role: Role, route: Route<'a>) -> Self {
        let is_x = role == Role::Features;
        let place = if is_x { Place::X } else { Place::Role(role) };
        let scope = if is_x { Scope::X } else { Scope::Event };
        Self { draft, field, place, route: Route { has_features: is_x, scope, ..route } }
    }

    /// Whether anything here is of use. If not, a decoder may skip the value without a call.
    #[inline(always)]
    pub fn is_wanted(&self) -> bool {
        self.route.has_features || self.route.roles.is_some() || matches!(self.place, Place::Role(_))
    }

    #[inline(always)]
    pub fn scalar(mut self, value: Scalar<'_>) {
        if let Some(field) = self.route.roles.and_then(RoleTree::watched) {
            self.draft.watch(field, value);
        }
        match (self.place, value) {
            (Place::Role(role), _) => self.draft.set(role, value),
            (_, Scalar::Null) => {}
            _ if !self.route.has_features => {}
            (Place::Field, _) => self.draft.add_value(self.field, value, None),
            (Place::ItemOfField(index), _) => self.draft.add_value(self.field, value, Some(index)),
            (Place::X | Place::ItemOfX(_), Scalar::Text(_)) => self.refuse_shape(),
            // One number holds no features, so it is a feature itself.
            (Place::X, _) if self.field.rule.reading == Reading::Ignored => {}
            (Place::X, _) => self.draft.add_value(self.field, value, None),
            (Place::ItemOfX(index), _) => self.add_item_of_x(index, value),
        }
    }

    #[inline]
    pub fn object(mut self) -> Object<'d, 'a> {
        let level = self.enter();
        let Self { draft, route, .. } = self;
        let path_end = draft.path.len();
        if level != Level::X {
            draft.path.push('.');
        }
        Object { level, route, number: draft.fields.begin_object(), path_end, key_start: draft.path.len(), draft }
    }

    #[inline]
    pub fn list(mut self) -> List<'d, 'a> {
        let level = self.enter();
        let path_end = self.draft.path.len();
        // The numbers of a list within a list are named by both of their places.
        if let Place::ItemOfField(index) = self.place {
            self.draft.path.push('.');
            self.draft.path.push_str(itoa::Buffer::new().format(index));
            self.field = self.draft.fields.find(self.draft.path);
        }
        List { level, draft: self.draft, route: self.route, field: self.field, path_end, next_index: 0 }
    }

    /// An item of `x` is a field of its own, `x0` and so on, which the settings can name.
    fn add_item_of_x(self, index: usize, value: Scalar<'_>) {
        let draft = self.draft;
        draft.path.push('x');
        draft.path.push_str(itoa::Buffer::new().format(index));
        let field = draft.fields.find(draft.path);
        if field.rule.reading != Reading::Ignored {
            draft.add_value(field, value, None);
        }
        draft.path.clear();
    }

    /// Steps into a list or an object.
    fn enter(&mut self) -> Level {
        match self.place {
            Place::Role(role) => self.draft.roles.set(role, Given::Compound),
            Place::X => {
                self.draft.begin_x();
                std::mem::swap(self.draft.path, self.draft.outer_path);
                self.draft.path.clear();
                return Level::X;
            }
            Place::Field | Place::ItemOfField(_) => {}
            Place::ItemOfX(_) => self.refuse_shape(),
        }
        Level::Other
    }

    #[cold]
    fn refuse_shape(&mut self) {
        if self.route.has_features {
            let problem = format!("must be an object or a list of numbers{}", self.draft.rules.way_out(Role::Features));
            self.draft.refuse(Reason::BadFeature, problem);
        }
    }
}

impl<'d, 'a> Object<'d, 'a> {
    /// The message itself.
    pub fn root(draft: &'d mut Draft<'a>) -> Self {
        let route = Route { has_features: true, scope: Scope::Event, roles: Some(&draft.rules.roles) };
        Self { number: draft.fields.begin_object(), draft, level: Level::Root, route, path_end: 0, key_start: 0 }
    }

    #[inline(always)]
    pub fn field(&mut self, key: &str) -> Node<'_, 'a> {
        let draft = &mut *self.draft;
        draft.path.truncate(self.key_start);
        draft.path.push_str(key);
        let field = draft.fields.find_key(Span::whole(draft.path.as_bytes()), self.number, self.route.scope);
        if self.level == Level::Root {
            draft.top_level.push_str(key);
            draft.top_level.push('\0');
        }
        let route = self.route.after(key);
        if let Some(role) = route.roles.and_then(RoleTree::role) {
            return Node::of_role(draft, field, role, route);
        }
        let is_beside_x = route.scope == Scope::Event && draft.roles.has(Role::Features);
        let is_featureless = route.roles.is_some_and(RoleTree::is_featureless);
        let has_features =
            route.has_features && !is_beside_x && !is_featureless && field.rule.reading != Reading::Ignored;
        Node { draft, field, place: Place::Field, route: Route { has_features, ..route } }
    }
}

impl Drop for Object<'_, '_> {
    fn drop(&mut self) {
        self.draft.path.truncate(self.path_end);
        leave(self.level, self.draft);
    }
}

impl Drop for List<'_, '_> {
    fn drop(&mut self) {
        self.draft.path.truncate(self.path_end);
        leave(self.level, self.draft);
    }
}

#[inline(always)]
fn leave(level: Level, draft: &mut Draft<'_>) {
    if level == Level::X {
        std::mem::swap(draft.path, draft.outer_path);
    }
}

impl<'a> List<'_, 'a> {
    /// The next item. It does no harm to ask for one more than there are.
    #[inline(always)]
    pub fn item(&mut self) -> Node<'_, 'a> {
        let index = self.next_index;
        self.next_index += 1;
        let route = match self.route.roles {
            Some(roles) if !roles.is_leaf() => self.route.after(itoa::Buffer::new().format(index)),
            _ => Route { roles: None, ..self.route },
        };
        let role = route.roles.and_then(RoleTree::role);
        // A path need not say which item it leads through.
        let route = Route { roles: route.roles.or(self.route.roles.filter(|roles| !roles.is_leaf())), ..route };
        if let Some(role) = role {
            return Node::of_role(self.draft, self.field, role, route);
        }
        let place = if self.level == Level::X { Place::ItemOfX(index) } else { Place::ItemOfField(index) };
        let is_beside_x = route.scope == Scope::Event && self.draft.roles.has(Role::Features);
        Node {
            draft: self.draft,
            field: self.field,
            place,
            route: Route { has_features: route.has_features && !is_beside_x, ..route },
        }
    }
}
