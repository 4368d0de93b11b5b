//! The files that a folder stands for, and the fields that their paths give.

use std::{
    io,
    path::{Path, PathBuf},
};

use percent_encoding::percent_decode_str;
use walkdir::{DirEntry, WalkDir};

const MOST_FILES: usize = 100_000;
/// What Hive, Spark and Arrow put in a folder's name for null.
const NULL: &str = "__HIVE_DEFAULT_PARTITION__";
/// A table with one of these also holds files whose rows have been deleted or rewritten.
const TABLE_LOGS: [&str; 2] = ["_delta_log", ".hoodie"];

/// In the order of their names, where 2 comes before 10. Any other path stands for itself.
pub fn files_in(path: &Path) -> io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let name = |entry: &DirEntry| entry.file_name().to_string_lossy().into_owned();
    let all = WalkDir::new(path).follow_links(true).sort_by_key(move |entry| sorting_key(&name(entry)));
    let is_wanted =
        |entry: &DirEntry| entry.depth() == 0 || TABLE_LOGS.contains(&&*name(entry)) || !is_marker(&name(entry));
    let mut files = Vec::new();
    for entry in all.into_iter().filter_entry(is_wanted) {
        let entry = entry?;
        if TABLE_LOGS.contains(&&*name(&entry)) || name(&entry).ends_with(".metadata.json") {
            return Err(io::Error::other(
                "it is a Delta, Hudi or Iceberg table, whose files may hold rows that were deleted; export it as plain Parquet",
            ));
        } else if entry.file_type().is_file() && entry.metadata()?.len() > 0 {
            files.push(entry.into_path());
        }
        if files.len() > MOST_FILES {
            return Err(io::Error::other(format!("it holds over {MOST_FILES} files")));
        }
    }
    if files.is_empty() { Err(io::Error::other("it is a folder without any file of events")) } else { Ok(files) }
}

/// Such as `_SUCCESS` and `.part-0.crc`.
fn is_marker(name: &str) -> bool {
    (name.starts_with(['_', '.']) && !name.contains('=')) || name.ends_with(".crc") || name.ends_with("manifest")
}

/// With each run of digits at one width.
fn sorting_key(name: &str) -> Vec<u8> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let padding = |run: &[u8]| if run[0].is_ascii_digit() { 20usize.saturating_sub(run.len()) } else { 0 };
    runs.flat_map(|run| std::iter::repeat_n(b'0', padding(run)).chain(run.iter().copied())).collect()
}

/// `device` and `phone`, for `export/device=phone/part-0`.
pub fn fields_in(path: &Path) -> Vec<(String, String)> {
    let folders = path.parent().into_iter().flatten().filter_map(|folder| folder.to_str()?.split_once('='));
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let filled = folders.filter(|(field, value)| !field.is_empty() && !["", NULL].contains(value));
    // The innermost of two with one name comes first, and so counts.
    Vec::from_iter(filled.map(|(field, value)| (decoded(field), decoded(value)))).into_iter().rev().collect()
}
