//! A probe of a real SQLite file outside the repository.

use crate::support::Project;
use crate::support::host::provide;

const SQLITE: &str = "sqlite3 -cmd '.timeout 60000' $DATABASE";

fn sql(p: &Project, statement: &str) {
    p.shell(&format!("{SQLITE} '{statement}'")).output().green();
}

/// The task `check` requires the table to hold no negative number.
fn project(more: &str) -> Project {
    let mut p = Project::with_task(&format!(
        r#"cmd = "mark check; gate check; [ $({SQLITE} 'select count(*) from t where n < 0') = 0 ]"
        inputs = ['src']
        probes = ["{SQLITE} 'select n from t order by n'"]
        {more}"#
    ));
    // A task that is observed, or that names the file, would rest on the whole database, and leave
    // the probe nothing to decide.
    p.set_env("FIRSTTRY_OBSERVE", "0").set_env("DATABASE", "../outside/app.db");
    provide(&p, &["sqlite3"]);
    sql(&p, "create table t (n); create table other (n)");
    p
}

#[test]
fn the_verdict_follows_the_probed_rows() {
    let p = project("");
    p.open_gate("check").run("").miss();
    sql(&p, "insert into other values (1)");
    p.run("").zero_run();
    sql(&p, "insert into t values (-1)");
    p.run("").red().because("check", "sqlite3");
    sql(&p, "delete from t");
    p.run("").hit();
}

#[test]
fn an_earlier_task_that_writes_is_seen_in_the_same_run() {
    let p = project(&format!(
        "after = ['seed']\n[tasks.seed]\ncmd = \"{SQLITE} <seed.sql\"\ninputs = ['seed.sql']"
    ));
    p.open_gate("check").write("seed.sql", "insert into t values (1);").run("").miss();
    p.run("").hit();
    p.write("seed.sql", "insert into t values (-1);").run("").red().ran(&["check"]);
}

#[test]
fn a_task_that_writes_while_the_check_runs_keeps_its_pass_from_being_stored() {
    let mend = format!("await-flag check.reached; {SQLITE} 'delete from t'; raise-flag check");
    let p = project(&format!("[tasks.mend]\ncmd = \"{mend}\"\ninputs = []"));
    sql(&p, "insert into t values (-1)");
    p.run("-j2").miss();
    sql(&p, "insert into t values (-1)");
    p.run("check").red();
}
