//! A developer with a key, a bare remote, and CI.

use std::cell::Cell;
use std::path::PathBuf;

use crate::support::commits::Git;
use crate::support::host::provide;
use crate::support::{Invocation, Outcome, Project};

pub const CONFIG: &str =
    "[receipts]\npush = true\n[tasks.check]\ncmd = 'lint --strict'\ninputs = ['src']\n";
/// While this file is there, a signer without a secret is not warned.
pub const WARNED: &str = ".git/firsttry-warned-of-no-secret";

pub struct Team {
    pub developer: Project,
    pub origin: Project,
    clones: Cell<usize>,
}

impl Team {
    /// The developer has committed `config`, installed the hooks, and is a listed signer.
    pub fn with(config: &str) -> Self {
        let developer = Project::with_config(config);
        provide(&developer, &["ssh-keygen"]);
        developer.tool(
            "lint",
            "mark check; echo private-log-line; ! grep -r BAD src && test ! -e \"$HOME/flake\"",
        );
        let origin = developer.write(WARNED, "").commit().install().add_origin();
        let team = Self { developer, origin, clones: Cell::new(0) };
        let key = team.new_key("first");
        team.list("first", "").developer.git(&format!("config user.signingkey {}", key.display()));
        team
    }

    pub fn new_key(&self, name: &str) -> PathBuf {
        let key = self.developer.outside(name);
        self.developer
            .command("ssh-keygen")
            .words("-q -t ed25519 -N")
            .arg("")
            .arg("-f")
            .arg(&key)
            .output()
            .green();
        key
    }

    pub fn list(&self, name: &str, options: &str) -> &Self {
        let p = &self.developer;
        let others = if p.exists(self.signers()) { p.read(self.signers()) } else { String::new() };
        p.write(
            self.signers(),
            format!(
                "{others}{name}@example.com {options} {}",
                p.read(p.outside(format!("{name}.pub")))
            ),
        );
        self
    }

    pub fn signers(&self) -> PathBuf {
        self.developer.outside("allowed_signers")
    }

    /// A fresh shallow clone, on a machine without the project's tools.
    pub fn ci(&self) -> Project {
        let name = format!("ci-{}", self.clones.replace(self.clones.get() + 1));
        let mut ci = self.developer.at(self.developer.outside(name));
        let url = format!("file://{}", self.origin.root().display());
        self.developer
            .command("git")
            .words("clone -q --depth 1")
            .arg(url)
            .arg(ci.root())
            .output()
            .green();
        ci.set_env("PATH", format!("{}:/usr/bin:/bin", self.developer.bin().display()));
        ci
    }

    pub fn signed_run(&self, clone: &Project, words: &str) -> Invocation {
        clone.firsttry("run").words(words).arg("--signers").arg(self.signers())
    }

    pub fn verify_in(&self, ci: &Project) -> Outcome {
        self.signed_run(ci, "--verify-only --any-toolchain").output().ran_nothing()
    }

    pub fn verify(&self) -> Outcome {
        self.verify_in(&self.ci())
    }

    #[track_caller]
    pub fn push(&self) -> Outcome {
        self.developer.try_git("push -f origin main").green()
    }

    pub fn receipt_refs(&self) -> Vec<String> {
        self.origin
            .git("for-each-ref --format=%(refname) refs/firsttry")
            .lines()
            .map(String::from)
            .collect()
    }

    /// The names of the receipts under the remote's one ref.
    pub fn receipts(&self) -> Vec<String> {
        let [reference] = &self.receipt_refs()[..] else { panic!("{:?}", self.receipt_refs()) };
        self.origin
            .git(&format!("ls-tree --name-only {reference}"))
            .lines()
            .filter(|name| !name.ends_with(".files"))
            .map(String::from)
            .collect()
    }

    pub fn receipt_text(&self) -> String {
        self.origin.git(&format!("show {}:{}", self.receipt_refs()[0], self.receipts()[0])) + "\n"
    }

    /// Makes `text` the only receipt under the remote's one ref.
    pub fn replace_receipt(&self, text: &str) {
        let feed = |words, input: &str| {
            self.origin.command("git").words(words).stdin(input).output().green().stdout
        };
        let tree = feed(
            "mktree",
            &format!("100644 blob {}\t1-x\n", feed("hash-object -w --stdin", text).trim()),
        );
        let commit = self.origin.git(&format!("commit-tree -m other {tree}"));
        self.origin.git(&format!("update-ref {} {commit}", self.receipt_refs()[0]));
    }
}
