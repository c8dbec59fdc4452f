//! Repositories whose files go through git-crypt or Git LFS.

use crate::support::commits::{Git, PRIVATE, hooked};

#[test]
fn git_crypt_needs_no_second_unlock() {
    let p = hooked("cmd = 'git diff --quiet && mark $(cat a.secret b.secret)'\ncache = false");
    p.command("git-crypt").words("init").output().green();
    p.stage(".gitattributes", "*.secret filter=git-crypt diff=git-crypt\n")
        .stage("a.secret", "same\n");
    p.stage_behind("b.secret", "staged\n", "on-disk\n")
        .try_commit()
        .green()
        .says(PRIVATE)
        .ran(&["same", "staged"]);
}

#[test]
fn a_clone_without_its_large_files_has_the_same_pointers_in_the_checkout() {
    let full = hooked("cmd = 'mark $(head -c 7 a.bin)'\ncache = false");
    full.git("lfs install --skip-repo");
    full.stage(".gitattributes", "*.bin filter=lfs -text\n")
        .stage("a.bin", "content")
        .force_commit();
    full.scribble().run("--staged").green().ran(&["content"]);
    let p = full.at(full.outside("clone"));
    full.command("git")
        .words("clone -q .")
        .arg(p.root())
        .env("GIT_LFS_SKIP_SMUDGE", "1")
        .output()
        .green();
    p.git("remote set-url origin /nowhere");
    p.scribble().run("--staged").green().says(PRIVATE).ran(&["version"]);
}
