//! Runs tasks' `fix` commands, one at a time, since any two may write the same file.

use std::io::Write;
use std::time::Instant;

use super::Session;
use super::each::batches;
use crate::base::Result;
use crate::config::{Command, Task};
use crate::exec::{Exit, Process};
use crate::key::each_items;

impl Session<'_> {
    /// Runs `fix`, which is `task`'s, and returns the first way in which it failed.
    pub fn fix(&self, task: &Task, fix: &Command, output: &mut dyn Write) -> Result<Exit> {
        let environment = &self.process_environment(task);
        let argvs = if task.each.is_some() && fix.placeholder().is_some() {
            let items = each_items(task, &[], &self.views.current().view);
            batches::split(fix, &task.cwd, &items, environment, 1).iter().map(batches::Batch::argv).collect()
        } else {
            vec![fix.argv()]
        };
        let deadline = task.timeout.map(|limit| Instant::now() + limit);
        let mut worst = Exit::Code(0);
        for argv in &argvs {
            let process =
                Process { argv, environment, deadline, on_terminal: self.options.on_terminal, is_cancelled: &|| false };
            let exit = process.run(output, None);
            worst = if worst == Exit::Code(0) { exit } else { worst };
            if !matches!(exit, Exit::Code(_)) {
                break;
            }
        }
        self.views.disturb();
        crate::base::interrupt::check().map(|()| worst)
    }
}
