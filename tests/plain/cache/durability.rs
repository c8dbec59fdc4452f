//! The cache never fails a check, and never brings a false green, whatever state it is in.

use std::fs;
use std::path::Path;
use std::time::Instant;

use crate::support::{Outcome, Project, Signal, files_under};

const CACHE: &str = ".firsttry/cache";

/// A task with a verdict, a log and an output, so that every kind of stored file exists.
fn project() -> Project {
    let p = Project::with_task("cmd = 'build'\ninputs = ['src']\noutputs = ['out.txt']");
    p.tool("build", "mark check; echo building; ! grep BAD src/a.txt && cp src/a.txt out.txt");
    p.write(".gitignore", "out.txt\n");
    p
}

const DAMAGES: [fn(&Path); 5] = [
    |file| fs::write(file, "").unwrap(),
    |file| rewrite(file, |bytes| bytes.truncate(bytes.len() / 2)),
    |file| rewrite(file, |bytes| flip_bit(bytes, 2)),
    |file| rewrite(file, |bytes| flip_bit(bytes, 5)),
    |file| fs::write(file, [0xff; 4096]).unwrap(),
];

fn rewrite(file: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(file).unwrap();
    change(&mut bytes);
    fs::write(file, bytes).unwrap();
}

fn flip_bit(bytes: &mut [u8], divisor: usize) {
    if let Some(byte) = bytes.get_mut(bytes.len() / divisor) {
        *byte ^= 1;
    }
}

fn damage_file(p: &Project, file: &Path, damage: fn(&Path)) {
    p.chmod(file, 0o644);
    damage(file);
}

#[track_caller]
fn at_most_one_warning(outcome: Outcome) -> Outcome {
    outcome.expect(|it| it.warnings().len() <= 1, "one warning at most")
}

#[test]
fn any_one_damaged_file_leaves_the_right_verdict_and_outputs() {
    let p = project();
    let intact = p.outside("intact");
    p.warm().copy(CACHE, &intact);
    for file in files_under(p.path(CACHE)) {
        for damage in DAMAGES {
            println!("{file:?}");
            let damage_it = || damage_file(p.remove(CACHE).copy(&intact, CACHE), &file, damage);
            damage_it();
            at_most_one_warning(p.remove("out.txt").run("").green());
            assert_eq!(p.read("out.txt"), "alpha\n");
            p.run("").hit();
            damage_it();
            p.write("src/a.txt", "BAD  \n").run("").red();
            p.write("src/a.txt", "alpha\n");
        }
    }
}

#[test]
fn a_damaged_pass_is_a_miss_with_one_warning_and_is_replaced() {
    let p = project();
    for damage in DAMAGES {
        for file in files_under(p.warm().path(CACHE)) {
            damage_file(&p, &file, damage);
        }
        p.run("").miss().warns(1);
        p.run("--no-verify-fastpath").hit().warns(0);
    }
}

#[test]
fn a_pass_under_another_passes_name_is_not_believed() {
    let p = project();
    let passes = || files_under(p.path(".firsttry/cache/tasks"));
    p.warm();
    let old = passes();
    p.write("src/a.txt", "bravo\n").reruns();
    let new: Vec<_> = passes().into_iter().filter(|file| !old.contains(file)).collect();
    assert!(!new.is_empty());
    for file in new {
        p.remove(&file).copy(&old[0], &file);
    }
    p.run("--no-verify-fastpath").miss();
    assert_eq!(p.read("out.txt"), "bravo\n");
}

#[test]
fn a_file_or_folder_in_the_wrong_place_fails_no_check() {
    for path in [".firsttry", CACHE, ".firsttry/cache/tasks", ".firsttry/logs"] {
        println!("{path}");
        let p = project();
        at_most_one_warning(p.write(path, "in the way").run("").miss());
        p.write("src/a.txt", "BAD seed").run("").red().says("BAD seed");
    }
    for path in [".firsttry/report.json", ".firsttry/cache/last_green_run.json"] {
        at_most_one_warning(project().mkdir(path).run("").miss());
    }
}

#[test]
fn a_read_only_cache_still_serves_and_warns_once_on_a_miss() {
    let p = project();
    let run = || p.firsttry("run").unprivileged().output();
    run().miss();
    p.command("chmod").words("-R a-w .firsttry").output().green();
    run().hit();
    p.write("src/a.txt", "edit");
    run().miss().warns(1);
    p.write("src/a.txt", "BAD seed");
    run().red().says("BAD seed");
}

#[test]
fn a_read_only_checkout_runs_with_one_warning() {
    let p = Project::over_src();
    p.chmod(".", 0o555).firsttry("run").unprivileged().output().miss().warns(1);
}

#[test]
fn an_unreadable_cache_warns_once_and_runs() {
    let p = project();
    p.warm().chmod(CACHE, 0).firsttry("run").unprivileged().output().miss().warns(1);
}

