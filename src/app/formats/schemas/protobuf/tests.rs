use std::fs;

use base64::{Engine, prelude::BASE64_STANDARD};
use prost_reflect::prost::Message as _;

use super::{ProtoFile, built_in};
use crate::app::formats::schemas::framing::TypeHeader;

const WITH_MAP: &str = r#"syntax = "proto3"; message Outer { map<string, int32> tags = 1; message A {} message B {} }"#;

/// The one of `Outer`'s types that a message with these indices is of.
fn inner_at(text: &str, index: u8) -> Option<&'static str> {
    let file = ProtoFile::of_text(text, &[]).unwrap();
    let (id, _) = file.typed(None, &[4, 0, 2 * index])?;
    ["A", "B"].into_iter().find(|name| file.message_named(&format!("Outer.{name}")) == Some(id))
}

#[test]
fn indices_count_a_maps_entry_only_where_the_schema_spells_it_out() {
    assert_eq!([0, 1].map(|index| inner_at(WITH_MAP, index)), [Some("A"), Some("B")]);
    let written_out = r#"syntax = "proto3"; message Outer { repeated TagsEntry tags = 1;
        message TagsEntry { option map_entry = true; string key = 1; int32 value = 2; } message A {} message B {} }"#;
    let compiled = protox::file::File::from_source("shop.proto", WITH_MAP).unwrap();
    let in_base64 = BASE64_STANDARD.encode(compiled.file_descriptor_proto().encode_to_vec());
    for text in [written_out, &in_base64] {
        assert_eq!([1, 2, 3].map(|index| inner_at(text, index)), [Some("A"), Some("B"), None], "{text}");
    }
}

#[test]
fn a_type_is_named_by_indices_or_by_its_name_in_a_header_or_in_front() {
    let file = ProtoFile::of_text(r#"syntax = "proto3"; package shop; message A {} message B {}"#, &[]).unwrap();
    let (name, indices, body) = ([3, 0x0a, 1, b'B'], [2, 2], [8, 1]);
    for (of_header, in_front) in [
        (None, indices.to_vec()),
        (None, name.to_vec()),
        (None, [&name[..], &indices].concat()),
        (Some(TypeHeader::Indices(&indices)), vec![]),
        (Some(TypeHeader::Name(b"B")), vec![]),
        (Some(TypeHeader::Name(b"")), name.to_vec()),
    ] {
        let message = [&in_front[..], &body].concat();
        assert_eq!(
            file.typed(of_header, &message),
            Some((file.message_named("B").unwrap(), &body[..])),
            "{in_front:?}"
        );
    }
    assert_eq!(file.typed(Some(TypeHeader::Name(b"C")), &body), None);
}

#[test]
fn the_registries_built_in_files_need_no_reference() {
    let imports = String::from_iter(built_in::FILES.iter().map(|(name, _)| format!("import '{name}';")));
    let message = "message M { google.type.Money price = 1 [(confluent.field_meta) = {tags: ['PII']}]; }";
    let file = ProtoFile::of_text(&format!("syntax = 'proto3'; {imports} {message}"), &[]).unwrap();
    assert!(file.message_named("confluent.type.Variant").is_some());
}

#[test]
fn a_files_imports_may_start_at_the_root_of_its_tree() {
    let root = tempfile::tempdir().unwrap();
    let folder = root.path().join("shop/v1");
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("ad.proto"), "syntax = 'proto3'; package shop.v1; message Ad {}").unwrap();
    let click = "syntax = 'proto3'; package shop.v1; import 'shop/v1/ad.proto'; message Click { Ad ad = 1; }";
    fs::write(folder.join("click.proto"), click).unwrap();
    assert_eq!(ProtoFile::open(&folder.join("click.proto")).unwrap().message_names(), ["Click"]);
}
