//! Entries of a shared cache, as a server of the `bazel-http` protocol holds them.

use super::project::{CHANGES, FROZEN, project};
use crate::shared_cache::mock::Mock;
use crate::support::{Project, files_under};

/// Gives `p` a shared cache that holds what `release` stored.
fn serve(release: &str, p: &mut Project) -> Mock {
    let (mock, folder) = (Mock::start(), format!("{FROZEN}/{release}/shared"));
    for file in files_under(&folder) {
        let name = format!("/{}", file.strip_prefix(&folder).unwrap().display());
        mock.objects().insert(name, std::fs::read(file).unwrap());
    }
    p.set_env("FIRSTTRY_REMOTE_URL", &mock.url);
    mock
}

#[test]
fn entries_with_observations_verify_until_a_fact_changes() {
    for (task, change, reason) in CHANGES {
        let mut p = project();
        let _mock = serve("observing", &mut p);
        p.run("--verify-only --any-toolchain")
            .green()
            .warns(0)
            .reports("partial", "observed", "partial");
        p.remove(".firsttry").shell(change).output().green();
        p.run(&format!("--verify-only --any-toolchain {task}")).red().because(task, reason);
    }
}

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
#[test]
fn an_entry_of_format_2_restores_its_output_only_beside_the_one_that_it_did_not_write() {
    let mut p = project();
    let mock = serve("observing", &mut p);
    assert!(mock.objects().values().any(|object| object.starts_with(b"firsttry 2 ")));
    let outcome = p.run("").green().warns(0);
    assert!(outcome.task_ids().iter().all(|id| outcome.task(id)["cache"] == "hit"), "{outcome}");
    assert_eq!(p.read("out/new"), "one\n");
    p.remove(".firsttry").remove("out/old").run("build").green().reports("build", "cache", "miss");
}

#[test]
fn an_entry_of_the_first_release_still_answers() {
    let mut p = Project::with_config(
        "[tasks.build]\ncmd = 'echo building; echo built >out.txt'\ninputs = ['src']\noutputs = ['out.txt']\n",
    );
    let _mock = serve("first", &mut p);
    p.run("--verify-only --any-toolchain").green().warns(0).reports("build", "observed", "no");
    if cfg!(all(target_os = "linux", target_arch = "x86_64")) {
        p.run("-v").green().warns(0).says("building\n").reports("build", "cache", "hit");
        assert_eq!(p.read("out.txt"), "built\n");
    }
    p.write("src/a.txt", "edited").run("--verify-only --any-toolchain").red();
}
