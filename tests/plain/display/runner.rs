//! Reads a step's output the way the GitHub Actions runner does.

#[derive(Debug, PartialEq)]
pub struct Command {
    pub name: String,
    pub title: String,
    pub message: String,
}

#[derive(Default)]
pub struct Step {
    /// Those that took effect, less the ones that pause and resume.
    pub commands: Vec<Command>,
    pub tokens: Vec<String>,
    pub text: String,
}

impl Step {
    pub fn read(output: &str) -> Self {
        let (mut step, mut paused_until) = (Self::default(), None);
        for line in output.split(['\n', '\r']) {
            let modern =
                line.trim_start().strip_prefix("::").and_then(|rest| rest.split_once("::"));
            let legacy = line.split_once("##[").and_then(|(_, rest)| rest.split_once(']'));
            match modern.or(legacy) {
                Some((name, _)) if paused_until == Some(name) => paused_until = None,
                Some(("stop-commands", token)) if paused_until.is_none() => {
                    paused_until = Some(token);
                    step.tokens.push(token.into());
                }
                Some((head, message)) if paused_until.is_none() => {
                    let (name, title) = head.split_once(" title=").unwrap_or((head, ""));
                    let title = unescape(&title.replace("%3A", ":").replace("%2C", ","));
                    step.commands.push(Command {
                        name: name.into(),
                        title,
                        message: unescape(message),
                    });
                }
                _ => step.text.extend([line, "\n"]),
            }
        }
        assert_eq!(paused_until, None, "commands were never resumed in\n{output}");
        step
    }

    pub fn names(&self) -> Vec<&str> {
        self.commands.iter().map(|command| command.name.as_str()).collect()
    }
}

fn unescape(text: &str) -> String {
    text.replace("%0D", "\r").replace("%0A", "\n").replace("%25", "%")
}
