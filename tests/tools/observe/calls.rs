//! Every system call that takes a path is watched, or makes the observation partial.

use std::fmt::Write;

use super::{compile, project, running};
use crate::support::host::provide;

/// Past the calls of any kernel so far.
const NUMBERS: u32 = 600;
/// These take a path too, and are newer than some versions of strace.
const NEWER: [u32; 8] = [452, 463, 464, 465, 466, 467, 468, 469];

/// Tries every number under a filter that lets none be made, so that strace can say which take a
/// path.
const WALK: &str = "int main(int count, char **words) { int last = atoi(words[1]);
    struct sock_filter code[] = { BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[5])),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 77, 0, 1), BPF_STMT(BPF_RET, SECCOMP_RET_ERRNO | EDOM),
        BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW) };
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){ 4, code })) return 1;
    /* Those of uprobes pass every filter. */
    for (int number = 0; number < last; number++) if (number != 335 && number != 336) syscall(number, 0, 0, 0, 0, 0, 77); }";

/// Makes one call, with a path that leads through the link `way` as each argument that can be one.
/// Nothing is there.
const CALL: &str = r#"int main(int count, char **words) { static char place[1 << 17];
    char *path = (char *)(((long)place + 0xffff) & ~0xffffL); sprintf(path, "%s/way/none/none", getenv("PWD"));
    syscall(atoi(words[1]), path, path, path, path, path, path); }"#;

#[test]
fn the_kernels_table_has_no_call_that_takes_a_path_unseen() {
    let p = project("");
    provide(&p, &["strace"]);
    compile(&p, "walk", "", WALK);
    compile(&p, "call", "", CALL);
    let traced =
        p.command("strace").words(&format!("-n -e trace=%file walk {NUMBERS}")).output().text();
    // `getcwd` only gives a path back.
    let tried = traced.lines().filter(|line| line.contains("EDOM") && !line.contains("getcwd"));
    let number = |line: &str| {
        line.strip_prefix('[').unwrap().split(']').next().unwrap().trim().parse().unwrap()
    };
    let numbers: std::collections::BTreeSet<u32> =
        tried.map(number).chain(NEWER).chain([400, NUMBERS]).collect();
    assert!(numbers.len() > 50, "{traced}");

    let mut config = String::new();
    for number in &numbers {
        writeln!(config, "[tasks.call-{number}]\ncmd = ['call', '{number}']\ninputs = ['src']")
            .unwrap();
    }
    p.config(&config).symlink("src", "way");
    let first = p.firsttry("run").unprivileged().output().green();
    let complete: Vec<String> = first
        .task_ids()
        .into_iter()
        .filter(|id| first.task(id)["observed"] == "complete")
        .collect();
    assert!(complete.len() > 30 && !complete.contains(&format!("call-{NUMBERS}")));
    std::fs::remove_file(p.path("way")).unwrap();
    p.symlink("elsewhere", "way");
    let second = p.firsttry("run").unprivileged().output().green();
    let unseen: Vec<_> = complete
        .iter()
        .filter(|id| second.task(id)["status"] != first.task(id)["status"])
        .collect();
    assert_eq!(unseen, [""; 0]);
}

#[test]
fn a_path_counts_in_a_call_that_would_do_without_one() {
    let p = running(
        "",
        r#"int main() { struct stat status; return fstatat(open(".", O_PATH), "mode", &status, AT_EMPTY_PATH); }"#,
    );
    p.run("").miss().reports("check", "observed", "complete");
    std::fs::remove_file(p.path("mode")).unwrap();
    p.run("").red();
}

#[test]
fn a_root_for_one_call_makes_it_partial() {
    let source = r#"int main() { long how[] = { O_RDONLY, 0, 0x10 }; syscall(SYS_openat2, AT_FDCWD, "/mode", how, sizeof how); }"#;
    running("", source)
        .run("-v")
        .miss()
        .reports("check", "observed", "partial")
        .says("under a root of its own");
}

#[test]
fn so_does_an_exchange_of_two_files_unless_it_only_replaces_one() {
    for (next, coverage) in
        [(r#"fopen("new", "r")"#, "partial"), ("0", "partial"), (r#"unlink("new")"#, "complete")]
    {
        let exchange =
            r#"creat("new", 0600); renameat2(AT_FDCWD, "new", AT_FDCWD, "mode", RENAME_EXCHANGE)"#;
        let p = running("", &format!("int main() {{ {exchange}; {next}; }}"));
        p.write(".gitignore", "mode\nnew\n").run("").miss().reports("check", "observed", coverage);
    }
}
