//! `attest`, `[receipts] push` and `--signers`, with real keys.

use crate::receipts::team::{CONFIG, Team, WARNED};
use crate::support::commits::Git;
use crate::support::wait_until;

fn pushed(config: &str) -> Team {
    let team = Team::with(config);
    team.push().miss().says("Signed 1 task").warns(0);
    team
}

#[test]
fn one_run_serves_the_commit_the_push_and_ci() {
    let team = Team::with(CONFIG);
    let p = &team.developer;
    p.write("src/a.txt", "new work\n").run("").miss();
    p.try_git("commit -am work").hit();
    let push = team.push().hit().says("Pushed the receipts");
    assert_eq!(push.text().matches("Zero-run").count(), 1, "{push}");

    let ci = team.ci();
    team.verify_in(&ci).green().warns(0).says("Verified check, which ran with lint: content ");
    assert_eq!(
        (ci.git("rev-list --count HEAD"), ci.git("status --porcelain")),
        ("1".into(), "".into())
    );
    ci.run("--verify-only --any-toolchain").red();
    team.signed_run(&ci, "--verify-only")
        .output()
        .red()
        .because("check", "--any-toolchain accepts that");
}

#[test]
fn one_byte_or_a_weaker_command_is_not_covered() {
    let team = pushed(CONFIG);
    let ci = team.ci();
    team.verify_in(ci.write("src/a.txt", "alphA\n")).red().because("check", "src/a.txt changed");
    ci.write("src/a.txt", "alpha\n").replace("firsttry.toml", " --strict", "");
    team.verify_in(&ci)
        .red()
        .because("check", "the command differs")
        .because("check", "first@example.com");
}

#[test]
fn only_a_listed_key_counts_and_only_as_it_is_listed() {
    let team = pushed(CONFIG);
    let p = &team.developer;
    team.new_key("other");
    let fingerprint =
        p.command("ssh-keygen").arg("-lf").arg(p.outside("first.pub")).output().stdout;
    p.remove(team.signers());
    team.list("other", "")
        .verify()
        .red()
        .because("check", fingerprint.split(' ').nth(1).unwrap())
        .says("does not list");
    for (options, code) in [
        ("namespaces=\"git\"", 1),
        ("valid-before=\"20010101\"", 1),
        ("namespaces=\"git,firsttry\"", 0),
    ] {
        p.remove(team.signers());
        team.list("first", options).verify().code(code);
    }
}

#[test]
fn an_altered_or_damaged_receipt_counts_for_nothing() {
    let team = pushed(CONFIG);
    let (text, ci) = (team.receipt_text(), team.ci());
    let line = text.lines().next().unwrap();
    for (altered, why) in [
        (text.replace("\"duration_ms\":", "\"duration_ms\":1"), "signature does not verify"),
        (format!("{line}\n"), "no readable signature"),
        (text.replace("\"format\":1", "\"format\":2"), "damaged or of a newer format: 1 receipt"),
        ("\0[[[[\n".into(), "damaged or of a newer format"),
    ] {
        team.replace_receipt(&altered);
        team.verify_in(&ci).red().because("check", why);
    }
    team.replace_receipt(&text);
    team.verify_in(&ci).green();
}

#[test]
fn an_expired_pass_is_not_accepted() {
    let team = pushed(CONFIG);
    let ci = team.ci();
    team.verify_in(ci.append("firsttry.toml", "max_age = '1h'\n")).green();
    team.verify_in(ci.replace("firsttry.toml", "1h", "1ms")).red().because("check", "expired");
}

#[test]
fn an_unsigned_pass_counts_for_nothing() {
    let team = Team::with(&format!(
        "{}[tasks.each]\ncmd = 'true {{files}}'\neach = ['src']\n",
        CONFIG.replace("true", "false")
    ));
    team.push().miss().never_says("Signed");
    let p = &team.developer;
    team.verify_in(p).red().because("check", "no receipt covers it").status("each", "unverified");
    team.signed_run(p, "").output().miss();
}

#[test]
fn without_verify_only_just_the_rest_is_run() {
    let team = pushed(&format!(
        "{CONFIG}[tasks.live]\ncmd = 'mark live'\n[hooks]\npre-push = ['check']\n"
    ));
    let clone = team.developer.at(team.ci().root());
    team.signed_run(&clone, "").output().green().ran(&["live"]).reports("check", "cache", "hit");
    clone.run("check").miss();
}

#[test]
fn a_receipt_binds_content_and_not_a_commit() {
    let team = pushed(CONFIG);
    team.developer.write("README", "beside the inputs\n").git("add -A");
    team.developer.git("commit -q --amend --no-verify -m reworded");
    team.developer.git("push -qf --no-verify origin main");
    team.verify().green();
}

