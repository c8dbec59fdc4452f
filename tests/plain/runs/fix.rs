use crate::support::Project;

#[test]
fn the_fix_runs_and_then_the_check() {
    let p = Project::with_task(
        "cmd = 'mark check; ! grep -r BAD src'\nfix = 'mark fix; echo good >src/a.txt'",
    );
    p.write("src/a.txt", "BAD\n").firsttry("fix").output().green().ran_in_order(&["fix", "check"]);
    p.run("").zero_run();
}

#[test]
fn the_check_judges_whatever_the_fix_exits_with() {
    let p = Project::with_task("fix = 'exit 3'");
    p.firsttry("fix").output().miss().says("exit code 3");
    p.task("cmd = 'exit 1'\nfix = 'true'").firsttry("fix").output().red();
}

#[test]
fn two_fixes_never_overlap() {
    let task = |id: &str| {
        format!("[tasks.{id}]\ncmd = 'true'\nfix = 'mark {id}-in; sleep 0.1; mark {id}-out'\n")
    };
    let p = Project::with_config(&[task("a"), task("b")].concat());
    p.firsttry("fix").output().green().ran_in_order(&["a-in", "a-out", "b-in", "b-out"]);
}

#[test]
fn naming_a_task_fixes_it_and_not_what_it_waits_for() {
    let p = Project::with_config(
        "[tasks.a]\ncmd = 'true'\nfix = 'mark a'\n[tasks.b]\ncmd = 'true'\nfix = 'mark b'\nafter = ['a']\n\
         [tasks.both]\ndeps = ['a', 'b']",
    );
    p.firsttry("fix b").output().green().ran(&["b"]);
    p.firsttry("fix both").output().green().ran_in_order(&["a", "b"]);
}

#[test]
fn the_fix_of_an_each_task_gets_its_files() {
    let p = Project::with_task("cmd = 'true {files}'\nfix = 'mark {files}'\neach = ['src']");
    p.write("src/b $x.txt", "")
        .firsttry("fix")
        .output()
        .green()
        .ran(&["src/a.txt", "src/b $x.txt"]);
}

#[test]
fn with_no_fix_command_it_says_so_and_checks() {
    Project::with_task("").firsttry("fix").output().miss().warns(1);
}
