//! The end-to-end harness: the real binary and real git, in a sandbox of their own.
//!
//! ```ignore
//! let p = Project::with_task("inputs = ['src']");
//! p.run("").green().ran(&["check"]);
//! p.run("").zero_run();
//! p.write("src/a.txt", "edited");
//! p.firsttry("run --verify-only").env("CI", "1").output().code(1).says("src/a.txt");
//! ```
//!
//! Tasks find `firsttry` and the helpers of `bin/` on PATH:
//!
//! | helper | use |
//! |---|---|
//! | `mark WORD...` | Tells [`Outcome::ran`] what really started, whatever the report says. |
//! | `gate NAME` | Holds a task from [`Running::await_gate`] until [`Project::open_gate`]. |
//! | `raise-flag NAME [VALUE]`, `await-flag NAME` | Let tasks wait for each other, or the test for them. |

// Each test binary uses its own part of the harness.
#![allow(dead_code, unused_imports)]

pub mod commits;
mod files;
pub mod host;
mod invocation;
mod outcome;
mod project;
mod running;
mod sandbox;
pub mod team;
mod terminal;
mod wait;

pub use files::{contents_under, files_under};
pub use invocation::Invocation;
pub use outcome::Outcome;
pub use project::Project;
pub use running::Running;
pub use rustix::process::Signal;
pub use sandbox::{FIRSTTRY, find_program};
pub use wait::{await_exit, is_alive, wait_until};
