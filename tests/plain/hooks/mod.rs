//! The git hooks, through real `git commit` and `git push`.

pub mod commit;
pub mod install;
pub mod lasting;
pub mod push;
