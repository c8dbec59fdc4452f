//! The user's working tree, index and repository are never at risk.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use crate::support::commits::{Git, LINT, hooked};
use crate::support::{Project, Signal, await_exit, files_under};

/// Everything in the working tree and in git's folder, but for our own folder and git's objects.
fn everything(p: &Project) -> Vec<(PathBuf, Vec<u8>, u64, i64, i64)> {
    let files = files_under(p.root()).into_iter();
    let files = files.filter(|file| {
        !file.starts_with(p.path(".firsttry")) && !file.starts_with(p.path(".git/objects"))
    });
    let describe = |file: PathBuf| {
        let (status, content) = (file.metadata().unwrap(), std::fs::read(&file).unwrap());
        (file, content, status.ino(), status.ctime(), status.ctime_nsec())
    };
    files.map(describe).collect()
}

#[test]
fn checking_writes_nothing_of_the_users() {
    let p = hooked("cmd = 'mark check && echo litter >litter.txt'");
    p.git("config core.splitIndex true");
    p.git(&format!("config core.worktree {}", p.root().display()));
    p.git("config extensions.worktreeConfig true");
    p.stage_behind("src/a.txt", "staged\n", "on disk\n").scribble();
    p.script(".git/hooks/post-index-change", "mark post-index-change");
    let before = everything(&p);
    p.run("--staged").miss();
    p.run("--rev HEAD").miss();
    let after = everything(&p);
    // Git renews the date of a shared index whenever it reads one.
    let is_shared_index =
        |file: &PathBuf| file.file_name().unwrap().to_string_lossy().starts_with("sharedindex.");
    let written = after.iter().filter(|it| !before.contains(it) && !is_shared_index(&it.0));
    assert_eq!(written.map(|it| &it.0).collect::<Vec<_>>(), [] as [&PathBuf; 0]);
    assert_eq!(after.len(), before.len());
}

#[test]
fn kill_9_in_the_middle_of_a_hook_loses_nothing() {
    let p = hooked("cmd = 'raise-flag firsttry $PPID; echo wrecked >notes.txt; gate lint'");
    p.stage_behind("src/a.txt", "staged\n", "on disk\n").scribble();
    let (index, head) = (p.git("ls-files --stage"), p.git("rev-parse HEAD"));
    let mut commit = p.command("git").words("commit -m change").spawn();
    let task = commit.await_gate("lint");
    let firsttry =
        rustix::process::Pid::from_raw(p.flag("firsttry").unwrap().parse().unwrap()).unwrap();
    rustix::process::kill_process(firsttry, Signal::KILL).unwrap();
    p.open_gate("lint");
    await_exit(task);
    commit.wait().red();
    assert_eq!(
        (p.git("ls-files --stage"), p.git("rev-parse HEAD"), p.git("stash list")),
        (index, head, String::new())
    );
    assert_eq!(
        ["src/a.txt", "scribble.txt", "notes.txt"].map(|it| p.read(it)),
        ["on disk\n", "not staged\n", "notes\n"]
    );

    p.task("cmd = 'mark check && grep notes notes.txt'").git("add firsttry.toml");
    p.try_commit().miss();
}

#[test]
fn an_update_that_was_killed_is_not_built_on() {
    let p = hooked(LINT);
    p.stage(".gitattributes", "*.slow filter=slow\n").stage("src/z.slow", "one\n").scribble();
    p.tool("slow", "[ -e \"$TEST_FLAGS/hold\" ] && gate smudge; cat")
        .git("config filter.slow.smudge slow");
    p.run("--staged").miss();
    p.stage("src/a.txt", "BAD\n").stage_behind("src/z.slow", "two\n", "three\n").open_gate("hold");
    let mut run = p.firsttry("run --staged").spawn();
    let filter = run.await_gate("smudge");
    run.signal(Signal::KILL);
    p.open_gate("smudge");
    run.wait();
    await_exit(filter);
    p.run("--staged").red().says("src/a.txt:BAD");
}

#[test]
fn a_scratch_repository_made_by_a_task_is_its_own() {
    let scratch = "cmd = '''mark check && cd \"$TMPDIR\" && git init -q s && cd s && touch x && git add -A && \
                   git commit -q --allow-empty -m scratch && git config core.bare true && rm -rf ../s'''\ntools = []\ninputs = ['**']";
    let main = hooked(scratch);
    main.git(&format!("worktree add -q -b side {}", main.outside("side").display()));
    for p in [main.at(main.root()), main.at(main.outside("side"))] {
        p.write("src/a.txt", p.root().to_str().unwrap()).try_git("commit -am one").miss();
        p.append("src/a.txt", "more").scribble().try_git("commit -am two").miss();
        assert_eq!(p.git("log --format=%s"), "two\none\nchange");
        assert_eq!(
            (p.git("status --porcelain"), p.git("config core.bare")),
            ("?? scribble.txt".into(), "false".into())
        );
    }
}

#[test]
fn two_checks_take_turns_at_the_checkout() {
    let p = hooked("cmd = 'gate lint && ! grep -r BAD src'");
    let mut staged = p.stage("src/a.txt", "BAD\n").scribble().firsttry("run --staged").spawn();
    staged.await_gate("lint");
    let mut head = p.firsttry("run --rev HEAD").spawn();
    head.await_text("Waiting for the private checkout");
    p.open_gate("lint");
    staged.wait().red();
    head.wait().green();
}

#[test]
fn a_task_that_asks_for_the_checkout_it_runs_in_does_not_hang() {
    let p = hooked("cmd = 'firsttry -C \"$TMPDIR/../repo\" run --staged'");
    p.scribble().run("--staged").red().says("a task cannot wait for it");
}

#[test]
fn a_link_that_a_task_leaves_is_not_written_through() {
    let p = hooked("cmd = 'mark check && rm -r src && ln -s \"$TMPDIR/../repo/src\" src'");
    p.stage_behind("src/a.txt", "staged\n", "on disk\n");
    for _ in 0..2 {
        p.run("--staged").red().ran(&["check"]).says("The tasks change src/a.txt");
        assert_eq!(p.read("src/a.txt"), "on disk\n");
    }
}
