//! Imports run one way. `lib.rs` and each folder's `mod.rs` list their modules in groups, and a module may import only
//! from the groups above its own.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use crate::support::project_file;

/// The folders whose modules are in layers. In the others, the files are one module between them.
const LAYERED: [&str; 6] = ["", "input", "math", "model", "answers", "app"];

/// The number of each module's group.
fn layers_of(folder: &str) -> BTreeMap<String, usize> {
    let list = if folder.is_empty() { "src/lib.rs".into() } else { format!("src/{folder}/mod.rs") };
    let mut layers = BTreeMap::new();
    for (layer, group) in fs::read_to_string(project_file(&list)).unwrap().split("\n\n").enumerate() {
        let modules = group.lines().filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod "));
        layers.extend(modules.map(|module| (module.trim_end_matches(';').to_owned(), layer)));
    }
    layers
}

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let all = paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}

/// Every path in a text that starts from `crate` or `super`, as it reads from the crate's root.
fn paths_in(text: &str, module: &[String]) -> Vec<Vec<String>> {
    let code = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join(" ");
    let mut paths = Vec::new();
    for (start, _) in code.match_indices("crate::").chain(code.match_indices("super::")) {
        let mut path = module.to_vec();
        // The lengths of the paths in front of the open braces.
        let mut open = Vec::new();
        for piece in code[start..].split_inclusive(|letter: char| !letter.is_alphanumeric() && letter != '_') {
            let word = piece.trim_end_matches(|letter: char| !letter.is_alphanumeric() && letter != '_');
            match word {
                "" => {}
                "crate" => path.clear(),
                "super" => drop(path.pop()),
                _ => path.push(word.to_owned()),
            }
            match &piece[word.len()..] {
                ":" => continue,
                "{" => {
                    open.push(path.len());
                    continue;
                }
                _ => paths.push(path.clone()),
            }
            let length = if piece.ends_with('}') { open.pop() } else { open.last().copied() };
            let Some(length) = length else { break };
            path.truncate(length);
        }
    }
    paths
}

/// Whether a module's import runs upward or sideways.
fn is_against_layers(module: &[String], path: &[String]) -> bool {
    let shared = module.iter().zip(path).take_while(|(ours, theirs)| ours == theirs).count();
    let folder = module[..shared].join("/");
    let (Some(ours), Some(theirs)) = (module.get(shared), path.get(shared)) else { return false };
    LAYERED.contains(&folder.as_str()) && {
        let layers = layers_of(&folder);
        layers.get(theirs).is_some_and(|layer| *layer >= layers[ours])
    }
}

fn faults(text: &str, module: &[String]) -> Vec<String> {
    let before_tests = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let against = paths_in(before_tests, module).into_iter().filter(|path| is_against_layers(module, path));
    against.map(|path| format!("{} imports {}", module.join("::"), path.join("::"))).collect()
}

#[test]
fn each_module_imports_only_from_the_groups_above_its_own() {
    let root = project_file("src");
    let mut all = Vec::new();
    for file in sources(&root) {
        let relative = file.strip_prefix(&root).unwrap().with_extension("");
        let module =
            Vec::from_iter(relative.iter().map(|part| part.to_str().unwrap().to_owned()).filter(|part| part != "mod"));
        if !module.iter().any(|part| ["tests", "lib", "main"].contains(&part.as_str())) {
            all.extend(faults(&fs::read_to_string(file).unwrap(), &module));
        }
    }
    assert_eq!(all, [""; 0]);
}

#[test]
fn an_import_from_below_or_from_beside_is_found_however_it_is_written() {
    let module = ["math", "batch"].map(String::from);
    let found = |text| faults(text, &module).into_iter().collect::<std::collections::BTreeSet<_>>();
    assert!(found("use crate::{base::vector, math::{features::{Rows, Cells}}};").is_empty());
    for (text, path) in [
        ("use crate::{\n    base::vector::{dot, fade},\n    model::state::State,\n};", "model::state::State"),
        ("let tail = super::tail::Tail::default();", "math::tail::Tail::default"),
        ("fn of(_: crate::math::search::Search) {}", "math::search::Search"),
    ] {
        assert!(found(text).contains(&format!("math::batch imports {path}")), "{text}: {:?}", found(text));
    }
}
