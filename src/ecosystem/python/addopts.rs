//! The flags that pytest takes from its settings, on top of those in the command.

use std::path::Path;

use super::ini;
use crate::ecosystem::Inspector;
use crate::ecosystem::manifest::value_at;
use crate::shell::ShellState;
use crate::shell::arguments::flag_values;

/// Each of pytest's config files, with the section or table that holds its settings.
const FILES: &[(&str, &str)] = &[
    ("pytest.ini", "pytest"),
    (".pytest.ini", "pytest"),
    ("tox.ini", "pytest"),
    ("setup.cfg", "tool:pytest"),
    ("pyproject.toml", "tool.pytest"),
    ("pytest.toml", "pytest"),
    (".pytest.toml", "pytest"),
];

/// The words of `PYTEST_ADDOPTS`, and of `addopts` in `arguments`, in a config file that they name,
/// and in each one from the working folder up to the root.
pub fn words(arguments: &[String], state: &ShellState, disk: &mut Inspector) -> Vec<String> {
    let (root, cwd) = (disk.root(), &state.environment.cwd);
    let mut texts = Vec::from_iter(state.variable("PYTEST_ADDOPTS"));
    texts.extend(
        arguments.iter().filter_map(|word| Some(word.split_once("addopts=")?.1.to_owned())),
    );
    let folders = cwd.ancestors().take_while(|folder| folder.starts_with(root));
    let usual = folders.flat_map(|folder| FILES.iter().map(|(name, _)| folder.join(name)));
    for path in
        usual.chain(flag_values(arguments, &["-c", "--config-file"]).map(|file| cwd.join(file)))
    {
        // pytest reads a file of any other name by its extension.
        let is_alike = |(name, _): &&(&str, &str)| Path::new(name).extension() == path.extension();
        let known = FILES
            .iter()
            .find(|(name, _)| path.ends_with(name))
            .or_else(|| FILES.iter().find(is_alike));
        let Some((name, section)) = known else { continue };
        let is_toml = path.extension().is_some_and(|extension| extension == "toml");
        let read = |text: &str| {
            if is_toml { in_toml(text, section) } else { ini::list(text, section, "addopts") }
        };
        texts.extend(
            disk.parse(&format!("addopts in {name}"), &path, read).flatten().unwrap_or_default(),
        );
    }
    texts
        .iter()
        .flat_map(|text| text.split_whitespace())
        .map(|word| word.trim_matches(['"', '\'']).into())
        .collect()
}

fn in_toml(text: &str, table: &str) -> Option<Vec<String>> {
    let document = toml::Value::Table(text.parse().ok()?);
    let settings = value_at(&document, table)?;
    let value = settings.get("ini_options").unwrap_or(settings).get("addopts")?;
    let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    Some(items.iter().filter_map(toml::Value::as_str).map(String::from).collect())
}
