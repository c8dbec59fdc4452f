//! Which changes to files make a task run again, and which must not.

use std::time::{Duration, SystemTime};

use crate::runs::checks::REJECTS_BAD;
use crate::support::Project;

#[test]
fn an_edit_reruns() {
    let p = Project::over_src();
    p.warm().write("src/a.txt", "edited").reruns_for("src/a.txt");
}

#[test]
fn a_rewrite_at_the_same_size_and_mtime_reruns() {
    let p = Project::over_src();
    p.commit().warm().write_keeping_mtime("src/a.txt", "ALPHA\n").reruns_for("src/a.txt");
}

#[test]
fn a_replacement_at_the_same_size_and_mtime_reruns() {
    let p = Project::over_src();
    let mtime = p.path("src/a.txt").metadata().unwrap().modified().unwrap();
    let twin = p.outside("twin");
    p.write(&twin, "ALPHA\n").set_mtime(&twin, mtime).warm();
    p.rename(&twin, "src/a.txt").reruns_for("src/a.txt");
}

#[test]
fn a_rewrite_straight_after_a_run_is_never_missed() {
    let p = Project::with_task(REJECTS_BAD);
    // One shell does it all, to land as close to the run's clock tick as a user can.
    let script = "for n in 0 1 2 3 4 5 6 7 8 9; do
        echo ok $n >src/a.txt; firsttry run -q || exit 3
        echo BAD$n >src/a.txt; firsttry run -q && exit 4
    done; exit 0";
    p.shell(script).output().green().ran(&["check"; 20]);
}

#[test]
fn a_file_dated_in_the_future_or_before_1970_is_followed() {
    let years = Duration::from_hours(26280);
    for time in [SystemTime::now() + years, SystemTime::UNIX_EPOCH - years] {
        let p = Project::over_src();
        p.set_mtime("src/a.txt", time).warm();
        p.write_keeping_mtime("src/a.txt", "ALPHA\n").reruns_for("src/a.txt");
    }
}

#[test]
fn adding_deleting_and_moving_rerun() {
    let p = Project::over_src();
    p.write("src/one/keep", "").write("src/two/keep", "").commit().warm();
    p.write("src/one/empty", "").reruns_for("src/one/empty");
    p.rename("src/one/empty", "src/two/empty").reruns_for("empty");
    p.remove("src/a.txt").reruns_for("src/a.txt");
    p.rename("src/two", "src/three").reruns();
}

#[test]
fn a_file_added_with_its_folders_mtime_put_back_reruns() {
    let p = Project::over_src();
    let mtime = p.warm().path("src").metadata().unwrap().modified().unwrap();
    p.write("src/b.txt", "b").set_mtime("src", mtime).reruns_for("src/b.txt");
}

#[test]
fn a_file_in_a_folder_that_was_empty_reruns() {
    let p = Project::over_src();
    p.warm().mkdir("src/empty/deeper").settle().still_hits();
    p.write("src/empty/deeper/new", "").reruns_for("src/empty/deeper/new");
}

#[test]
fn a_tracked_file_that_becomes_a_folder_reruns() {
    let p = Project::over_src();
    p.commit().warm().remove("src/a.txt").write("src/a.txt/inner", "alpha\n").reruns();
    p.write("src/a.txt/inner", "edit").reruns_for("src/a.txt/inner");
}

#[test]
fn swapping_two_files_contents_reruns() {
    let p = Project::over_src();
    p.write("src/b.txt", "bravo\n").warm();
    p.write("src/a.txt", "bravo\n").write("src/b.txt", "alpha\n").reruns();
}

#[test]
fn the_executable_bit_reruns_and_other_bits_do_not() {
    let p = Project::over_src();
    p.git("config core.fileMode false");
    p.commit().warm().chmod("src/a.txt", 0o600).still_hits();
    p.chmod("src/a.txt", 0o755).reruns_for("src/a.txt");
    p.chmod("src/a.txt", 0o700).still_hits();
}

#[test]
fn a_change_at_the_end_of_a_large_file_reruns() {
    let p = Project::over_src();
    let mut content = vec![7; (3 << 20) + 1];
    p.write("src/large", &content).warm();
    *content.last_mut().unwrap() = 8;
    p.write_keeping_mtime("src/large", &content).reruns_for("src/large");
}

#[test]
fn one_edit_among_thousands_of_files_reruns() {
    let p = Project::over_src();
    for n in 0..2400 {
        p.write(format!("src/{}/{n}.txt", n / 12), "same");
    }
    p.warm().write_keeping_mtime("src/199/2399.txt", "edit").reruns_for("src/199/2399.txt");
    p.write("src/100/new.txt", "").reruns_for("src/100/new.txt");
}

