//! A `.proto` file with its imports, and the messages in it.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

use base64::{Engine, prelude::BASE64_STANDARD};
use prost_reflect::{
    FileDescriptor,
    prost::Message as _,
    prost_types::{DescriptorProto, FileDescriptorProto},
};
use protox::{
    Compiler,
    file::{ChainFileResolver, File, FileResolver, GoogleFileResolver, IncludeFileResolver},
};

use super::{
    built_in,
    types::{TypeId, Types},
};

/// The compiler recurses for each level of brackets.
const MOST_DEPTH: usize = 100;

pub struct ProtoFile {
    descriptor: FileDescriptor,
    pub(super) types: Types,
    /// The types that it declares itself, outside any other.
    outermost: Vec<TypeId>,
    /// The entries of its `map<K, V>` fields, which its text does not spell out as messages.
    implied: BTreeSet<TypeId>,
    /// Its own types by the last part of their names. Of two with one name, the outer has it.
    by_short_name: BTreeMap<Vec<u8>, TypeId>,
}

/// By the names that they are imported by.
struct Sources(BTreeMap<String, String>);

impl FileResolver for Sources {
    fn open_file(&self, name: &str) -> Result<File, protox::Error> {
        let text = self.0.get(name).ok_or_else(|| protox::Error::file_not_found(name))?;
        // Confluent's clients for Python and .NET register a compiled file in base64, which no text can be taken for.
        let Ok(bytes) = BASE64_STANDARD.decode(text.trim()) else { return File::from_source(name, text) };
        let compiled = FileDescriptorProto::decode(&*bytes).map_err(protox::Error::new)?;
        Ok(File::from_file_descriptor_proto(FileDescriptorProto { name: Some(name.to_owned()), ..compiled }))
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

    /// Imports are looked for in the file's folder, and then in each that holds it, since they start at a tree's root.
    pub fn open(path: &Path) -> Result<Self, String> {
        let path = std::path::absolute(path).map_err(|error| error.to_string())?;
        let mut folders = ChainFileResolver::new();
        path.ancestors().skip(1).for_each(|folder| folders.add(IncludeFileResolver::new(folder.to_owned())));
        Self::compile(&path.file_name().unwrap_or_default().to_string_lossy(), folders)
    }

    fn compile(name: &str, own: impl FileResolver + 'static) -> Result<Self, String> {
        let printed = |error: protox::Error| format!("{error:?}").escape_debug().to_string().replace("\\'", "'");
        let parsed = own.open_file(name).map_err(printed)?;
        let built_in = built_in::FILES.map(|(name, text)| (name.to_owned(), format!("syntax = 'proto3'; {text}")));
        let mut resolver = ChainFileResolver::new();
        resolver.add(GoogleFileResolver::new());
        resolver.add(own);
        resolver.add(Sources(built_in.into()));
        let mut compiler = Compiler::with_file_resolver(resolver);
        compiler.open_file(name).map_err(printed)?;
        let descriptor = compiler.descriptor_pool().get_file_by_name(name).ok_or("it cannot be found")?;
        let types = Types::new(descriptor.parent_pool());
        let outermost = descriptor.messages().map(|message| types.ids[message.full_name()]).collect();
        let mut file = Self { descriptor, types, outermost, implied: BTreeSet::new(), by_short_name: BTreeMap::new() };
        file.note_declared(&parsed);
        Ok(file)
    }

    /// Until a text is compiled, only the entries that its parser has added are marked as such.
    fn note_declared(&mut self, parsed: &File) {
        let mut level: Vec<(TypeId, &DescriptorProto)> =
            self.outermost.iter().copied().zip(&parsed.file_descriptor_proto().message_type).collect();
        while !level.is_empty() {
            for &(id, message) in &level {
                if parsed.source().is_some() && message.options.as_ref().is_some_and(|options| options.map_entry()) {
                    self.implied.insert(id);
                }
                self.by_short_name.entry(message.name().into()).or_insert(id);
            }
            let children = |id: TypeId| self.types.messages[id].children.iter().copied();
            level = level.into_iter().flat_map(|(id, message)| children(id).zip(&message.nested_type)).collect();
        }
    }

    /// The message at these places: the first in the file, and each later one within the one before.
    ///
    /// Confluent's client for Java counts the messages that the text has. The one for Go also counts implied entries,
    /// which shows only where its index is too high otherwise.
    pub(super) fn message_at(&self, indices: &[usize]) -> Option<TypeId> {
        let (first, inner) = indices.split_first()?;
        let child = |parent: TypeId, &index: &usize| {
            let all = &self.types.messages[parent].children;
            let is_written = |id: &&TypeId| !self.implied.contains(id);
            all.iter().filter(is_written).nth(index).or_else(|| all.get(index).filter(is_written)).copied()
        };
        inner.iter().try_fold(*self.outermost.get(*first)?, child)
    }

    /// By the last part of its name.
    pub(super) fn message_called(&self, name: &[u8]) -> Option<TypeId> {
        self.by_short_name.get(name).copied()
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
