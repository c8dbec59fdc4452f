//! `run --staged`, `run --rev` and the git hooks, through real `git commit` and `git push`.

#[path = "../support/mod.rs"]
mod support;

mod checkout;
mod commit;
mod environments;
mod fixture;
mod install;
mod layouts;
mod push;
mod safety;
