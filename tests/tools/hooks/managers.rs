//! firsttry beside the real pre-commit, prek, lefthook, husky and Git LFS, and its
//! `.pre-commit-hooks.yaml`.

use crate::support::commits::{Git, LINT};
use crate::support::host::{provide, set_up};
use crate::support::{Project, files_under};

const PRE_COMMIT_CONFIG: &str = "repos:\n- repo: local\n  hooks:\n  - {id: a, name: a, entry: mark theirs, language: system, always_run: true, pass_filenames: false}\n";

/// A project with `manager`, from PyPI, on its PATH.
fn project_with(manager: &str) -> Project {
    let p = Project::with_task(LINT);
    let venv = p.outside("venv").display().to_string();
    set_up(&p, "python3", &format!("-m venv --without-pip {venv}"));
    set_up(
        &p,
        "python3",
        &format!("-m pip --python {venv}/bin/python install -q --no-compile {manager}"),
    );
    p.symlink(format!("{venv}/bin/{manager}"), p.tools().join(manager));
    p
}

/// Installs the two tools in every order, and expects each to check a commit once.
fn installs_in_any_order(p: &Project, manager: &str) {
    let orders = [
        "ft manager",
        "manager ft",
        "manager ft manager",
        "ft manager ft manager manager",
        "manager ft ft",
    ];
    for (round, order) in orders.into_iter().enumerate() {
        p.remove(".git/hooks").mkdir(".git/hooks");
        for tool in order.split(' ') {
            let command = if tool == "ft" {
                p.firsttry("hook install")
            } else {
                p.command(manager).arg("install")
            };
            command.output().green();
        }
        p.stage("src/a.txt", &format!("good {round}\n"))
            .try_commit()
            .green()
            .ran(&["check", "theirs"]);
        p.firsttry("hook status").output().green();
        p.stage("src/a.txt", "BAD\n").try_commit().red().ran(&["check", "theirs"]);
        p.firsttry("hook uninstall").output().green();
        p.firsttry("hook status pre-commit").output().red();
        p.try_commit().green().ran(&["theirs"]);
    }
}

fn works_with(manager: &str) {
    let p = project_with(manager);
    let manage = |words: &str| p.command(manager).words(words).output();
    let hooks = p.at(p.outside("hooks"));
    hooks
        .write(".pre-commit-hooks.yaml", include_str!("../../../.pre-commit-hooks.yaml"))
        .git("init -q");
    let (source, commit) = (hooks.root().display(), hooks.commit().git("rev-parse HEAD"));
    let try_repo = format!("try-repo {source} firsttry");
    p.commit().stage_behind("src/a.txt", "BAD\n", "good\n");
    manage(&try_repo).red().says("src/a.txt:BAD");
    p.stage_behind("src/a.txt", "good\n", "BAD\n");
    manage(&try_repo).miss();

    let config = format!(
        "repos:\n- repo: {source}\n  rev: '{commit}'\n  hooks:\n  - id: firsttry\n  - id: firsttry-push\n"
    );
    p.stage(".pre-commit-config.yaml", &config).add_origin();
    manage("install -t pre-commit -t pre-push").green();
    p.try_commit().hit();
    p.try_git("push origin main").hit();
    p.git("switch -qc broken");
    p.force_commit().git("switch -q main");
    p.try_git("push origin broken").red().says("src/a.txt:BAD");

    p.write(".pre-commit-config.yaml", PRE_COMMIT_CONFIG).force_commit();
    installs_in_any_order(&p, manager);

    // The first release put its hook in front of the manager's.
    p.rename(".git/hooks/pre-commit", ".git/hooks/pre-commit.before-firsttry");
    p.write(".git/hooks/pre-commit", include_str!("../../plain/hooks/format-1.hook"))
        .chmod(".git/hooks/pre-commit", 0o755);
    p.stage("src/a.txt", "before\n").try_commit().green().ran(&["check", "theirs"]);
    manage("install").green();
    p.stage("src/a.txt", "after\n").try_commit().green().ran(&["check", "theirs"]);
    p.firsttry("hook uninstall").output().green();
    p.try_commit().green().ran(&["theirs"]);
}

