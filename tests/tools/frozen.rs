//! A receipt with observations, as an earlier release signed it. Receipts like it are on remotes
//! for good.

#[path = "../plain/frozen/project.rs"]
mod project;

use project::{CHANGES, FROZEN, project};

use crate::support::commits::Git;
use crate::support::host::provide;

#[test]
fn it_verifies_until_a_fact_changes() {
    for (task, change, reason) in CHANGES {
        let p = project();
        provide(&p, &["ssh-keygen"]);
        p.add_origin();
        let store =
            "git init -q && git add -A && git commit -q -m Receipts && git push -q $0 HEAD:$1";
        p.copy(format!("{FROZEN}/observing/receipts"), p.outside("receipts"));
        let push = p
            .shell(store)
            .arg(p.outside("origin.git"))
            .arg("refs/firsttry/receipts/34ee0e3d3027d2f8");
        push.cwd(p.outside("receipts")).output().green();
        let signers = format!("{FROZEN}/observing/signers");
        let verify = || {
            p.firsttry("run --verify-only --any-toolchain --signers")
                .arg(&signers)
                .arg(task)
                .output()
        };
        verify().green().warns(0);
        p.shell(change).output().green();
        verify().red().because(task, reason);
    }
}
