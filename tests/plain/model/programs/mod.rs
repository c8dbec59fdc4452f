//! A model of what no key holds. Generated programs read, examine, list, create, delete and rename
//! files and folders of every kind, ask git and read variables, and say all that they learn. Edits
//! of all those kinds come between the runs.
//!
//! After each hit the program runs without firsttry, on the same state. It must learn what it did
//! in one of its passes, and so pass too, and it must find nothing to delete.

mod generate;
mod play;

use std::collections::BTreeMap;
use std::sync::Mutex;

use super::{episodes, number_from};
use generate::Episode;

const EPISODE_STEPS: u64 = 50;

#[test]
fn no_hit_differs_from_a_run_without_firsttry() {
    let steps = number_from("FIRSTTRY_MODEL_STEPS", 1000);
    // Without observation some are to be expected, so they are counted, and do not fail the test.
    let observe = if number_from("FIRSTTRY_MODEL_UNOBSERVED", 0) == 0 { "1" } else { "0" };
    let (outcomes, kinds) = (Mutex::new(BTreeMap::new()), Mutex::new(BTreeMap::new()));
    episodes(steps, EPISODE_STEPS, |seed, length| {
        let findings = Episode::new(seed, length).play(observe);
        for (outcome, count) in findings.outcomes {
            *outcomes.lock().unwrap().entry(outcome).or_insert(0) += count;
        }
        // An episode's later ones are mostly the same again.
        if let Some(first) = findings.false_greens.first() {
            kinds
                .lock()
                .unwrap()
                .entry(first.kind.clone())
                .or_insert_with(Vec::new)
                .push((seed, first.steps as u64));
        }
    });
    let (outcomes, kinds) = (outcomes.into_inner().unwrap(), kinds.into_inner().unwrap());
    println!("{steps} steps: {outcomes:?}");
    for (kind, found) in &kinds {
        let (seed, length) = found[0];
        println!(
            "false greens in {} episode(s), first with FIRSTTRY_MODEL_SEED={seed}: {kind}",
            found.len()
        );
        if observe == "1" {
            println!("{}", shortest_script(Episode::new(seed, length)));
        }
    }
    assert!(observe == "0" || kinds.is_empty(), "there are false greens");
    assert!(steps < 1000 || outcomes.len() == 4, "the steps are too tame: {outcomes:?}");
}

/// A script for what is left of `episode` once every step and line is gone that its false green
/// does not need.
fn shortest_script(mut episode: Episode) -> String {
    let mut detail = String::from("it did not come again");
    let mut try_without = |episode: &mut Episode, remove: &dyn Fn(&mut Episode)| {
        let mut shorter = episode.clone();
        remove(&mut shorter);
        if let Some(found) = shorter.play("1").false_greens.into_iter().next() {
            shorter.steps.truncate(found.steps);
            (*episode, detail) = (shorter, found.detail);
        }
    };
    for width in [8, 3, 1] {
        for start in (0..episode.steps.len()).step_by(width).rev() {
            if start + width < episode.steps.len() {
                try_without(&mut episode, &|episode| {
                    drop(episode.steps.drain(start..start + width));
                });
            }
        }
    }
    for line in (0..episode.program.len()).rev() {
        try_without(&mut episode, &|episode| drop(episode.program.remove(line)));
    }
    format!("{}# The last run is a hit. Without firsttry: {detail}\n", episode.script())
}