#[test]
fn attest_signs_head_and_refuses_what_has_not_passed_there() {
    let team = Team::with(CONFIG);
    let p = &team.developer;
    p.git("push -q --no-verify origin main");
    p.write("src/a.txt", "uncommitted\n").run("").miss();
    p.firsttry("attest --push origin")
        .output()
        .red()
        .ran_nothing()
        .says("Not signed check: src/a.txt changed");
    assert_eq!(p.git("for-each-ref refs/firsttry") + &team.receipt_refs().concat(), "");
    p.run("--rev HEAD").miss();
    p.firsttry("attest").output().hit();
    team.verify().red();
    p.firsttry("attest --push origin").output().hit();
    team.verify().green();
    assert_eq!(team.receipts().len(), 1);
    p.tool("lint", "upgraded").firsttry("attest").output().red().says("tool lint changed");
}

#[test]
fn a_failure_withdraws_the_receipt() {
    let team = pushed(&format!("{CONFIG}observe = false\n"));
    let (p, ci) = (&team.developer, team.ci());
    team.verify_in(&ci).green();
    p.write(p.home().join("flake"), "").run("--no-cache").red();
    p.firsttry("attest --push origin")
        .output()
        .red()
        .says("has failed with these inputs")
        .says("Withdrew 1 receipt");
    team.verify_in(&ci).red();
}

#[test]
fn two_people_never_conflict() {
    let team = pushed(CONFIG);
    let second = team.developer.at(team.ci().root());
    second.write("src/a.txt", "second\n").commit().run("").miss();
    second.firsttry("attest --push origin --key").arg(team.new_key("second")).output().green();
    team.developer.write("src/a.txt", "first again\n").force_commit();
    team.push().miss().warns(0);
    assert_eq!(team.receipt_refs().len(), 2);
    let ci = team.list("second", "").ci();
    for content in ["alpha\n", "second\n", "first again\n"] {
        team.verify_in(ci.write("src/a.txt", content)).green();
    }
}

#[test]
fn trouble_with_a_receipt_does_not_stop_the_push() {
    let team = Team::with(CONFIG);
    let p = &team.developer;
    team.origin.script("hooks/update", "case $1 in refs/firsttry/*) exit 1 ;; esac");
    team.push().miss().warns(1).says("the receipt was not pushed");
    p.firsttry("attest --push origin").output().code(2).says("`git push` failed");
    p.force_commit().git("config --unset user.signingkey");
    team.push().hit().warns(1).says("user.signingkey is unset");
    assert_eq!(team.origin.git("rev-parse main"), p.git("rev-parse main"));
}

#[test]
fn a_receipt_holds_no_log_value_or_path() {
    let mut team = Team::with(&format!("{CONFIG}key_env = ['TOKEN']\nprobes = ['echo $TOKEN']\n"));
    team.developer.set_env("TOKEN", "private-value");
    team.push().miss();
    let text = team.receipt_text();
    let stored = std::fs::read_to_string(
        &crate::support::files_under(team.developer.path(".firsttry/cache/tasks"))[0],
    );
    let stored: serde_json::Value = serde_json::from_str(&stored.unwrap()).unwrap();
    let parts = stored["body"]["key"]["parts"].as_array().unwrap().iter();
    let digests: Vec<_> =
        parts.filter(|part| part["kind"] == "variable" || part["kind"] == "probe").collect();
    assert_eq!(digests.len(), 2);
    let private = ["private-", "firsttry-test-", "--strict"].into_iter();
    for secret in private.chain(digests.iter().map(|part| &part["value"].as_str().unwrap()[..8])) {
        assert!(!text.contains(secret), "{secret} in {text}");
    }
    team.verify().green();
    let unset =
        team.signed_run(&team.ci(), "--verify-only --any-toolchain").env_remove("TOKEN").output();
    unset.red().because("check", "variable TOKEN is not set here");
}

#[test]
fn outputs_are_vouched_for_without_being_carried() {
    let team = Team::with(&format!(
        "{CONFIG}deps = ['make']\n[tasks.make]\ncmd = 'mark make; cp src/a.txt kept; cp src/a.txt built'\n\
         inputs = ['src']\noutputs = ['kept', 'built']\n"
    ));
    team.developer.write(".gitignore", "built\n").run("").green();
    team.developer.commit();
    team.push().hit().says("Signed 2 tasks");
    let ci = team.ci();
    team.verify_in(&ci).green();
    team.verify_in(ci.write("kept", "tampered\n")).red().because("make", "the output kept differs");
    team.signed_run(&team.developer.at(team.ci().root()), "").output().green().ran(&["make"]);
}

