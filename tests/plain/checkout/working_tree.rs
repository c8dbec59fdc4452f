//! The checkout is the working tree, as it would be with only the revision's files changed.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use crate::support::commits::{Git, LINT, PRIVATE, hooked};
use crate::support::{Project, contents_under};

/// The folder in which a task of `p` runs for what is staged.
fn folder_of_task(p: &Project) -> PathBuf {
    p.task("cmd = 'raise-flag folder \"$(pwd -P)\"'\ncache = false").force_commit();
    p.scribble().run("--staged").green().says(PRIVATE);
    p.remove("scribble.txt");
    p.flag("folder").unwrap().into()
}

#[test]
fn ignored_files_come_along_and_follow_their_originals() {
    let p = hooked(
        "cmd = 'mark $(cat .env dist/deep/app.js src/_version.py 2>/dev/null) $(ls -d logs)'\ncache = false",
    );
    p.stage(".gitignore", ".env\ndist\n_version.py\n").mkdir("logs").scribble();
    p.write(".env", "one\n").write("dist/deep/app.js", "built\n").write("src/_version.py", "v1\n");
    p.run("--staged").green().ran(&["one", "built", "v1", "logs"]);
    let inode = || {
        p.private_checkout()
            .join("src/_version.py")
            .metadata()
            .map(|it| (it.ino(), it.ctime_nsec()))
            .unwrap()
    };
    let before = inode();
    p.write_keeping_mtime(".env", "two\n").remove("dist");
    p.run("--staged").green().ran(&["two", "v1", "logs"]);
    assert_eq!(inode(), before, "an unchanged file is not copied again");
}

#[test]
fn nothing_that_a_task_writes_reaches_the_working_tree_or_the_next_run() {
    let p = hooked(
        "cmd = '''mark $(cat .env node_modules/dep/x $(cat local.cfg) alias/x); \
         for f in .env node_modules/dep/x alias/x \"$(cat local.cfg)\" dist/new; do echo ruined >\"$f\"; done; \
         rm -r node_modules/dep'''\ncache = false",
    );
    p.stage(".gitignore", ".env\nnode_modules\ndist\nlocal.cfg\nalias\n").scribble();
    p.write(".env", "env\n").write("node_modules/dep/x", "dep\n").write("dist/x", "dist\n");
    p.write("local.cfg", p.path("dist/x").to_str().unwrap()).symlink(p.path("dist"), "alias");
    let before = contents_under(p.root());
    for _ in 0..2 {
        p.run("--staged").green().ran(&["env", "dep", "dist", "dist"]);
    }
    assert_eq!(contents_under(p.root()), before);
}

#[test]
fn packages_behind_a_link_are_copied_too() {
    let p = hooked("cmd = 'mark $(cat node_modules/dep/x) && echo ruined >node_modules/dep/x'");
    p.stage(".gitignore", "node_modules\n")
        .stage("package.json", "{}")
        .write(p.outside("shared/dep/x"), "dep\n");
    p.symlink(p.outside("shared"), "node_modules").scribble().run("--staged").green().ran(&["dep"]);
    assert_eq!(p.read("node_modules/dep/x"), "dep\n");
}

#[test]
fn caches_and_build_folders_are_the_checkouts_own_and_a_failure_says_so() {
    let p = hooked("cmd = 'ls -d out src/__pycache__ || exit 1'\ninputs = ['**']");
    p.stage(".gitignore", "out\n__pycache__\n")
        .write("out/CMakeCache.txt", "")
        .write("src/__pycache__/a.pyc", "");
    p.run("").green();
    let outcome = p
        .stage_behind("src/a.txt", "staged\n", "on disk\n")
        .scribble()
        .remove("notes.txt")
        .try_commit()
        .red();
    let listed: Vec<&str> = outcome
        .stderr
        .lines()
        .skip_while(|line| !line.contains("differs from the working tree in:"))
        .skip(1)
        .collect();
    assert_eq!(
        listed,
        [
            "[git]   notes.txt (removal not staged)",
            "[git]   src/a.txt (edits not staged)",
            "[git]   scribble.txt (untracked, not in the commit)",
            "[git]   out (not copied: tasks build it)",
        ]
    );
    assert!(!p.private_checkout().join("src/__pycache__").exists());
}

