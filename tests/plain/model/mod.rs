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
//! | `FIRSTTRY_MODEL_STEPS` | How many steps the generated [`programs`] take. The other models, whose steps cost far more, take a fiftieth, or 600. |
//! | `FIRSTTRY_MODEL_SEED` | The first episode's seed; each next one adds 1. |
//! | `FIRSTTRY_MODEL_BINARY` | Another build to test. |
//! | `FIRSTTRY_MODEL_UNOBSERVED` | With `1`, the programs are not observed, and their false greens are only counted. |

mod document;
mod edits;
mod ignore_rules;
mod oracle;
#[cfg(target_os = "linux")]
mod programs;
mod runs;
#[cfg(target_os = "linux")]
mod undeclared;
mod world;

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use world::World;

/// Each episode starts afresh, so a failure is replayed from its own seed and nothing is evicted.
const EPISODE_STEPS: u64 = 200;

fn number_from(variable: &str, default: u64) -> u64 {
    std::env::var(variable).map_or(default, |text| text.parse().expect(variable))
}

/// The steps of a model in which each costs several runs of firsttry or of git.
fn costly_steps() -> u64 {
    (number_from("FIRSTTRY_MODEL_STEPS", 0) / 50).max(600)
}

/// Calls `play` with the seed and the length of each episode. A run mostly waits, so each core has
/// two threads.
fn episodes(steps: u64, length: u64, play: impl Fn(u64, u64) + Sync) {
    let (first_seed, next) = (number_from("FIRSTTRY_MODEL_SEED", 1), AtomicU64::new(0));
    let work = || {
        while let episode = next.fetch_add(1, Relaxed)
            && episode * length < steps
        {
            play(first_seed + episode, length.min(steps - episode * length));
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..2 * std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
}

#[test]
fn no_sequence_of_changes_brings_a_stale_pass_or_a_needless_run() {
    let (steps, total) = (costly_steps(), Mutex::new(runs::Tally::default()));
    episodes(steps, EPISODE_STEPS, |seed, length| {
        let (mut world, mut oracle, mut tally) =
            (World::new(seed), oracle::Oracle::default(), runs::Tally::default());
        for _ in 0..length {
            match world.random.u8(..100) {
                0..33 => runs::run(&mut world, &mut oracle, &mut tally),
                33..35 => {
                    edits::damage_cache(&mut world);
                    oracle.allow_forgetting();
                }
                _ => edits::edit(&mut world),
            }
        }
        total.lock().unwrap().add(&tally);
    });
    let tally = total.into_inner().unwrap();
    println!("{steps} steps: {tally:?}");
    assert!(tally.covers_every_outcome(), "the steps are too tame: {tally:?}");
}