#[test]
fn pre_commit() {
    works_with("pre-commit");
}

#[test]
fn prek() {
    works_with("prek");
}

#[test]
fn lefthook() {
    let p = project_with("lefthook");
    p.write("lefthook.yml", "pre-commit:\n  commands:\n    a:\n      run: mark theirs\n").commit();
    installs_in_any_order(&p, "lefthook");

    // lefthook installs itself again when its config changes, and its npm package does so by force.
    p.install().append("lefthook.yml", "pre-push:\n  commands:\n    a:\n      run: mark theirs\n");
    p.command("lefthook").words("install --force").output().green();
    p.firsttry("hook status").output().red();
    p.try_git("commit -qam change").red().ran(&["check", "theirs"]).says("now both run");
    p.force_commit().add_origin();
    p.try_git("push origin main").red().says("src/a.txt:BAD");
}

#[test]
fn lefthook_and_then_pre_commit() {
    let p = project_with("lefthook");
    let python = p.outside("venv/bin/python").display().to_string();
    set_up(&p, "python3", &format!("-m pip --python {python} install -q --no-compile pre-commit"));
    p.write("lefthook.yml", "pre-commit:\n  commands:\n    a:\n      run: mark lefthook\n");
    p.write(".pre-commit-config.yaml", PRE_COMMIT_CONFIG).commit().install();
    p.command("lefthook").arg("install").output().green();
    p.command(python).words("-m pre_commit install").output().green();
    p.stage("src/a.txt", "BAD\n").try_commit().red().ran_in_order(&["lefthook", "check", "theirs"]);
}

#[test]
fn husky() {
    for version in ["8.0.3", "9.0.11", "9.1.7"] {
        let p = Project::with_task(LINT);
        provide(&p, &["node"]);
        p.write("package.json", "{}").write(".gitignore", "node_modules\n");
        set_up(&p, "npm", &format!("install --save-dev --no-audit --no-fund husky@{version}"));
        let words = if version.starts_with('8') { "install" } else { "" };
        let prepare = || p.command(p.path("node_modules/.bin/husky")).words(words).output().green();
        p.script(".husky/pre-commit", "mark theirs").commit();

        p.firsttry("hook install").output().code(2).says("husky");
        prepare();
        let refusal = p.firsttry("hook install").output().code(2).text();
        assert_eq!(p.git("status --porcelain"), "");
        p.script(".husky/pre-push", "");
        for advice in refusal.lines().filter_map(|line| line.split_once("add this line to ")) {
            let (file, line) = advice.1.split_once(": ").unwrap();
            p.append(file, format!("{line}\n"));
        }
        prepare();
        p.install().firsttry("hook status").output().green().says("as a line in");
        p.stage("src/a.txt", "BAD\n").try_commit().red().ran_in_order(&["theirs", "check"]);
        p.force_commit().add_origin();
        p.try_git("push origin main").red().ran(&["check"]);
        p.git("config --unset core.hooksPath");
        p.firsttry("hook status").output().red().says("install the project's packages");
    }
}

#[test]
fn git_lfs() {
    for order in ["lfs ft", "ft lfs", "lfs ft lfs", "ft force", "lfs ft force"] {
        let p = Project::with_task(LINT);
        provide(&p, &["git-lfs"]);
        p.git("lfs install --skip-repo");
        let origin = p.add_origin();
        p.git(&format!("remote set-url origin file://{}", origin.root().display()));
        for step in order.split(' ') {
            match step {
                "ft" => p.firsttry("hook install").output().green(),
                "lfs" => p.try_git("lfs track *.bin").green(),
                _ => p.try_git("lfs install --force").green(),
            };
        }
        p.git("lfs track *.bin");
        p.write("large.bin", "large\n").commit().try_git("push origin main").green();
        assert_eq!(files_under(origin.path("lfs/objects")).len(), 1, "{order}");
        assert!(p.read(".git/hooks/post-checkout").contains("git lfs post-checkout"), "{order}");
        p.firsttry("hook status").output().green();
        p.write("src/a.txt", "BAD\n")
            .force_commit()
            .try_git("push origin main")
            .red()
            .ran(&["check"]);
    }
}
