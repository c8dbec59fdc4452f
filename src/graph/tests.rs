use super::*;
use crate::base::RelPath;
use crate::config::{Config, Members, Sources, Task, TaskIndex};

/// Tasks from lines of `id = { keys }`.
fn tasks(lines: &str) -> Vec<Task> {
    Config::from_text(
        "",
        &format!("[tasks]\n{lines}"),
        "/".as_ref(),
        &Sources::default(),
        &Members::none,
    )
    .unwrap()
    .tasks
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
fn a_group_stands_for_its_deps_in_a_key_and_after_does_not_count() {
    let tasks = tasks(&format!(
        "{DIAMOND}\ngroup = {{ deps = ['top'] }}\nlast = {{ cmd = ':', deps = ['group'], after = ['apart'] }}"
    ));
    assert_eq!(ids(&tasks, Selection::keyed_deps(&tasks, 6)), "top");
}

#[test]
fn a_failure_frees_the_tasks_resources() {
    let tasks =
        tasks("a = { cmd = ':', resources = ['db'] }\nb = { cmd = ':', resources = ['db'] }");
    let selection = Selection::new(&tasks, &[0, 1]);
    let mut schedule = Schedule::new(&tasks, &selection, |_| 0);
    assert_eq!([schedule.start(), schedule.start()], [Some(0), None]);
    schedule.finish(0, false);
    assert_eq!(schedule.start(), Some(1));
}

#[test]
fn shards_deal_out_last_tasks_and_split_each() {
    let tasks = tasks(&format!("{DIAMOND}\nfiles = {{ cmd = ': {{files}}', each = ['*'] }}"));
    let shares =
        ["1/2", "2/2"].map(|text| text.parse::<Shard>().unwrap().share(&tasks, &[0, 4, 5]));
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
        let tasks = tasks(&format!(
            "a = {{ cmd = ':', outputs = [{first}] }}\nb = {{ cmd = ':', outputs = [{second}] }}"
        ));
        let selection = Selection::new(&tasks, &[0, 1]);
        let mut schedule = Schedule::new(&tasks, &selection, |_| 0);
        assert_eq!(
            [schedule.start(), schedule.start()],
            [Some(0), (!may_overlap).then_some(1)],
            "{first} {second}"
        );
    }
}
