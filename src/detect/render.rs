//! Findings as the text of a config.

use std::collections::BTreeMap;

use crate::base::text::one_line;
use crate::ecosystem::detect::{Check, Findings, Folder, Reads};

const HEADER: &str = "\
# The checks that firsttry detected. Change them freely; `firsttry run` runs them.
#
# A task runs again when one of its `inputs` changes. Its tools, their config files and the
# installed packages count too, without being listed. `firsttry fix` runs the `fix` commands.
";

pub fn config(projects: &[(Folder, Findings)], left_out: &[String]) -> String {
    // Without the config itself, so that saving it repeats no check.
    let mut repository = vec!["**".to_owned(), "!firsttry.toml".to_owned()];
    for (folder, findings) in projects.iter().filter(|(_, findings)| !findings.checks.is_empty()) {
        repository.extend(findings.caches.iter().map(|name| format!("!{}", folder.locate(name))));
    }
    let mut prefixes = Prefixes::default();
    let mut text = HEADER.to_owned();
    for (folder, findings) in projects {
        for check in &findings.checks {
            text += &task(check, folder, &prefixes.of(folder), &repository);
        }
    }
    text.extend(left_out.iter().map(|why| format!("\n# {}\n", one_line(why))));
    text
}

/// The prefixes of task ids, each with the folder that it stands for.
#[derive(Default)]
struct Prefixes(BTreeMap<String, String>);

impl Prefixes {
    fn of(&mut self, folder: &Folder) -> String {
        if folder.is_root() {
            return String::new();
        }
        let mut prefix = folder.relative.replace(|it: char| !it.is_alphanumeric() && !"_.".contains(it), "-");
        // `my app` and `my-app` may both be there.
        while *self.0.entry(prefix.clone()).or_insert_with(|| folder.relative.clone()) != folder.relative {
            prefix.push('_');
        }
        prefix + ":"
    }
}

fn task(check: &Check, folder: &Folder, prefix: &str, repository: &[String]) -> String {
    let id = format!("{prefix}{}", check.name);
    let is_bare = id.chars().all(|it| it.is_ascii_alphanumeric() || it == '-');
    let mut lines: Vec<String> = check.comment.lines().map(|line| format!("# {}", one_line(line))).collect();
    lines.push(format!("[tasks.{}]", if is_bare { id } else { string(&id) }));
    lines.push(format!("cmd = {}", string(&check.cmd)));
    lines.extend(check.fix.iter().map(|fix| format!("fix = {}", string(fix))));
    if !folder.is_root() {
        lines.push(format!("cwd = {}", string(&folder.relative)));
    }
    lines.push(match &check.reads {
        Reads::Repository => format!("inputs = {}", array(repository)),
        Reads::Files(patterns) => format!("inputs = {}", array(patterns)),
        Reads::Each(patterns) => format!("each = {}", array(patterns)),
    });
    if !check.env.is_empty() {
        let variables: Vec<String> =
            check.env.iter().map(|(name, value)| format!("{name} = {}", string(value))).collect();
        lines.push(format!("env = {{ {} }}", variables.join(", ")));
    }
    lines.extend(check.after.map(|name| format!("after = {}", array(&[format!("{prefix}{name}")]))));
    format!("\n{}\n", lines.join("\n"))
}

fn string(text: &str) -> String {
    toml::Value::from(text).to_string()
}

fn array(items: &[String]) -> String {
    toml::Value::from(items.to_vec()).to_string()
}
