use super::*;
use crate::base::RelPath;
use crate::config::{Task, TaskIndex};

/// Tasks from lines of `id = { keys }`.
fn tasks(lines: &str) -> Vec<Task> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("firsttry.toml"), format!("[tasks]\n{lines}")).unwrap();
    crate::config::locate::nearest(folder.path(), &crate::config::Members::none).unwrap().unwrap().tasks
}

fn ids(tasks: &[Task], indexes: impl IntoIterator<Item = TaskIndex>) -> String {
    indexes.into_iter().map(|index| tasks[index].id.as_str()).collect::<Vec<_>>().join(" ")
}

const DIAMOND: &str = "top = { cmd = ':', deps = ['left'], after = ['right'] }
    left = { cmd = ':', deps = ['base'] }
    right = { cmd = ':', deps = ['base'] }
    base = { cmd = ':' }
    apart = { cmd = ':' }";

#[test]
fn a_selection_holds_all_predecessors_once_and_first() {
    let tasks = tasks(DIAMOND);
    assert_eq!(ids(&tasks, Selection::new(&tasks, &[0, 0]).order), "base left right top");
}

#[test]
fn a_group_stands_for_its_deps_in_a_key_and_after_does_not_count() {
    let tasks = tasks(&format!(
        "{DIAMOND}\ngroup = {{ deps = ['top'] }}\nlast = {{ cmd = ':', deps = ['group'], after = ['apart'] }}"
    ));
    assert_eq!(ids(&tasks, Selection::keyed_deps(&tasks, 6)), "top");
}

#[test]
fn the_longest_chain_starts_first() {
    let tasks = tasks(DIAMOND);
    let selection = Selection::new(&tasks, &[0, 4]);
    for (apart_ms, expected) in [(25, "base apart"), (35, "apart base")] {
        let schedule =
            Schedule::new(&tasks, &selection, |task| if task.id.as_str() == "apart" { apart_ms } else { 10 });
        assert_eq!(ids(&tasks, schedule.ready()), expected);
    }
}

#[test]
fn a_failure_blocks_each_dependent_once_and_nothing_else() {
    let tasks = tasks(DIAMOND);
    let selection = Selection::new(&tasks, &[0, 4]);
    let mut schedule = Schedule::new(&tasks, &selection, |_| 0);
    assert_eq!(schedule.start(), Some(3));
    let mut blocked = schedule.finish(3, false);
    blocked.sort_unstable();
    assert_eq!(ids(&tasks, blocked), "top left right");
    assert_eq!((schedule.start(), schedule.is_finished()), (Some(4), false));
    assert!(schedule.finish(4, true).is_empty() && schedule.is_finished());
}

#[test]
fn a_resource_has_one_holder_at_a_time() {
    let tasks =
        tasks("a = { cmd = ':', resources = ['db'] }\nb = { cmd = ':', resources = ['db'] }\nc = { cmd = ':' }");
    let selection = Selection::new(&tasks, &[0, 1, 2]);
    let mut schedule = Schedule::new(&tasks, &selection, |_| 0);
    assert_eq!([schedule.start(), schedule.start(), schedule.start()], [Some(0), Some(2), None]);
    schedule.finish(0, false);
    assert_eq!(schedule.start(), Some(1));
}

#[test]
fn shards_deal_out_last_tasks_and_split_each() {
    let tasks = tasks(&format!("{DIAMOND}\nfiles = {{ cmd = ': {{files}}', each = ['*'] }}"));
    let shares = ["1/2", "2/2"].map(|text| text.parse::<Shard>().unwrap().share(&tasks, &[0, 4, 5]));
    assert_eq!(
        shares.map(|share| (ids(&tasks, share.tasks), share.split)),
        [("top files".into(), vec![5]), ("apart files".into(), vec![5])]
    );
}

#[test]
fn every_file_belongs_to_one_shard() {
    for file in (0..100).map(|number| RelPath::parse(format!("src/{number}")).unwrap()) {
        assert_eq!((1..=7).filter(|&number| Shard { number, count: 7 }.owns(&file)).count(), 1);
    }
    assert!(["0/2", "3/2", "1/1025", "1", "a/b"].iter().all(|text| text.parse::<Shard>().is_err()));
}

#[test]
fn tasks_take_turns_only_if_their_outputs_may_overlap() {
    for (first, second, may_overlap) in [
        ("'dist'", "'dist'", true),
        ("'dist'", "'dist/css/*.css'", true),
        ("'**/*.js'", "'dist/*.{js,css}'", true),
        ("'dist/a.js'", "'dist/*.js'", true),
        ("'dist/a.js'", "'dist/b.js'", false),
        ("'dist/**/*.js'", "'dist/**/*.css'", false),
        ("'dist', '!dist/css'", "'dist/css'", false),
        ("'dist'", "", false),
    ] {
        let tasks =
            tasks(&format!("a = {{ cmd = ':', outputs = [{first}] }}\nb = {{ cmd = ':', outputs = [{second}] }}"));
        let selection = Selection::new(&tasks, &[0, 1]);
        let mut schedule = Schedule::new(&tasks, &selection, |_| 0);
        assert_eq!([schedule.start(), schedule.start()], [Some(0), (!may_overlap).then_some(1)], "{first} {second}");
    }
}
