//! The variables that shell text expands, and those that say nothing of a task.

use crate::base::text::wildcard_matches;

/// Every shell, terminal or git hook sets these, so they would differ from one run to the next.
#[rustfmt::skip]
const AMBIENT: &[&str] = &[
    "_", "HOME", "PATH", "PWD", "OLDPWD", "SHELL", "SHLVL", "USER", "LOGNAME", "HOSTNAME", "MAIL",
    "TMPDIR", "PS1", "PS2", "PROMPT_COMMAND", "HIST*", "BASH_FUNC_*", "TERM", "TERM_*", "TERMINFO*",
    "COLORTERM", "COLORFGBG", "COLUMNS", "LINES", "LS_COLORS", "LSCOLORS", "DISPLAY",
    "WAYLAND_DISPLAY", "WINDOWID", "XAUTHORITY", "DBUS_SESSION_BUS_ADDRESS", "XDG_SESSION_*",
    "XDG_RUNTIME_DIR", "SSH_AUTH_SOCK", "SSH_AGENT_PID", "SSH_CLIENT", "SSH_CONNECTION", "SSH_TTY",
    "GPG_TTY", "STY", "TMUX", "TMUX_*", "VTE_VERSION", "VSCODE_*", "KITTY_*", "ITERM_*",
    "WT_SESSION", "VIRTUAL_ENV", "VIRTUAL_ENV_PROMPT", "GIT_AUTHOR_*", "GIT_EDITOR",
    "GIT_EXEC_PATH", "GIT_REFLOG_ACTION", "FIRSTTRY_*",
];

pub fn is_ambient(name: &str) -> bool {
    AMBIENT.iter().any(|pattern| wildcard_matches(pattern, name.as_bytes()))
}

/// Each name after a `$` or `${`. Quotes are not heeded, since an inner shell may expand what they
/// protect.
pub fn expanded_in(text: &str) -> impl Iterator<Item = &str> {
    let starts = text.split('$').skip(1).map(|rest| rest.trim_start_matches(['{', '#', '!']));
    let names =
        starts.filter_map(|rest| rest.split(|character| !super::is_in_name(character)).next());
    names.filter(|name| !name.is_empty())
}
