//! Python's checks, and the environments that they run in.

mod environment;
mod hatch;
mod linters;
mod members;
pub mod notices;
mod nox;
mod project;
mod requirements;
mod runners;
mod test_runners;
mod tox;

pub use environment::install_hint;

use self::project::Project;
use crate::base::Result;
use crate::detect::{Check, Findings, Folder, Language, ProjectInvocations, below};

/// What each tool leaves in the folder. Some come to ignore themselves, but a task beside the tool
/// may look first.
const CACHES: [(&str, &str); 3] =
    [("ruff", ".ruff_cache"), ("mypy", ".mypy_cache"), ("pytest", ".coverage")];

pub const PYTHON: Language = Language {
    name: "Python",
    manifests: &["pyproject.toml", "setup.py", "setup.cfg"],
    markers: &["requirements.txt", "manage.py"],
    is_workspace: |folder| folder.text("pyproject.toml").contains("[tool.uv.workspace]"),
    members: members::read,
    expand: runners::expand,
    entry_points: runners::entry_points,
    checks,
    reaches,
    ..Language::BASE
};

fn checks(folder: &Folder, invocations: &ProjectInvocations) -> Result<Findings> {
    let project = Project::read(folder, invocations)?;
    let mut checks: Vec<Check> = linters::ALL.iter().filter_map(|check| check(&project)).collect();
    checks.extend(test_runners::checks(&project));
    let is_left = |(tool, name): &(&str, &str)| {
        checks.iter().any(|check| check.name == *tool) && !folder.ignores(&format!("{name}/"))
    };
    let caches = CACHES.into_iter().filter(is_left).map(|(_, name)| name).collect();
    Ok(Findings { checks, caches, path: vec!["venv/bin"], ..Findings::default() })
}

fn reaches(name: &str, outer: &Folder, inner: &Folder) -> bool {
    let inner = below(&inner.relative, &outer.relative).unwrap_or_default();
    let collected = if name == "pytest" { test_runners::test_paths(outer) } else { Vec::new() };
    let overlaps =
        |path: &String| below(path, inner).or(below(inner, path)).is_some() || path.contains('*');
    name != "django-test" && (collected.is_empty() || collected.iter().any(overlaps))
}

/// `text` with each outermost `{field}` replaced, as tox, Hatch and PDM do. `${name}` is left to
/// the shell.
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