#[test]
fn line_endings_are_content() {
    let p = Project::over_src();
    p.git("config core.autocrlf true");
    p.commit().warm().write("src/a.txt", "alpha\r\n").reruns_for("src/a.txt");
}

#[test]
fn an_edit_that_git_is_told_to_overlook_reruns() {
    for flag in ["--assume-unchanged", "--skip-worktree"] {
        let p = Project::over_src();
        p.commit().git(&format!("update-index {flag} src/a.txt"));
        p.warm().write("src/a.txt", "edit").reruns_for("src/a.txt");
    }
}

#[test]
fn a_touch_or_a_commit_is_still_a_zero_run() {
    let p = Project::over_src();
    p.warm().touch("src/a.txt").touch("firsttry.toml").run("").zero_run();
    p.commit().run("").zero_run();
    p.git("checkout -q -b other");
    p.run("").zero_run();
}

#[test]
fn a_reverted_edit_hits() {
    let p = Project::over_src();
    p.warm().write("src/a.txt", "edit").reruns();
    p.write("src/a.txt", "alpha\n").still_hits();
}

#[test]
fn switching_branches_back_and_forth_hits() {
    let p = Project::over_src();
    p.commit().warm().git("checkout -q -b other");
    p.write("src/b.txt", "b").commit().reruns();
    for branch in ["main", "other"] {
        p.git(&format!("checkout -q {branch}"));
        p.still_hits();
    }
}

#[test]
fn a_file_outside_the_inputs_does_not_rerun() {
    let p = Project::over_src();
    p.warm().write("README.md", "x").write("src.txt", "x").still_hits();
}

#[test]
fn ignored_litter_beside_the_inputs_does_not_rerun() {
    let p = Project::over_src();
    p.write(".gitignore", "*.pyc\n__pycache__/\n").warm();
    p.write("src/a.pyc", "x").write("src/__pycache__/a", "x").run("").zero_run();
}

#[test]
fn a_moved_checkout_hits() {
    let p = Project::over_src();
    p.commit().warm();
    let moved = p.at(p.outside("moved here"));
    p.rename(p.root(), moved.root());
    moved.still_hits().write("src/a.txt", "edit").reruns_for("src/a.txt");
}

#[test]
fn a_clone_under_another_umask_hits_with_a_copy_of_the_cache() {
    let p = Project::over_src();
    p.script("src/tool", "true").commit().warm();
    p.shell("umask 077; git clone -q . ../outside/clone").output().green();
    let clone = p.at(p.outside("clone"));
    p.copy(".firsttry/cache", clone.path(".firsttry/cache"));
    clone.shell("umask 077; firsttry run").output().hit();
    assert_eq!(clone.git("status --porcelain"), "");
}

#[test]
fn stamps_copied_into_a_clone_do_not_hide_its_edits() {
    let p = Project::over_src();
    let clone = p.commit().warm().clone_to("clone");
    let mtime = p.path("src/a.txt").metadata().unwrap().modified().unwrap();
    clone.write("src/a.txt", "ALPHA\n").set_mtime("src/a.txt", mtime);
    p.copy(".firsttry", clone.path(".firsttry"));
    clone.reruns_for("src/a.txt");
}

#[test]
fn a_root_reached_through_a_link_hits() {
    let p = Project::over_src();
    p.warm().symlink(p.root(), p.outside("link"));
    p.firsttry("run -C").arg(p.outside("link")).output().hit();
}

#[test]
fn what_one_build_remembered_is_not_believed_by_another() {
    let p = Project::with_task("cmd = 'sh go.sh'");
    p.write("go.sh", "mark check").run("").miss();
    let memo = || {
        let files = crate::support::files_under(p.path(".firsttry/cache/stamps"));
        let bytes =
            std::fs::read(files.iter().find(|file| file.ends_with("memo")).unwrap()).unwrap();
        bytes[bytes.len() - 12..][..4].to_vec()
    };
    let format = memo();
    p.run("").zero_run();
    assert_eq!(memo(), format);
    let upgraded = p.outside("firsttry");
    p.shell(&format!("cp {0} {1} && echo >>{1}", crate::support::FIRSTTRY, upgraded.display()))
        .output()
        .green();
    p.command(upgraded).words("run").output().zero_run();
    assert_ne!(memo(), format, "the passes stay, but what was parsed is stored under a new format");
}
