//! Several machines with one repository and one shared cache.

use crate::support::{Invocation, Project};

pub const TOKEN: &str = "FIRSTTRY_REMOTE_TOKEN";
pub const SECRET: &str = "FIRSTTRY_REMOTE_SECRET";

pub const CHECK: &str = "[tasks.check]\ncmd = 'mark check; echo all is well'\ninputs = ['src']\n";
/// Makes a file, an executable, an empty file and a link.
pub const BUILD: &str = "[tasks.build]\ninputs = ['src']\noutputs = ['out']\n\
    cmd = 'mark build; mkdir -p out/bin; cp src/a.txt out/a; cp out/a out/bin/b; chmod +x out/bin/b; \
    : >out/empty; ln -sf ../a out/bin/link; echo built'\n";
/// Makes `out/big`, which fills two chunks and part of a third.
pub const BIG: &str = "[tasks.big]\ninputs = ['src']\noutputs = ['out']\n\
    cmd = 'mark big; mkdir -p out; head -c 9000000 /dev/urandom >out/big'\n";

pub fn bazel(url: &str) -> String {
    format!("[cache.remote]\nurl = '{url}'\n")
}

pub fn turborepo(url: &str) -> String {
    format!("{}protocol = 'turborepo'\nteam = 'team_a'\n", bazel(url))
}

/// A committed repository whose config is `remote` and `tasks`. Its clones are the other machines.
pub fn repository(remote: &str, tasks: &str) -> Project {
    let p = Project::with_config(&format!("{remote}{tasks}"));
    p.write(".gitignore", "out\n").commit();
    p
}

/// `firsttry run WORDS` as trusted CI would start it, which has been warned before if it has no
/// secret.
pub fn writer(p: &Project, words: &str) -> Invocation {
    p.write(".firsttry/firsttry-warned-of-no-secret", "");
    p.firsttry("run").words(words).env("FIRSTTRY_REMOTE_WRITE", "1")
}

/// `count` independent tasks, `t0` and so on.
pub fn many_tasks(count: usize) -> String {
    let tables: Vec<String> = (0..count)
        .map(|n| format!("[tasks.t{n}]\ncmd = 'mark t{n}'\ninputs = ['src']\n"))
        .collect();
    tables.concat()
}

/// Checks that `p` holds what [`BUILD`] makes.
#[track_caller]
pub fn assert_built(p: &Project) {
    p.shell("test -x out/bin/b && test ! -x out/a && test -f out/empty").output().code(0);
    assert_eq!(
        [p.read("out/a"), p.read("out/bin/b"), p.read("out/empty")],
        ["alpha\n", "alpha\n", ""]
    );
    assert_eq!(std::fs::read_link(p.path("out/bin/link")).unwrap().to_str(), Some("../a"));
}

#[track_caller]
pub fn assert_same_file(a: &Project, b: &Project, path: &str) {
    assert!(
        std::fs::read(a.path(path)).unwrap() == std::fs::read(b.path(path)).unwrap(),
        "{path} differs"
    );
}
