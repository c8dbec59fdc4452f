//! Python's checks, and the environments that they run in.

mod environment;
mod hatch;
mod linters;
mod notices;
mod nox;
mod project;
mod requirements;
mod runners;
mod test_runners;
mod tox;

pub use environment::install_hint;

use self::project::Project;
use crate::base::Result;
use crate::config::Config;
use crate::ecosystem::detect::{Check, Detection, Expansion, Findings, Folder, Invocation, ProjectInvocations, below};

/// What each tool leaves in the folder. Some come to ignore themselves, but a task beside the tool may look first.
const CACHES: [(&str, &str); 3] = [("ruff", ".ruff_cache"), ("mypy", ".mypy_cache"), ("pytest", ".coverage")];

impl Detection for super::Python {
    fn title(&self) -> Option<&'static str> {
        Some("Python")
    }

    fn manifests(&self) -> &'static [&'static str] {
        &["pyproject.toml", "setup.py", "setup.cfg"]
    }

    fn markers(&self) -> &'static [&'static str] {
        &["requirements.txt", "manage.py"]
    }

    fn is_workspace(&self, folder: &Folder) -> bool {
        folder.text("pyproject.toml").contains("[tool.uv.workspace]")
    }

    fn expand(&self, invocation: &Invocation, folder: &Folder) -> Option<Expansion> {
        runners::expand(invocation, folder)
    }

    fn entry_points(&self, folder: &Folder) -> Vec<Invocation> {
        runners::entry_points(folder)
    }

    fn checks(&self, folder: &Folder, invocations: &ProjectInvocations) -> Result<Findings> {
        let project = Project::read(folder, invocations)?;
        let mut checks: Vec<Check> = linters::ALL.iter().filter_map(|check| check(&project)).collect();
        checks.extend(test_runners::checks(&project));
        let is_left = |(tool, name): &(&str, &str)| {
            checks.iter().any(|check| check.name == *tool) && !folder.ignores(&format!("{name}/"))
        };
        let caches = CACHES.into_iter().filter(is_left).map(|(_, name)| name).collect();
        Ok(Findings { checks, caches, path: vec!["venv/bin"], ..Findings::default() })
    }

    fn reaches(&self, name: &str, outer: &Folder, inner: &Folder) -> bool {
        let inner = below(&inner.relative, &outer.relative).unwrap_or_default();
        let collected = if name == "pytest" { test_runners::test_paths(outer) } else { Vec::new() };
        let overlaps = |path: &String| below(path, inner).or(below(inner, path)).is_some() || path.contains('*');
        name != "django-test" && (collected.is_empty() || collected.iter().any(overlaps))
    }

    fn notices(&self, config: &Config) -> Vec<String> {
        notices::unused_environment(config).into_iter().chain(notices::packed_state_folder(config)).collect()
    }
}

/// `text` with each outermost `{field}` replaced, as tox, Hatch and PDM do. `${name}` is left to the shell.
fn substitute(text: &str, value_of: impl Fn(&str) -> String) -> String {
    let (mut result, mut start, mut depth) = (String::new(), 0, 0_usize);
    for (position, character) in text.char_indices() {
        if character == '{' && (depth > 0 || !text[..position].ends_with('$')) {
            if depth == 0 {
                result += &text[start..position];
                start = position;
            }
            depth += 1;
        } else if character == '}' && depth > 0 {
            depth -= 1;
            if depth == 0 {
                result += &value_of(&text[start + 1..position]);
                start = position + 1;
            }
        }
    }
    result + &text[start..]
}
