//! Random edits, ignore rules, index changes, tool swaps, cache damage and runs, against a model
//! that knows what each task reads. After every run:
//!
//! - the verdict is the one that running with no cache gives;
//! - a task that did not start has passed before on exactly what it would read now;
//! - a task that has so passed, with the cache unharmed since, did not start;
//! - the files that firsttry sees are the ones that git lists.
//!
//! | variable | meaning |
//! |---|---|
//! | `FIRSTTRY_MODEL_STEPS` | How many steps to take. |
//! | `FIRSTTRY_MODEL_SEED` | The first episode's seed; each next one adds 1. |
//! | `FIRSTTRY_MODEL_BINARY` | Another build to test. |

mod document;
mod edits;
mod ignore_rules;
mod oracle;
mod runs;
#[cfg(target_os = "linux")]
mod undeclared;
mod world;

use world::World;

/// Each episode starts afresh, so a failure is replayed from its own seed and nothing is evicted.
const EPISODE_STEPS: u64 = 200;

fn number_from(variable: &str, default: u64) -> u64 {
    std::env::var(variable).map_or(default, |text| text.parse().expect(variable))
}

#[test]
fn no_sequence_of_changes_brings_a_stale_pass_or_a_needless_run() {
    let steps = number_from("FIRSTTRY_MODEL_STEPS", 600);
    let first_seed = number_from("FIRSTTRY_MODEL_SEED", 1);
    let mut tally = runs::Tally::default();
    for episode in 0..steps.div_ceil(EPISODE_STEPS) {
        let mut world = World::new(first_seed + episode);
        let mut oracle = oracle::Oracle::default();
        for _ in 0..EPISODE_STEPS.min(steps - episode * EPISODE_STEPS) {
            match world.random.u8(..100) {
                0..33 => runs::run(&mut world, &mut oracle, &mut tally),
                33..35 => {
                    edits::damage_cache(&mut world);
                    oracle.allow_forgetting();
                }
                _ => edits::edit(&mut world),
            }
        }
    }
    println!("{steps} steps: {tally:?}");
    assert!(steps < 500 || tally.covers_every_outcome(), "the steps are too tame: {tally:?}");
}
