//! A `.proto` file with its imports, and the messages in it.

use std::{collections::BTreeMap, path::Path};

use prost_reflect::FileDescriptor;
use protox::{
    Compiler,
    file::{ChainFileResolver, File, FileResolver, GoogleFileResolver, IncludeFileResolver},
};

use super::types::{TypeId, Types};

/// Confluent's registry lets a schema import these without a reference.
const BUILT_IN: [(&str, &str); 2] = [
    (
        "confluent/meta.proto",
        r#"syntax = "proto3"; package confluent; import "google/protobuf/descriptor.proto";
        message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }
        extend google.protobuf.FileOptions { Meta file_meta = 1088; }
        extend google.protobuf.MessageOptions { Meta message_meta = 1088; }
        extend google.protobuf.FieldOptions { Meta field_meta = 1088; }
        extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }
        extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }"#,
    ),
    (
        "confluent/type/decimal.proto",
        r#"syntax = "proto3"; package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }"#,
    ),
];
/// The compiler recurses for each level of brackets.
const MOST_DEPTH: usize = 100;

pub struct ProtoFile {
    descriptor: FileDescriptor,
    pub(super) types: Types,
    /// The types that it declares itself, outside any other.
    outermost: Vec<TypeId>,
}

/// By the names that they are imported by.
struct Sources(BTreeMap<String, String>);

impl FileResolver for Sources {
    fn open_file(&self, name: &str) -> Result<File, protox::Error> {
        self.0.get(name).map_or_else(|| Err(protox::Error::file_not_found(name)), |text| File::from_source(name, text))
    }
}

impl ProtoFile {
    /// `imports` are (name, text).
    pub fn of_text(text: &str, imports: &[(String, String)]) -> Result<Self, String> {
        const NAME: &str = "(schema).proto";
        let sources = BTreeMap::from_iter(imports.iter().cloned().chain([(NAME.to_owned(), text.to_owned())]));
        if sources.values().any(|text| depth_of(text) > MOST_DEPTH) {
            return Err(format!("it is nested more than {MOST_DEPTH} deep"));
        }
        Self::compile(NAME, Sources(sources))
    }

    /// Imports are looked for in the file's folder.
    pub fn open(path: &Path) -> Result<Self, String> {
        let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        Self::compile(
            &path.file_name().unwrap_or_default().to_string_lossy(),
            IncludeFileResolver::new(folder.to_owned()),
        )
    }

    fn compile(name: &str, own: impl FileResolver + 'static) -> Result<Self, String> {
        let mut resolver = ChainFileResolver::new();
        resolver.add(GoogleFileResolver::new());
        resolver.add(own);
        resolver.add(Sources(BUILT_IN.into_iter().map(|(name, text)| (name.to_owned(), text.to_owned())).collect()));
        let mut compiler = Compiler::with_file_resolver(resolver);
        compiler
            .open_file(name)
            .map_err(|error| format!("{error:?}").escape_debug().to_string().replace("\\'", "'"))?;
        let descriptor = compiler.descriptor_pool().get_file_by_name(name).ok_or("it cannot be found")?;
        let types = Types::new(descriptor.parent_pool());
        let outermost = descriptor.messages().map(|message| types.ids[message.full_name()]).collect();
        Ok(Self { descriptor, types, outermost })
    }

    /// The message at these places: the first in the file, and each later one within the one before.
    pub fn message_at(&self, indices: &[usize]) -> Option<TypeId> {
        let (first, inner) = indices.split_first()?;
        let child = |parent: TypeId, &index: &usize| self.types.messages[parent].children.get(index).copied();
        inner.iter().try_fold(*self.outermost.get(*first)?, child)
    }

    /// With or without its package.
    pub fn message_named(&self, name: &str) -> Option<TypeId> {
        let ids = &self.types.ids;
        ids.get(name).or_else(|| ids.get(&format!("{}.{name}", self.descriptor.package_name()))).copied()
    }

    /// Of the file's own top level.
    pub fn message_names(&self) -> Vec<String> {
        self.descriptor.messages().map(|message| message.name().to_owned()).collect()
    }
}

fn depth_of(text: &str) -> usize {
    let depths = text.bytes().scan(0usize, |depth, byte| {
        *depth = (*depth + usize::from(byte == b'{')).saturating_sub(usize::from(byte == b'}'));
        Some(*depth)
    });
    depths.max().unwrap_or(0)
}
