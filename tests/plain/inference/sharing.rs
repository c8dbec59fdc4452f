//! Inferred facts travel with a pass, and give no ignored file away.

use super::unobserved;
use crate::shared_cache::forge::Entry;
use crate::shared_cache::mock::Mock;
use crate::support::team::{SECRET, turborepo, writer};

#[test]
fn a_clone_hits_with_the_same_ignored_files_and_the_server_learns_nothing_of_them() {
    let (mock, mut p) = (Mock::start(), unobserved("true"));
    p.set_env(SECRET, "secret").append("firsttry.toml", turborepo(&mock.url)).commit();
    writer(p.write("local-hunter2", "password"), "").output().miss();
    let clone = p.clone_to("clone");
    clone.run("--verify-only").red();
    clone.run("--verify-only --any-toolchain").green();
    clone
        .write("local-hunter2", "other")
        .run("--verify-only")
        .red()
        .because("check", "local-hunter2 changed");
    clone.write("local-hunter2", "password").run("").hit();
    let objects = mock.objects();
    let sent = Entry::parse(objects.values().next().unwrap()).record["observations"].to_string();
    assert!(sent.contains("tracked") && !sent.contains("ignored"), "{sent}");
}