#[test]
fn old_receipts_can_be_pruned() {
    let team = pushed(CONFIG);
    let other = team.developer.at(team.ci().root());
    other.firsttry("attest --prune 1 --push origin").output().green().says("0 idle clones");
    team.verify().green();
    other.firsttry("attest --prune 0 --push origin").output().green().says("1 idle clone");
    assert!(team.receipt_refs().is_empty());
    team.developer.firsttry("attest --prune 0").output().green().says("Dropped 1 receipt");
    assert_eq!(team.developer.git("for-each-ref refs/firsttry"), "");
}

#[test]
fn receipts_can_come_from_another_remote_and_none_comes_from_a_silent_one() {
    let team = pushed(CONFIG);
    let ci = team.ci();
    team.verify_in(&ci).green();
    ci.git("remote rename origin fork");
    team.verify_in(&ci).red().because("check", "receipts cannot be fetched");
    team.signed_run(&ci, "--verify-only --any-toolchain --receipts-from fork").output().green();
}

#[test]
fn a_partial_clone_fetches_receipts_whole() {
    let team = pushed(CONFIG);
    team.origin.git("config uploadpack.allowFilter true");
    let (url, ci) =
        (team.origin.root().display(), team.developer.at(team.developer.outside("partial")));
    team.developer
        .git(&format!("clone -q --filter=blob:none file://{url} {}", ci.root().display()));
    team.signed_run(&ci, "--verify-only").env("GIT_NO_LAZY_FETCH", "1").output().hit();
}

#[test]
fn a_key_in_an_agent_signs() {
    let mut team = Team::with(CONFIG);
    let (socket, key) = (team.developer.outside("agent"), team.developer.outside("first"));
    let p = team.developer.set_env("SSH_AUTH_SOCK", &socket);
    let mut agent = p.command("ssh-agent").args(["-D", "-a"]).arg(&socket).spawn();
    wait_until("the agent's socket", || socket.exists());
    p.command("ssh-add").arg(&key).output().green();
    let public = format!("key::{}", p.remove(&key).read(key.with_extension("pub")).trim());
    p.command("git").args(["config", "user.signingkey", &public]).output().green();
    team.push().miss().warns(0);
    agent.signal(crate::support::Signal::TERM);
    team.verify().green();
}

#[test]
fn mistakes_are_named() {
    let team = pushed(CONFIG);
    let p = &team.developer;
    p.run("--signers nowhere").code(2).says("cannot read the signers file");
    p.firsttry("attest --key nowhere").output().code(2).says("there is no key at");
    p.firsttry("attest --key src/a.txt").output().code(2).says("`ssh-keygen` failed");
    p.git("config user.signingkey 0123ABCD");
    p.firsttry("attest").output().code(2).says("is not an SSH key");
    p.stage("signers", &p.read(team.signers()))
        .run("--verify-only --signers signers")
        .green()
        .says("can add its own key");
}

#[test]
fn a_miss_names_the_files_in_a_clone_that_lacks_the_signed_commit() {
    let team = Team::with(&CONFIG.replace("['src']", "['src', 'local.env']"));
    let p = &team.developer;
    p.write(".gitignore", "local.env\n").write("src/old.txt", "old\n").force_commit();
    team.push().miss();
    p.remove("src/old.txt")
        .write("src/new.txt", "new\n")
        .write("beside.txt", "no input\n")
        .force_commit();
    p.git("push -q --no-verify origin main");
    team.verify()
        .red()
        .because("check", "src/new.txt added, src/old.txt removed")
        .never_says("beside")
        .warns(0);

    p.force_commit();
    team.push().miss();
    team.verify_in(team.ci().write("local.env", "here\n"))
        .red()
        .because("check", "local.env is only here");
    team.replace_receipt(&team.receipt_text());
    team.verify_in(team.ci().write("src/a.txt", "other\n"))
        .red()
        .because("check", "the input files differ");
}

#[test]
fn a_miss_names_the_variable_whose_value_differs() {
    let mut team = Team::with(&format!("{CONFIG}key_env = ['MODE']\n"));
    team.developer.set_env("MODE", "one");
    team.push().miss();
    let other =
        team.signed_run(&team.ci(), "--verify-only --any-toolchain").env("MODE", "two").output();
    other.red().because("check", "variable MODE differs");
}

#[test]
fn a_withdrawal_that_was_not_sent_goes_with_the_next_attest() {
    let team = pushed(CONFIG);
    let p = &team.developer;
    p.write(p.home().join("flake"), "").run("--no-cache").red();
    p.firsttry("attest").output().red().says("Withdrew 1 receipt");
    team.verify().green();
    p.firsttry("attest --push origin").output().red();
    team.verify().red();
}

