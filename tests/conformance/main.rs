//! Holds the runner to the results that were recorded from Spring in `cases/`.
//!
//! Spring 4.3.30 and a 7.1 snapshot agree on every result, except that the lookup-method and
//! replaced-method cases were run on 7.1 alone. A recorded result is never edited.
//!
//! A case agrees if each step has the recorded error or value, each instance logged the recorded
//! events, and each pair in `before` happened in that order. No other order is compared.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value as Json, json};

fn list(value: &Json) -> &[Json] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// Each event of a step as its instance, who that is, and what happened.
fn journal(step: &Json) -> impl Iterator<Item = (u64, &str, &str)> {
    let text = |value| Json::as_str(value).unwrap();
    (list(&step["journal"]).iter())
        .map(move |row| (row[0].as_u64().unwrap(), text(&row[1]), text(&row[2])))
}

fn as_recorded(step: &Json) -> Json {
    if !step["error"].is_null() {
        return json!({ "error": step["error"] });
    }
    let mut lives = BTreeMap::<_, BTreeMap<_, Vec<_>>>::new();
    for (serial, who, event) in journal(step) {
        lives
            .entry(who)
            .or_default()
            .entry(serial)
            .or_default()
            .push(event);
    }
    let mut recorded = json!({});
    for (who, instances) in lives {
        let mut lives: Vec<_> = instances.values().map(|life| life.join(" ")).collect();
        lives.sort();
        recorded["events"][who] = json!(lives);
    }
    if !step["value"].is_null() {
        recorded["value"] = step["value"].clone();
    }
    recorded
}

fn disagreement(expected: &Json, seen: &[Json]) -> Option<String> {
    let steps = list(&expected["steps"]);
    for (number, (want, got)) in steps.iter().zip(seen).enumerate() {
        if *want != as_recorded(got) {
            return Some(format!("step {number} should give {want}, and gave {got}"));
        }
    }
    if steps.len() != seen.len() {
        return Some(format!("{} of {} steps ran", seen.len(), steps.len()));
    }
    let events = seen.iter().flat_map(journal);
    let events: Vec<_> = events
        .map(|(_, who, what)| format!("{who} {what}"))
        .collect();
    let moment = |event: &Json| events.iter().position(|seen| event == seen);
    let in_order = |pair: &&Json| {
        moment(&pair[0])
            .zip(moment(&pair[1]))
            .is_some_and(|(a, b)| a <= b)
    };
    let broken = list(&expected["before"])
        .iter()
        .find(|pair| !in_order(pair))?;
    Some(format!("these are out of order: {broken}"))
}

#[test]
fn every_case_agrees_with_spring() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("conformance/cases");
    let files = std::fs::read_dir(folder).unwrap();
    let files: Vec<PathBuf> = files.map(|entry| entry.unwrap().path()).collect();
    assert_eq!(files.len(), 174);

    let mut runner = Command::new(env!("CARGO_BIN_EXE_conformance"));
    let output = runner.arg("run").args(&files).output().unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let results = String::from_utf8(output.stdout).unwrap();
    assert_eq!(results.lines().count(), files.len());

    let wrong = files
        .iter()
        .zip(results.lines())
        .filter_map(|(file, result)| {
            let case: Json = serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap();
            let result: Json = serde_json::from_str(result).unwrap();
            let how = disagreement(&case["expect"], list(&result["steps"]))?;
            Some(format!("{}: {how}", result["case"]))
        });
    let wrong: Vec<_> = wrong.collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn a_wrong_value_event_or_order_is_a_disagreement() {
    let expected = json!({
        "steps": [{ "value": 1, "events": { "a": ["init"], "b": ["init"] } }],
        "before": [["a init", "b init"]],
    });
    let agrees = |value: i32, journal: Json| {
        disagreement(&expected, &[json!({ "value": value, "journal": journal })]).is_none()
    };
    assert!(agrees(1, json!([[1, "a", "init"], [2, "b", "init"]])));
    assert!(!agrees(2, json!([[1, "a", "init"], [2, "b", "init"]])));
    assert!(!agrees(1, json!([[1, "a", "init"]])));
    assert!(!agrees(1, json!([[2, "b", "init"], [1, "a", "init"]])));
}
