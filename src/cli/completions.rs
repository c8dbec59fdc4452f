//! `firsttry completions`.

use clap::{Args, Command};
use clap_complete::Shell;

use crate::app::Outcome;
use crate::report;

/// Bash splits words at `:`, so the word is taken from the line and only its last part is offered.
const BASH_TASKS: &str = r#"
_firsttry_with_tasks() {
    _firsttry "$@"
    local line="${COMP_LINE:0:COMP_POINT}" id
    local word="${line##* }"
    [[ $line =~ \ (COMMANDS)\  && $word != -* && ! $3 =~ ^(VALUED_FLAGS)$ ]] || return 0
    COMPREPLY=()
    for id in $(firsttry list --ids 2>/dev/null); do
        [[ $id == "$word"* ]] && COMPREPLY+=("${id#"${word%"$2"}"}")
    done
    return 0
}
complete -F _firsttry_with_tasks -o bashdefault -o default firsttry
"#;

const ZSH_TASKS: &str =
    "_firsttry_tasks() {\n    compadd -- ${(f)\"$(firsttry list --ids 2>/dev/null)\"}\n}\n\n";

const FISH_TASKS: &str = "complete -c firsttry -n '__fish_seen_subcommand_from COMMANDS' -f -a '(firsttry list --ids 2>/dev/null)'\n";

/// Print a script that completes commands, options and task names
#[derive(Args)]
#[command(after_help = "\
Examples:
  source <(firsttry completions bash)
  firsttry completions zsh > \"${fpath[1]}/_firsttry\"
  firsttry completions fish > ~/.config/fish/completions/firsttry.fish")]
pub struct Arguments {
    /// The shell; task names are completed in bash, fish and zsh
    shell: Shell,
}

pub fn run(arguments: &Arguments, mut command: Command) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut command, "firsttry", &mut script);
    let script = String::from_utf8_lossy(&script).into_owned();
    let with_tasks: Vec<&Command> =
        command.get_subcommands().filter(|sub| takes_tasks(sub)).collect();
    let names: Vec<&str> = with_tasks.iter().map(|command| command.get_name()).collect();
    report::print(match arguments.shell {
        Shell::Bash => {
            script
                + &BASH_TASKS
                    .replace("COMMANDS", &names.join("|"))
                    .replace("VALUED_FLAGS", &valued_flags(&with_tasks))
        }
        Shell::Fish => script + &FISH_TASKS.replace("COMMANDS", &names.join(" ")),
        Shell::Zsh => zsh_with_tasks(&script),
        _ => script,
    });
    Outcome::Green
}

fn takes_tasks(command: &Command) -> bool {
    command
        .get_positionals()
        .any(|argument| argument.get_value_names().is_some_and(|names| names == ["TASK"]))
}

/// The flags after which a word is a value and not a task, joined by `|`.
fn valued_flags(commands: &[&Command]) -> String {
    let mut flags = std::collections::BTreeSet::new();
    for option in commands.iter().flat_map(|command| command.get_opts()) {
        flags.extend(option.get_short().map(|letter| format!("-{letter}")));
        flags.extend(
            option
                .get_long_and_visible_aliases()
                .into_iter()
                .flatten()
                .map(|name| format!("--{name}")),
        );
    }
    flags.into_iter().collect::<Vec<_>>().join("|")
}

fn zsh_with_tasks(script: &str) -> String {
    let line = |line: &str| match line.trim_start_matches(['\'', '*', ':']) {
        spec if spec.starts_with("task -- ") || spec.starts_with("tasks -- ") => {
            line.replace(":_default'", ":_firsttry_tasks'")
        }
        "_firsttry() {\n" => format!("{ZSH_TASKS}{line}"),
        _ => line.to_owned(),
    };
    script.split_inclusive('\n').map(line).collect()
}