#[test]
fn what_was_built_from_unstaged_edits_counts_as_out_of_date() {
    // As make does: build unless the product is newer than its source.
    let p = hooked(
        "cmd = 'test a.out -nt src/a.txt || { mark built; cp src/a.txt a.out; }; ! grep BAD a.out'\ncache = false",
    );
    p.stage(".gitignore", "a.out\n").stage("src/a.txt", "BAD\n").scribble().run("--staged").red();
    p.write("src/a.txt", "good\n").shell("touch -t 200001010000 src/a.txt").output().green();
    p.run("").green().ran(&["built"]);
    p.run("--staged").red().ran(&["built"]);
}

#[test]
fn what_is_up_to_date_in_the_working_tree_is_in_a_new_checkout_too() {
    let p = hooked("cmd = 'test installed -nt notes.txt'");
    p.stage(".gitignore", "installed\n").write("installed", "");
    p.shell("touch -t 200001010000 notes.txt && touch -t 200101010000 installed").output().green();
    p.scribble().run("--staged").green().says(PRIVATE);
}

#[test]
fn an_object_file_does_not_hide_a_source_that_was_never_added() {
    let p = hooked("cmd = 'test -e kept.o && test -e new.o'");
    p.stage(".gitignore", "*.o\n")
        .stage("kept.c", "")
        .write("kept.o", "")
        .write("new.c", "")
        .write("new.o", "");
    p.try_commit().red().says("new.c (untracked, not in the commit)");
    p.stage("new.c", "").scribble().try_commit().green();
}

#[test]
fn a_path_that_leaves_the_repository_leads_where_it_does_from_the_working_tree() {
    let p = hooked(
        "cmd = 'mark $(cat ../outside/lib/x ../repo/src/a.txt ../alias/src/a.txt link/x)'\ncache = false",
    );
    p.write(p.outside("lib/x"), "sibling\n")
        .symlink(p.root(), "../alias")
        .symlink("../outside/lib", "link")
        .git("add link");
    p.stage_behind("src/a.txt", "staged\n", "on-disk\n")
        .run("--staged")
        .green()
        .ran(&["sibling", "staged", "staged", "sibling"]);
}

#[test]
fn its_path_has_no_dot_folder_and_is_private() {
    let top = Project::without_git();
    let mut p = top.at(".dotfiles/.project");
    p.write("src/a.txt", "").git("init -q");
    let cache = p.home().join(".cache");
    let folder = folder_of_task(p.set_env("XDG_CACHE_HOME", cache));
    assert!(!folder.to_str().unwrap().contains("/."), "{folder:?}");
    assert!(
        folder.ancestors().any(|above| above.metadata().unwrap().mode() & 0o777 == 0o700
            && above.join("owner").exists())
    );
    p.firsttry("cache clear").output().green();
    assert!(!folder.exists());
}

#[test]
fn a_place_that_will_not_do_gives_way_to_another() {
    let mut p = hooked(LINT);
    for cache in [p.path("cache"), p.home().join(".gitconfig"), p.outside("file")] {
        p.write(p.outside("file"), "");
        let folder = folder_of_task(p.set_env("XDG_CACHE_HOME", &cache));
        assert!(!folder.starts_with(&cache) && !p.exists("cache"), "{folder:?}");
        p.firsttry("cache clear").output().green();
    }
}

#[test]
fn cache_stats_counts_it_and_cache_clear_removes_it() {
    let p = hooked(LINT);
    let json = |words| {
        serde_json::from_str::<serde_json::Value>(&p.firsttry(words).output().green().stdout)
            .unwrap()
    };
    assert_eq!(json("cache stats --json")["checkouts"], 0);
    p.stage(".gitignore", "big\n").write("big", vec![0; 1 << 20]).scribble().run("--staged").miss();
    let (stats, top) = (json("cache stats --json"), p.private_checkout());
    assert_eq!(
        (&stats["checkouts"], stats["checkout_bytes"].as_u64().unwrap() >> 20),
        (&1.into(), 1)
    );
    assert_eq!(json("cache clear check --json")["removed_checkouts"], 0);
    assert_eq!(json("cache clear --json")["removed_checkouts"], 1);
    assert!(!top.exists() && p.exists("big") && p.home().exists());
}

#[test]
fn a_pass_made_with_other_dependencies_than_the_commits_is_not_stored() {
    let p = hooked(LINT);
    p.stage_behind("package-lock.json", "{\"new\": 1}", "{}");
    p.run("--staged")
        .green()
        .ran(&["check"])
        .says("package-lock.json differs from the working tree's");
    p.git("checkout package-lock.json");
    p.run("").miss();
}

