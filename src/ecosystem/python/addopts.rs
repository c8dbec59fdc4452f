//! The flags that pytest takes from its settings, on top of those in the command.

use super::ini;
use crate::ecosystem::Inspector;
use crate::ecosystem::members::value_at;
use crate::shell::ShellState;

/// Each of pytest's config files, with the section or table that holds its settings.
const FILES: &[(&str, &str)] = &[
    ("pytest.ini", "pytest"),
    (".pytest.ini", "pytest"),
    ("tox.ini", "pytest"),
    ("setup.cfg", "tool:pytest"),
    ("pytest.toml", "pytest"),
    (".pytest.toml", "pytest"),
    ("pyproject.toml", "tool.pytest"),
];

/// The words of `PYTEST_ADDOPTS`, and of `addopts` in each config file from the working folder up to the root.
pub fn words(state: &ShellState, disk: &mut Inspector) -> Vec<String> {
    let (root, mut texts) = (disk.root(), Vec::from_iter(state.variable("PYTEST_ADDOPTS")));
    for folder in state.environment.cwd.ancestors().take_while(|folder| folder.starts_with(root)) {
        for (name, section) in FILES {
            let path = folder.join(name);
            let is_toml = path.extension().is_some_and(|extension| extension == "toml");
            let read = |text: &str| if is_toml { in_toml(text, section) } else { ini::list(text, section, "addopts") };
            texts.extend(disk.parse(&format!("addopts in {name}"), &path, read).flatten().unwrap_or_default());
        }
    }
    texts.iter().flat_map(|text| text.split_whitespace()).map(|word| word.trim_matches(['"', '\'']).into()).collect()
}

fn in_toml(text: &str, table: &str) -> Option<Vec<String>> {
    let document = toml::Value::Table(text.parse().ok()?);
    let settings = value_at(&document, table)?;
    let value = settings.get("ini_options").unwrap_or(settings).get("addopts")?;
    let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    Some(items.iter().filter_map(toml::Value::as_str).map(String::from).collect())
}