#[test]
fn a_remote_that_never_answers_is_given_up() {
    let team = pushed(CONFIG);
    let p = &team.developer;
    // Each reads until git is gone, and says nothing.
    p.tool("silent", "cat 3>&1 >/dev/null").git("remote add silent ../origin.git");
    p.git("config remote.silent.uploadpack silent");
    p.git("config remote.silent.receivepack silent");
    let verify = || team.signed_run(p, "--verify-only --receipts-from silent");
    let limit = "FIRSTTRY_RECEIPTS_TIMEOUT";
    verify().env(limit, "1").output().red().because("check", "did not finish");
    verify().env(limit, "soon").output().red().says("not a number of seconds");
    p.firsttry("attest --push silent").env(limit, "1").output().code(2).says("did not finish");
}

/// The text is frozen: receipts like it are on remotes for good.
#[test]
fn a_receipt_of_format_1_is_accepted() {
    let team = pushed(CONFIG);
    let p = &team.developer;
    let fresh: serde_json::Value =
        serde_json::from_str(team.receipt_text().lines().next().unwrap()).unwrap();
    let line = include_str!("format-1.receipt")
        .replace("SOURCE", fresh["passes"][0]["source"].as_str().unwrap());
    let sign = p
        .command("ssh-keygen")
        .words("-Y sign -n firsttry -f")
        .arg(p.outside("first"))
        .stdin(&line);
    team.replace_receipt(&(line + &sign.output().green().stdout));
    team.verify().green().says("frozen 1.0");
}

#[test]
fn a_receipt_from_a_clone_with_other_line_ends_says_so() {
    let team = Team::with(CONFIG);
    let p = &team.developer;
    p.git("config core.autocrlf true");
    p.remove("src/a.txt").git("checkout src/a.txt");
    team.push();
    team.verify()
        .red()
        .because("check", "src/a.txt differs only in its line ends, which were CRLF");
    let ci = team.ci();
    team.verify_in(ci.write("src/a.txt", "other\n")).red().never_says("line ends");
}

#[test]
#[cfg(target_os = "linux")]
fn a_receipt_covers_the_files_that_the_task_was_seen_to_read() {
    let team = Team::with(CONFIG);
    team.developer.tool("lint", "mark check; cat notes").write("notes", "one").force_commit();
    team.push();
    let ci = team.ci();
    team.verify_in(&ci).green().reports("check", "observed", "complete");
    team.verify_in(ci.write("notes", "two")).red().because("check", "notes changed");
}

const SECRET: &str = "FIRSTTRY_REMOTE_SECRET";

#[test]
fn a_key_with_a_variable_verifies_only_with_the_secret_that_keyed_it() {
    let mut team = Team::with(&format!("{CONFIG}key_env = ['PASSWORD']\n"));
    team.developer.set_env("PASSWORD", "hunter2").set_env(SECRET, "s3cret");
    team.push().miss().warns(0);
    let ci = team.ci();
    team.verify_in(&ci).green();
    let verify = || team.signed_run(&ci, "--verify-only --any-toolchain");
    verify().env("PASSWORD", "other").output().red().because("check", "variable PASSWORD differs");
    verify().env_remove(SECRET).output().red().because("check", "its key is sealed");
    verify().env(SECRET, "another").output().red();
}

#[cfg(target_os = "linux")]
#[test]
fn sealed_observations_serve_a_reader_without_the_secret_under_any_toolchain() {
    let mut team = Team::with(&CONFIG.replace("lint --strict", "lint \"$FLAVOUR\" <notes"));
    team.developer.write("notes", "one").commit();
    team.developer
        .set_env("FIRSTTRY_OBSERVE", "1")
        .set_env("FLAVOUR", "hunter2")
        .set_env(SECRET, "s3cret");
    team.push().miss().warns(0);
    assert!(
        team.receipt_text().contains("sealed_passes") && !team.receipt_text().contains("FLAVOUR")
    );
    let verify = |clone, words: &str| team.signed_run(clone, &format!("--verify-only {words}"));
    let ci = team.ci();
    verify(&team.developer, "").output().green();
    verify(&team.developer, "").env_remove(SECRET).output().red();
    verify(&ci, "--any-toolchain").env_remove(SECRET).output().green();
    verify(ci.write("notes", "two"), "--any-toolchain").env_remove(SECRET).output().red();
}

#[test]
fn without_a_secret_the_signer_is_warned_once() {
    let mut team = Team::with(&format!("{CONFIG}key_env = ['PASSWORD']\n"));
    team.developer.set_env("PASSWORD", "hunter2").remove(WARNED);
    team.push().warns(1).says("set FIRSTTRY_REMOTE_SECRET");
    team.developer.write("src/a.txt", "edit").commit();
    team.push().warns(0);
}
