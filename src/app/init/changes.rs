//! Finds the records of a database's changes, in which one row can come several times.

use serde_json::json;

use super::proposal::Proposal;
use crate::{
    base::setting::SettingError,
    input::{
        event::{InputSettings, quoted},
        survey::Survey,
    },
};

/// A row is created, or read for a snapshot. The others update, delete and truncate.
const NEW_ROWS: [&str; 2] = ["c", "r"];
const OPERATIONS: [&str; 5] = ["c", "r", "u", "d", "t"];

/// Proposes a filter that passes over deletions, and says whether it has. With updates, the user must choose.
pub fn find(survey: &Survey, input: &InputSettings, proposal: &mut Proposal<'_>) -> Result<bool, SettingError> {
    let operations = survey.fields.iter().find(|(path, field)| {
        path.rsplit('.').next().is_some_and(|name| name.trim_start_matches('_') == "op")
            && field.texts.keys().all(|text| OPERATIONS.contains(&text.as_str()))
            && field.texts.keys().any(|text| !NEW_ROWS.contains(&text.as_str()))
    });
    let Some((path, field)) = operations.filter(|_| input.filter.is_empty()) else { return Ok(false) };
    if field.texts.contains_key("u") {
        let problem = format!(
            "must say which values of {} to learn from, or an updated row counts again: \"c\" and \"r\" are new rows, \
             and \"u\" are updates",
            quoted(path)
        );
        return Err(SettingError::new("input.filter", problem));
    }
    proposal.set("input.filter", json!({path: NEW_ROWS}), "a deleted row is no new event");
    Ok(true)
}