#[test]
fn a_pass_made_without_a_file_that_could_not_be_copied_is_not_stored() {
    let p = hooked(LINT);
    p.stage(".gitignore", "secret\n").write("secret", "").chmod("secret", 0).scribble();
    p.firsttry("run --staged")
        .unprivileged()
        .output()
        .green()
        .ran(&["check"])
        .says("secret could not be copied");
    p.firsttry("run").unprivileged().output().miss();
}

#[test]
fn no_checkout_is_made_when_every_task_has_passed_for_the_revision() {
    let p = hooked("cmd = 'mark check && ! grep -r BAD src'");
    p.stage("src/a.txt", "one\n").run("").miss();
    p.write("src/a.txt", "BAD\n").scribble().remove("notes.txt").try_commit().hit();
    p.run("--rev HEAD").hit();
    assert!(!p.home().with_file_name("cache/firsttry").exists());
    p.git("add src/a.txt");
    p.try_commit().red().says(PRIVATE);
}

#[test]
fn the_working_trees_pass_never_answers_for_a_revision_that_differs_in_what_the_key_reads() {
    let cases = [
        ("cmd = 'sh go.sh'\ninputs = []", "go.sh", "exit 1"),
        ("cmd = 'sh link.sh'\ninputs = []", "go.sh", "exit 1"),
        ("cmd = '! grep BAD go.sh'\ninputs = []\nprobes = ['cat go.sh']", "go.sh", "BAD"),
        ("cmd = '! grep BAD go.sh'\ninputs = [{ glob = '*.sh', ignored = true }]", "go.sh", "BAD"),
        ("cmd = 'true'\ninputs = []", "firsttry.toml", "[tasks.check]\ncmd = 'false'"),
    ];
    for (keys, file, bad) in cases {
        let p = hooked(keys);
        p.write("go.sh", "true").symlink("go.sh", "link.sh").force_commit().run("").green();
        p.stage_behind(file, bad, &p.read(file)).run("").green();
        p.try_commit().red();
    }
}

#[test]
fn an_untracked_file_is_not_called_removed() {
    let p = hooked("inputs = ['**']");
    p.scribble().run("").miss();
    p.run("--staged")
        .miss()
        .says("scribble.txt is untracked, not in the commit")
        .never_says("removed");
}

#[test]
fn a_filter_finds_the_keys_that_it_keeps_in_gits_folder() {
    let p = hooked("cmd = 'git diff --quiet && mark $(cat x.secret)'\ncache = false");
    p.write(".git/vault/key", "").tool(
        "vault",
        "test -e \"$(git rev-parse --git-dir)/vault/key\" && tr A-Za-z N-ZA-Mn-za-m",
    );
    for setting in ["clean vault", "smudge vault", "required true"] {
        p.git(&format!("config filter.vault.{setting}"));
    }
    p.stage(".gitattributes", "*.secret filter=vault\n").stage_behind(
        "x.secret",
        "staged\n",
        "on-disk\n",
    );
    p.try_commit().green().ran(&["staged"]);
}

#[test]
fn a_sparse_partial_clone_needs_no_remote_and_its_pass_does_not_answer_for_a_full_one() {
    let full = hooked("cmd = 'mark check && git diff --quiet && ! grep -r BAD src'");
    full.write("src/far/b.txt", "BAD\n")
        .write("src/near/c.txt", "fine\n")
        .force_commit()
        .git("config uploadpack.allowFilter true");
    let mut p = full.at(full.outside("sparse"));
    full.git(&format!(
        "clone -q --filter=blob:none --sparse file://{} {}",
        full.root().display(),
        p.root().display()
    ));
    p.set_env("FIRSTTRY_CACHE_DIR", full.path(".firsttry/cache"))
        .git("sparse-checkout set --sparse-index src/near");
    p.git("remote set-url origin /nowhere");
    p.install().scribble().run("--staged").green().says(PRIVATE);
    assert!(!p.private_checkout().join("src/far").exists());
    full.run("").red();
    p.stage_behind("src/near/c.txt", "BAD\n", "fine\n")
        .try_commit()
        .red()
        .says("src/near/c.txt:BAD");
}

