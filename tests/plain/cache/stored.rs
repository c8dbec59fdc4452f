//! A cache as the first release wrote it must keep opening. Never regenerate `first_release/`:
//! when a format changes, add a migration, and a second folder beside it.

use crate::support::Project;

/// Its commands are shell builtins, so that no tool of this machine is in a key.
const CONFIG: &str = r#"
[tasks.build]
cmd = "echo building; echo built >out.txt"
inputs = ["src", "absent.txt", { file = "data.json", keys = ["a"] }, { glob = "*.toml", drop = ["tasks"] }]
outputs = ["out.txt"]
env = { MODE = "strict" }
key_env = ["FLAVOUR"]
probes = ["echo state"]

[tasks.files]
cmd = ": {files}"
each = ["src/*.txt"]
cwd = "src"

[tasks.last]
cmd = "true"
inputs = [{ glob = "local/**", ignored = true }]
deps = ["build", "files"]
"#;

fn project() -> Project {
    let mut p = Project::with_config(CONFIG);
    p.set_env("FLAVOUR", "plain");
    p.write(".gitignore", "out.txt\nlocal\n")
        .write("data.json", r#"{"a": [1.50, "x"], "b": 2}"#)
        .write("local/x", "x");
    p.write("src/b.txt", "beta\n").chmod("src/b.txt", 0o755).symlink("a.txt", "src/link");
    p.mkdir(".firsttry").copy(
        concat!(env!("CARGO_MANIFEST_DIR"), "/tests/plain/cache/first_release"),
        ".firsttry/cache",
    );
    p
}

#[test]
fn its_passes_still_verify_and_its_statistics_still_read() {
    let p = project();
    p.run("--verify-only --any-toolchain").green().warns(0);
    let stats = p.firsttry("cache stats --json").output().green().json();
    assert_eq!((&stats["entries"], &stats["tasks"][0]["misses"]), (&4.into(), &1.into()));
}

#[test]
fn its_file_list_still_explains_a_miss() {
    let p = project();
    p.write("src/a.txt", "edited")
        .run("--verify-only --any-toolchain")
        .red()
        .because("build", "src/a.txt changed");
}

/// The platform is in the keys, so only where they were made can they be a run's hits.
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
#[test]
fn its_last_run_outputs_logs_and_single_files_still_hit() {
    let p = project();
    p.write("out.txt", "built\n").run("").zero_run().warns(0);
    p.remove("out.txt")
        .run("-v")
        .green()
        .warns(0)
        .says("building\n")
        .reports("last", "cache", "hit");
    assert_eq!(p.read("out.txt"), "built\n");
    p.remove("src/b.txt").run("--verify-only files").green();
}