#[test]
fn a_full_disk_leaves_the_right_verdict() {
    // A file size limit of zero stands in for it: files can be created, but every write fails.
    let script = "trap '' XFSZ; (ulimit -f 0; firsttry run; echo \"exit $?\") 2>&1 | cat >&2";
    let p = Project::with_task("cmd = '! grep BAD src/a.txt && echo fine'\ninputs = ['src']");
    p.shell(script).output().says("exit 0").warns(1);
    p.warm().write("src/a.txt", "edit").shell(script).output().says("exit 0").warns(1);
    p.write("src/a.txt", "BAD seed").shell(script).output().says("exit 1").says("BAD seed");
    p.run("").red();
}

#[test]
fn removing_the_cache_is_safe_even_mid_run() {
    for folder in [CACHE, ".firsttry"] {
        removed_mid_run(folder).write("src/a.txt", "alpha\n").reruns();
    }
}

#[test]
fn a_state_folder_made_anew_mid_run_still_ignores_itself() {
    assert_eq!(removed_mid_run(".firsttry").git("status --porcelain"), "");
}

fn removed_mid_run(folder: &str) -> Project {
    let p = Project::with_task("cmd = 'mark check; gate slow'\ninputs = ['src']");
    p.open_gate("slow").warm().close_gate("slow");
    let mut run = p.write("src/a.txt", "edit").commit().firsttry("run").spawn();
    run.await_gate("slow");
    p.remove(folder).open_gate("slow");
    run.wait().miss();
    p
}

#[test]
fn the_cache_can_live_elsewhere_and_serve_two_checkouts() {
    let mut p = project();
    p.set_env("FIRSTTRY_CACHE_DIR", p.outside("cache"));
    let clone = p.commit().warm().clone_to("clone");
    assert!(p.exists(p.outside("cache/tasks")) && !p.exists(".firsttry/cache/tasks"));
    clone.run("").hit();
    assert_eq!(clone.read("out.txt"), "alpha\n");
    clone.write("src/a.txt", "BAD  \n").run("").red();
    p.run("").hit();
}

#[test]
fn a_cache_moved_into_the_repository_is_not_an_input() {
    let mut p = Project::with_task("");
    p.set_env("FIRSTTRY_CACHE_DIR", p.path("ci-cache")).run("").miss();
    p.still_hits();
}

#[test]
fn a_cache_that_git_tracks_is_not_trusted() {
    let p = project();
    p.warm().git("add -f .firsttry/cache");
    p.run("--verify-only").red();
    let clone = p.commit().clone_to("clone");
    clone.run("--verify-only").red();
    clone.run("--verify-only --any-toolchain").red();
    clone.run("").miss().warns(1).says(".firsttry");
    clone.run("").miss();
}

#[test]
fn a_tracked_link_cannot_bring_a_cache_either() {
    for link in [CACHE, ".firsttry"] {
        let p = project();
        p.warm()
            .rename(link, "stash")
            .symlink(if link == CACHE { "../stash" } else { "stash" }, link);
        p.git(&format!("add -f stash {link}"));
        p.commit().clone_to("clone").run("--verify-only").red();
    }
}

#[test]
fn a_tracked_report_does_not_turn_the_cache_off() {
    let p = project();
    p.warm().git("add -f .firsttry/.gitignore .firsttry/report.json");
    p.run("").hit().warns(0);
}

/// `FIRSTTRY_KILL_ROUNDS` asks for more rounds.
#[test]
fn a_kill_at_any_moment_leaves_the_right_verdict() {
    let rounds = std::env::var("FIRSTTRY_KILL_ROUNDS").map_or(24, |rounds| rounds.parse().unwrap());
    let mut random = fastrand::Rng::with_seed(9);
    let p = project();
    let start = Instant::now();
    p.run("").miss();
    let mut usual = start.elapsed();
    for round in 0..rounds {
        let bad = random.u8(..3) == 0;
        p.write("src/a.txt", format!("{} {round:6}", if bad { "BAD" } else { "ok " }));
        let mut victim = p.firsttry("run").spawn();
        std::thread::sleep(usual.mul_f64(random.f64() * 1.2));
        victim.signal(Signal::KILL);
        victim.wait();

        let start = Instant::now();
        let outcome = p.run("").code(bad.into());
        if !outcome.marks.is_empty() {
            usual = start.elapsed();
        }
    }
}

#[test]
fn a_killed_run_leaves_no_lock_and_no_pass_though_its_task_lives() {
    let p =
        Project::with_task("cmd = 'mark check; [ -z \"$HOLD\" ] || gate slow'\ninputs = ['src']");
    let mut run = p.firsttry("run").env("HOLD", "1").spawn();
    run.await_gate("slow");
    run.signal(Signal::KILL);
    run.wait();
    p.run("").miss();
}
