//! Every checkpoint in `tests/fixtures` must open in every later version, with the posterior that is stored beside it.

use std::fs;

use serde_json::Value;

use crate::support::*;

#[test]
fn stored_checkpoints_open_whole_and_go_on_learning() {
    let (scratch, mut opened) = (Scratch::new(), 0);
    let versions = fs::read_dir(project_file("tests/fixtures"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_dir());
    let files = versions.flat_map(|version| fs::read_dir(version).unwrap()).map(|entry| entry.unwrap().path());
    for path in files.filter(|path| path.extension().is_some_and(|extension| extension == "checkpoint")) {
        let expected: Value = serde_json::from_slice(&fs::read(path.with_extension("json")).unwrap()).unwrap();
        let found = scratch.run(&["inspect", "--json", path.to_str().unwrap()]).json();
        for field in ["family", "approximation", "records", "rejected_by_reason", "offsets", "origins", "rolling"] {
            assert_eq!(found[field], expected[field], "{field} of {path:?}");
        }
        // Draws differ with the processor, and the open batch's search stops within a tolerance.
        let tolerance = if expected["method"] == "mala" {
            0.2
        } else if expected["approximation"] == "adaptive" {
            1e-3
        } else {
            1e-9
        };
        assert!(distance(&found, &expected) < tolerance, "{path:?}");
        assert!(
            (number(&found["approximation_error"]) - number(&expected["approximation_error"])).abs()
                < 0.1 * number(&expected["approximation_error"]) + 0.01
        );

        let mut model = passglm::Model::load(&path).unwrap();
        model.observe(r#"{"site": "new", "y": 1, "ts": "2024-01-01T06:00:00Z"}"#).unwrap();
        assert_eq!(model.posterior().unwrap().records() - 1, expected["records"]);
        opened += 1;
    }
    assert!(opened >= 8);
}
