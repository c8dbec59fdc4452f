//! Commands that run a script in the members of a workspace.

use crate::base::text::wildcard_matches;
use crate::config::Member;

/// The flags whose value chooses members.
const FILTER_FLAGS: &[&str] =
    &["--filter", "-F", "--workspace", "--scope", "--projects", "--include"];
/// The flags that choose every member.
const ALL_FLAGS: &[&str] = &["-r", "--recursive", "--workspaces", "-ws", "--ws"];
/// The flags that change only how the scripts are scheduled or shown.
#[rustfmt::skip]
const SCHEDULING_FLAGS: &[&str] = &[
    "--if-present", "--parallel", "--stream", "--continue", "--no-bail", "--aggregate-output",
    "--concurrency", "--color", "--workspace-concurrency", "--output-logs", "--log-order",
    "--no-daemon", "--ui", "--force", "--cache-dir", "--silent", "-A", "--all", "-p", "-t", "-pt",
    "-Apt", "-At", "-Ap", "-v", "--topological", "--topological-dev", "--targets", "--target",
];
const VALUED_FLAGS: &[&str] =
    &["--concurrency", "--workspace-concurrency", "--output-logs", "--log-order", "--cache-dir"];

/// One such command: `turbo run test`, `pnpm -r test`, `npm test --workspaces`, `lerna run test`
/// and the like.
#[derive(Default)]
pub struct FanOut {
    pub scripts: Vec<String>,
    /// With none, every member.
    filters: Vec<String>,
    /// False if it has a flag that may change what is run.
    pub is_plain: bool,
    /// Where Turborepo's settings are, if it names them.
    pub turbo_file: Option<String>,
}

impl FanOut {
    pub fn of(words: &[String]) -> Option<Self> {
        let (program, arguments) = words.split_first()?;
        let mut fan_out = Self { is_plain: true, ..Self::default() };
        let (mut operands, mut has_all) = (Vec::new(), false);
        let mut arguments = arguments.iter();
        while let Some(word) = arguments.next() {
            let (flag, joined) = word
                .split_once('=')
                .map_or((word.as_str(), None), |(flag, value)| (flag, Some(value)));
            let mut value = || joined.map(String::from).or_else(|| arguments.next().cloned());
            match flag {
                "--" => {
                    fan_out.is_plain &= arguments.next().is_none();
                    break;
                }
                "--root-turbo-json" => fan_out.turbo_file = value(),
                "-w" if program == "npm" => fan_out.filters.extend(value()),
                "--target" | "--targets" | "-t" if program == "nx" => operands.extend(value()),
                _ if FILTER_FLAGS.contains(&flag) => fan_out.filters.extend(value()),
                _ if VALUED_FLAGS.contains(&flag) => drop(value()),
                _ if ALL_FLAGS.contains(&flag) => has_all = true,
                _ if word.starts_with('-') => fan_out.is_plain &= SCHEDULING_FLAGS.contains(&flag),
                _ => operands.push(word.clone()),
            }
        }
        let operands: Vec<&str> = operands.iter().map(String::as_str).collect();
        let scripts = match (program.as_str(), operands.as_slice()) {
            ("turbo", ["watch" | "prune" | "login" | "link" | "telemetry", ..]) => return None,
            ("yarn", ["workspace", name, rest @ ..]) => {
                fan_out.filters.push((*name).to_owned());
                rest
            }
            ("turbo", rest)
            | ("lerna", ["run", rest @ ..])
            | ("nx", ["run-many", rest @ ..])
            | ("yarn", ["workspaces", "foreach", rest @ ..] | ["workspaces", rest @ ..]) => rest,
            ("npm" | "pnpm" | "bun", rest) if has_all || !fan_out.filters.is_empty() => rest,
            _ => return None,
        };
        let scripts = scripts.strip_prefix(&["run"]).unwrap_or(scripts);
        // Nx's targets may be inferred, with no script behind them. Only it and Turborepo take
        // several.
        fan_out.is_plain &= program != "nx" && (scripts.len() == 1 || program == "turbo");
        fan_out.scripts =
            scripts.iter().flat_map(|names| names.split(',')).map(String::from).collect();
        (!fan_out.scripts.is_empty()).then_some(fan_out)
    }

    /// Whether the command runs in `member`. `None` if a filter goes by dependencies or by git's
    /// history.
    pub fn selects(&self, member: &Member) -> Option<bool> {
        let mut is_selected = self.filters.iter().all(|filter| filter.starts_with('!'));
        for filter in &self.filters {
            let pattern = filter.trim_start_matches('!').trim_matches(['{', '}']);
            if pattern.contains(['[', '^', '{', '$', ',']) || pattern.contains("...") {
                return None;
            }
            let (path, folder) =
                (pattern.trim_start_matches("./").trim_end_matches('/'), member.folder.as_bytes());
            let short_name = member.package.rsplit('/').next().unwrap_or_default();
            let is_named =
                pattern == short_name || wildcard_matches(pattern, member.package.as_bytes());
            if is_named || wildcard_matches(path, folder) {
                if filter.starts_with('!') {
                    return Some(false);
                }
                is_selected = true;
            }
        }
        Some(is_selected)
    }
}
