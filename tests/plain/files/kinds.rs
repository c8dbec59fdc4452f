//! Links, special files, odd names and files that cannot be read.

use std::os::unix::net::UnixListener;
use std::sync::mpsc::{TryRecvError, channel};

use crate::support::Project;

#[test]
fn dotfiles_count() {
    let p = Project::over_src();
    p.write("src/.rc", "1").write("src/.config/x", "1").warm();
    p.write("src/.rc", "2").reruns_for("src/.rc");
    p.write("src/.config/x", "2").reruns_for("src/.config/x");
}

// Other systems' file systems refuse such names.
#[cfg(target_os = "linux")]
#[test]
fn a_name_that_is_not_utf8_counts_by_its_bytes() {
    use std::{ffi::OsStr, os::unix::ffi::OsStrExt};

    let (one, two) = (OsStr::from_bytes(b"src/caf\xe9"), OsStr::from_bytes(b"src/caf\xe8"));
    let p = Project::over_src();
    p.write(one, "1").commit().warm();
    p.write(one, "2").reruns_for("src/caf");
    p.rename(one, two).reruns_for("src/caf");

    p.task("cmd = 'cat {files} && mark read'\neach = ['src/caf*']");
    p.run("").green().ran(&["read"]);
    p.rename(two, one).run("").green().ran(&["read"]);
}

#[test]
fn a_link_counts_by_its_text() {
    let p = Project::over_src();
    p.write("one", "same").write("two", "same").symlink("../one", "src/link").warm();
    p.symlink("../two", "src/link").reruns_for("src/link");
    p.remove("src/link").write("src/link", "same").reruns_for("src/link");
    p.write("src/link", "../two").reruns_for("src/link");
}

#[test]
fn a_link_counts_by_the_file_it_leads_to_anywhere() {
    for target in ["../docs/file", "../ignored/file", "../../outside/file"] {
        let p = Project::over_src();
        let file = &target[3..];
        p.write(".gitignore", "ignored/\n").write(file, "1").symlink(target, "src/link").warm();
        p.write_keeping_mtime(file, "2").reruns_for("src/link");
        p.chmod(file, 0o755).reruns_for("src/link");
        p.remove(file).reruns_for("src/link");
    }
}

#[test]
fn a_chain_of_links_is_followed_to_its_end() {
    let p = Project::over_src();
    p.write(p.outside("one"), "1").write(p.outside("two"), "2");
    p.symlink("one", p.outside("hop")).symlink(p.outside("hop"), "src/link").warm();
    p.symlink("two", p.outside("hop")).reruns_for("src/link");
}

#[test]
fn a_link_counts_by_the_folder_it_leads_to_inside_the_root() {
    let p = Project::over_src();
    p.write("shared/deep/x", "1").symlink("../shared", "src/link").warm();
    p.write("shared/deep/x", "2").reruns();
    p.write("shared/new", "").reruns();
}

#[test]
fn a_pattern_reaches_through_a_linked_folder() {
    for inputs in ["lib", "lib/x.py", "lib/*.py", "lib/**/*.py"] {
        let p = Project::with_task(&format!("inputs = ['src', '{inputs}']"));
        p.write("shared/x.py", "1").symlink("shared", "lib").warm();
        p.write("shared/x.py", "2").reruns();
    }
}

#[test]
fn dangling_links_and_loops_are_fine() {
    let p = Project::over_src();
    p.symlink("nowhere", "src/dangling").symlink("self", "src/self");
    p.symlink("pong", "src/ping").symlink("ping", "src/pong");
    p.symlink(".", "src/here").symlink("..", "src/up");
    p.settle().run("").miss().warns(0);
    p.still_hits().write("src/a.txt", "edit").reruns();
}

#[test]
fn a_dangling_link_that_comes_alive_reruns() {
    let p = Project::over_src();
    p.symlink(p.outside("later"), "src/link").warm();
    p.write(p.outside("later"), "").reruns_for("src/link");
}

#[test]
fn fifos_sockets_and_devices_are_never_opened() {
    let p = Project::with_task("inputs = ['src', 'named']");
    let _socket = UnixListener::bind(p.path("src/s")).unwrap();
    p.fifo("src/pipe")
        .fifo("named")
        .symlink("pipe", "src/to-pipe")
        .symlink("/dev/zero", "src/zero");
    p.warm().write("src/a.txt", "edit").reruns_for("src/a.txt");
}

#[test]
fn a_tracked_file_that_became_a_fifo_is_a_change() {
    let p = Project::over_src();
    p.write("src/empty", "").commit().warm();
    p.remove("src/empty").fifo("src/empty").reruns_for("src/empty");
}

#[test]
fn files_that_vanish_during_the_scan_make_a_normal_run() {
    let p = Project::with_task("");
    let (running, stopped) = channel::<()>();
    std::thread::scope(|scope| {
        let p = &p;
        scope.spawn(move || {
            while stopped.try_recv() == Err(TryRecvError::Empty) {
                for n in 0..20 {
                    p.write(format!("src/churn/{n}/file"), "x");
                }
                p.remove("src/churn");
            }
        });
        let _running = running;
        for _ in 0..10 {
            p.run("").green();
        }
    });
    p.warm();
}

#[test]
fn an_unreadable_input_makes_its_task_uncacheable() {
    for (locked, mode) in [("src/private/key", 0o644), ("src/private", 0o755)] {
        let p = Project::with_config(
            "[tasks.check]\ncmd = 'mark check'\ninputs = ['src']
             [tasks.other]\ncmd = 'mark other'\ninputs = ['src/a.txt']",
        );
        let run = || p.firsttry("run").unprivileged().output();
        p.write("src/private/key", "1");
        run().green().ran(&["check", "other"]);
        p.chmod(locked, 0);
        run().miss().says(locked);
        run().miss().says(locked);
        p.chmod(locked, mode);
        run().hit();
    }
}
