use std::panic::{AssertUnwindSafe, catch_unwind};

use super::*;

/// Panics when the task `faulty` is about to start.
struct Faulty;

impl Listener for Faulty {
    fn hear(&self, event: Event) {
        assert!(
            !matches!(event, Event::Started { task, .. } if task.id.as_str() == "faulty"),
            "a fault"
        );
    }
}

#[test]
fn a_panic_in_one_worker_ends_the_run() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path().canonicalize().unwrap();
    let tasks = "[tasks]\nendless.cmd = 'sleep 1000'\nfaulty.cmd = ':'\nlater = { cmd = ':', deps = ['faulty'] }";
    std::fs::write(root.join("firsttry.toml"), tasks).unwrap();
    let config =
        crate::config::locate::nearest(&root, &crate::config::Members::none).unwrap().unwrap();
    let engine = Engine::open(&config, Layout::new(&root, &root), Arc::new(Faulty)).unwrap();
    let options = Options { jobs: Some(3), ..Options::default() };
    assert!(
        catch_unwind(AssertUnwindSafe(|| engine.plan(&[0, 1, 2], &options).run().is_ok())).is_err()
    );
}
