use crate::support::{Outcome, Project};

const EACH: &str = "cmd = 'mark {files}; ! grep BAD {files}'\neach = ['src']";

fn shards(p: &Project, count: u32) -> Vec<Outcome> {
    (1..=count).map(|number| p.run(&format!("--shard {number}/{count}")).green()).collect()
}

fn all_marks(outcomes: &[Outcome]) -> Vec<String> {
    let mut marks: Vec<String> =
        outcomes.iter().flat_map(|outcome| outcome.marks.clone()).collect();
    marks.sort();
    marks
}

fn twenty_files() -> (Project, Vec<String>) {
    let p = Project::with_task(EACH);
    let files: Vec<String> = (10..30).map(|number| format!("src/{number}.txt")).collect();
    p.remove("src/a.txt");
    for file in &files {
        p.write(file, file);
    }
    (p, files)
}

/// Leaves only the shards' own passes, as a shared cache would hold them.
fn forget_single_files(p: &Project) {
    let stored = crate::support::files_under(p.path(".firsttry/cache/tasks"));
    for file in stored.iter().filter(|file| file.extension().unwrap() == "each") {
        p.remove(p.path(".firsttry/cache/tasks").join(file));
    }
}

#[test]
fn every_task_runs_in_exactly_one_shard() {
    let ids = ["a", "b", "c", "d", "e"];
    for count in [1, 2, 3, 7] {
        let tasks =
            ids.map(|id| format!("[tasks.{id}]\ncmd = 'mark {id}'\ncache = false\n")).concat();
        let p = Project::with_config(&format!("{tasks}[tasks.all]\ndeps = {ids:?}"));
        let outcomes = shards(&p, count);
        assert_eq!(all_marks(&outcomes), ids);
        assert!(outcomes.iter().all(|it| it.marks.len() <= ids.len().div_ceil(count as usize)));
    }
}

#[test]
fn a_shard_also_runs_what_its_tasks_need() {
    let p = Project::with_config(
        "[tasks.build]\ncmd = 'mark build'\n[tasks.group]\ndeps = ['build']\n\
         [tasks.a]\ncmd = 'mark a'\ndeps = ['group']\n[tasks.b]\ncmd = 'mark b'\nafter = ['build']",
    );
    p.run("--shard 2/2 --no-cache").green().ran_in_order(&["build", "b"]);
    p.run("--verify-only").red().status("a", "unverified");
    p.run("--shard 1/2 --no-cache").green().ran_in_order(&["build", "a"]);
    p.run("--verify-only").green();
}

#[test]
fn the_files_of_each_are_split_and_their_passes_add_up() {
    let (p, files) = twenty_files();
    let outcomes = shards(&p, 3);
    assert_eq!(all_marks(&outcomes), files);
    assert!(outcomes.iter().all(|outcome| !outcome.marks.is_empty()));
    forget_single_files(&p);
    p.run("--verify-only").green();
    p.run("--verify-only --any-toolchain").green();
    p.run("--shard 2/3").hit();
    p.run("").hit();
}

#[test]
fn one_shard_never_answers_for_the_whole() {
    let (p, _) = twenty_files();
    p.run("--shard 1/3").green();
    p.run("--shard 3/3").green();
    p.run("--verify-only").red().says("2/3");
    // The second of two shards has other files than the second of three.
    p.run("--shard 2/2").green();
    forget_single_files(&p);
    p.run("--verify-only").red();
    p.run("").green().not_zero_run().expect(|it| it.marks.len() == 20, "every file");
}

#[test]
fn a_failure_of_the_whole_voids_the_shards_passes() {
    let p = Project::with_task("cmd = ': {files}; test ! -e ../broken'\neach = ['src']");
    shards(&p, 2);
    p.write("../broken", "").run("--no-cache").red();
    p.run("--verify-only").red();
}

#[test]
fn a_shard_that_makes_no_sense_is_refused() {
    let p = Project::with_task("");
    for shard in ["0/2", "3/2", "1", "1/0", "a/b"] {
        p.run(&format!("--shard {shard}")).code(2).ran_nothing().says("I/N");
    }
}
