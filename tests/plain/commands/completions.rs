//! `firsttry completions`. The suite `real_projects` tries the scripts in real shells.

use crate::support::Project;

#[test]
fn every_shell_gets_the_commands_and_flags_with_no_config() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = Project::without_git().firsttry("completions").arg(shell).output().green();
        script.stdout_has("verify-only").stdout_has("graph").warns(0);
    }
}

#[test]
fn an_unknown_shell_is_told_the_known_ones() {
    Project::without_git().firsttry("completions csh").output().code(2).says("bash");
}
