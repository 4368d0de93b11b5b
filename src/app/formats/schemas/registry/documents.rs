//! Fetches a schema with those that it refers to: by Confluent's API, or by Apicurio's own for a global id.

use serde::Deserialize;

use super::client::{Client, FetchError, escaped};
use crate::{
    app::formats::schemas::{avro::AvroSchema, framing::SchemaId, protobuf::ProtoFile, schema::Schema},
    input::event::quoted,
};

/// For one schema, with those that they refer to in turn.
const MOST_REFERENCES: usize = 200;

/// A schema's text, and where to find those that it refers to, each after its name.
struct Document {
    text: String,
    references: Vec<(String, Address)>,
}

enum Address {
    Version {
        subject: String,
        version: i64,
    },
    /// A path of Apicurio's own API.
    Artifact(String),
}

#[derive(Deserialize)]
struct Answer {
    schema: String,
    #[serde(rename = "schemaType")]
    format: Option<String>,
    subject: Option<String>,
    references: Option<Vec<Reference>>,
}

#[derive(Deserialize)]
struct Reference {
    name: String,
    subject: String,
    version: i64,
}

#[derive(Deserialize)]
struct Usage {
    subject: String,
}

#[derive(Deserialize)]
struct Artifacts {
    artifacts: Vec<Artifact>,
}

#[derive(Deserialize)]
struct Artifact {
    #[serde(rename = "type")]
    format: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ArtifactReference {
    name: String,
    group_id: Option<String>,
    artifact_id: String,
    version: String,
}

/// `subject` is the one that the message's topic would have by default.
pub fn fetch(client: &Client, id: SchemaId, subject: &str) -> Result<Schema, FetchError> {
    let (format, document) = match id {
        SchemaId::Number(number) => by_number(client, number, subject)?,
        SchemaId::Guid(_) => client.json::<Answer>(&client.url(&format!("/schemas/guids/{id}")))?.into_parts(),
        SchemaId::Global(number) => by_global_id(client, number)?,
    };
    if format == "JSON" {
        return Ok(Schema::Json);
    }
    let mut imports = Vec::new();
    fetch_references(client, &document, &mut Vec::new(), &mut imports)?;
    let compile = || match &*format {
        "AVRO" => AvroSchema::parse(imports.iter().map(|(_, text)| &**text).chain([&*document.text])).map(Schema::Avro),
        "PROTOBUF" => ProtoFile::of_text(&document.text, &imports).map(Schema::ProtoFile),
        other => Err(format!("its type is {}", quoted(other))),
    };
    // Any producer can register a schema, so none may end the daemon.
    let compiled = std::panic::catch_unwind(compile).unwrap_or_else(|_| Err("its compiler has failed".into()));
    compiled.map_err(FetchError::Unusable)
}

/// Each context has ids of its own, and the subject leads to the right one. Under a URL that names a context, the subject
/// hides the schemas that are named for their records.
fn by_number(client: &Client, number: u64, subject: &str) -> Result<(String, Document), FetchError> {
    let url = client.url(&format!("/schemas/ids/{number}"));
    let query = format!("?subject={}", escaped(subject));
    let mut answer: Answer = match client.json(&format!("{url}{query}")) {
        Err(FetchError::Unknown | FetchError::Refused(_) | FetchError::Denied(_)) => {
            return Ok(client.json::<Answer>(&url)?.into_parts());
        }
        found => found?,
    };
    // Older registries leave out the subject, which has the context of the references.
    if answer.subject.is_none() && answer.references.as_ref().is_some_and(|references| !references.is_empty()) {
        answer.subject = match client.json::<Vec<Usage>>(&format!("{url}/versions{query}")) {
            Err(outage @ FetchError::Unavailable(_)) => return Err(outage),
            usages => usages.into_iter().flatten().next().map(|usage| usage.subject),
        };
    }
    Ok(answer.into_parts())
}

fn by_global_id(client: &Client, number: u64) -> Result<(String, Document), FetchError> {
    let document = artifact(client, &format!("/ids/globalIds/{number}"))?;
    let found: Artifacts = client.json(&client.apicurio_url(&format!("/search/artifacts?globalId={number}"))?)?;
    Ok((found.artifacts.into_iter().next().ok_or(FetchError::Unknown)?.format, document))
}

fn artifact(client: &Client, path: &str) -> Result<Document, FetchError> {
    let url = client.apicurio_url(path)?;
    let text = String::from_utf8_lossy(&client.get(&url)?).into_owned();
    let located = |ArtifactReference { name, group_id, artifact_id, version }| {
        let [group, id, version] = [group_id.as_deref().unwrap_or("default"), &artifact_id, &version].map(escaped);
        (name, Address::Artifact(format!("/groups/{group}/artifacts/{id}/versions/{version}")))
    };
    let references: Vec<ArtifactReference> = client.json(&format!("{url}/references"))?;
    Ok(Document { text, references: references.into_iter().map(located).collect() })
}

/// Appends (name, text) to `imports`, each after those that it refers to.
fn fetch_references(
    client: &Client,
    document: &Document,
    asked: &mut Vec<String>,
    imports: &mut Vec<(String, String)>,
) -> Result<(), FetchError> {
    for (name, address) in &document.references {
        if asked.contains(name) {
            continue;
        } else if asked.len() == MOST_REFERENCES {
            return Err(FetchError::Unusable(format!("it has more than {MOST_REFERENCES} references")));
        }
        asked.push(name.clone());
        let referred = match address {
            Address::Version { subject, version } => {
                let url = client.url(&format!("/subjects/{}/versions/{version}?deleted=true", escaped(subject)));
                Answer { subject: Some(subject.clone()), ..client.json(&url)? }.into_parts().1
            }
            Address::Artifact(path) => artifact(client, path)?,
        };
        fetch_references(client, &referred, asked, imports)?;
        imports.push((name.clone(), referred.text));
    }
    Ok(())
}

impl Answer {
    /// With its format. A reference that names no context is in that of the schema.
    fn into_parts(self) -> (String, Document) {
        let context = self.subject.as_deref().map_or("", context_of);
        let located = |Reference { name, subject, version }| {
            let subject = if context_of(&subject).is_empty() { format!("{context}{subject}") } else { subject };
            (name, Address::Version { subject, version })
        };
        let references = self.references.into_iter().flatten().map(located).collect();
        (self.format.unwrap_or_else(|| "AVRO".into()), Document { text: self.schema, references })
    }
}

/// `:.shop:` for `:.shop:clicks-value`, and nothing for a subject of the default context.
fn context_of(subject: &str) -> &str {
    let end = subject.strip_prefix(":.").and_then(|rest| rest.find(':'));
    end.map_or("", |end| &subject[..end + 3])
}