#[test]
fn a_pass_made_without_a_build_folder_does_not_answer_for_the_working_tree() {
    let p = hooked("cmd = 'test ! -e build/lib.so || ! grep BAD build/lib.so'");
    p.stage(".gitignore", "build\n")
        .write("build/CMakeCache.txt", "")
        .write("build/lib.so", "BAD\n");
    p.scribble().run("--staged").green();
    p.remove("scribble.txt").run("").red();
}

#[test]
fn neither_an_output_nor_a_build_record_outlives_the_files_it_was_made_from() {
    let p = hooked(
        "cmd = 'test -e dist/b.txt'\ndeps = ['build']\n[tasks.build]\noutputs = ['dist']\n\
         cmd = 'test -e x.tsbuildinfo || { mkdir -p dist && cp src/* dist && touch x.tsbuildinfo; }'",
    );
    p.stage(".gitignore", "dist\n*.tsbuildinfo\n").stage("src/b.txt", "").run("").green();
    p.scribble().run("--staged --no-cache").green();
    p.git("rm -q --cached src/b.txt");
    p.run("--staged").red();
}

#[test]
fn a_program_built_with_an_untracked_source_counts_as_out_of_date() {
    let p = hooked("cmd = 'test app -nt main.c || cat *.c >app; grep helper app'");
    p.stage(".gitignore", "app\n").stage("main.c", "main\n").write("helper.c", "helper\n");
    p.shell("touch -t 200001010000 main.c").output().green();
    p.run("").green();
    p.try_commit().red();
}

#[test]
fn a_neighbour_that_is_named_as_a_whole_is_a_real_folder() {
    let p =
        hooked("cmd = 'mark $(find ../lib -type f) && cp -r ../lib stage && rm -r stage/tests'");
    p.write("../lib/tests/x", "").scribble().run("--staged").green().ran(&["../lib/tests/x"]);
    assert!(p.exists("../lib/tests/x"));
}

#[test]
fn a_way_back_through_the_home_folder_is_redirected() {
    let p = hooked("cmd = '. ./.env && echo ruined >\"$DATABASE\"'");
    p.stage(".gitignore", ".env\n*.db\n")
        .write(".env", "DATABASE=${HOME}/../repo/a.db\n")
        .write("a.db", "data");
    p.scribble().run("--staged").green();
    assert_eq!(p.read("a.db"), "data");
}

#[test]
fn a_hook_that_a_task_installs_names_the_working_tree() {
    let p = hooked(
        "cmd = 'echo \"exec $(pwd -P)/tool\" >\"$(git rev-parse --git-common-dir)/hooks/post-rewrite\"'",
    );
    p.scribble().run("--staged").green();
    assert_eq!(p.read(".git/hooks/post-rewrite"), format!("exec {}\n", p.path("tool").display()));
}

#[test]
fn modes_and_gits_own_files_come_along_but_no_folder_of_untracked_files() {
    let p = hooked(
        "cmd = 'test ! -d out && test -s .git/logs/HEAD && mark $(ls -ld keys notes.txt | cut -c1-10)'\ncache = false",
    );
    p.stage(".gitignore", "keys\n")
        .write("keys/id", "")
        .chmod("keys", 0o700)
        .write("out/note.txt", "")
        .chmod("notes.txt", 0o644);
    p.run("--staged").green().ran(&["drwx------", "-rw-r--r--"]);
    p.chmod("notes.txt", 0o600).run("--staged").green().ran(&["drwx------", "-rw-------"]);
}

#[test]
fn a_commit_that_changes_a_lock_file_says_so_until_it_is_installed() {
    let p = hooked(LINT);
    p.stage(".gitignore", "node_modules\n").write("node_modules/.package-lock.json", "");
    p.shell("touch -t 200001010000 node_modules").output().green();
    p.stage("package-lock.json", "{}")
        .run("--staged")
        .green()
        .says("could not confirm that its dependencies are installed");
    p.write("node_modules/new/index.js", "")
        .run("--staged")
        .green()
        .never_says("could not confirm");
}

#[test]
fn an_output_of_the_working_tree_does_not_answer_for_the_revisions() {
    let p = hooked(
        "cmd = 'grep ok gen'\nafter = ['make']\n[tasks.make]\ncmd = 'cat src/a.txt >gen'\noutputs = ['gen']",
    );
    p.stage(".gitignore", "gen\n").stage("src/a.txt", "no\n").run("").red();
    p.write("src/a.txt", "ok\n").run("").green();
    p.run("--staged").red();
}
