//! The order and outputs of tasks, from a `turbo.json`.

use serde_json::Value;

use crate::base::RelPath;
use crate::config::PatternSet;
use crate::detect::Folder;

/// Turborepo's settings.
pub struct Turbo(Value);

impl Turbo {
    /// The settings in `file`, or else in the usual place.
    pub fn read(folder: &Folder, file: Option<&str>) -> Option<Self> {
        let file = file
            .filter(|file| folder.resolve(file).is_some())
            .or_else(|| folder.first_of(&["turbo.json", "turbo.jsonc"]))?;
        serde_json::from_str(&plain_json(&folder.text(file))).ok().map(Self)
    }

    /// The entries for `script`: its own, and those for single members.
    fn entries(&self, script: &str) -> impl Iterator<Item = (&String, &Value)> {
        let tasks =
            self.0["tasks"].as_object().or(self.0["pipeline"].as_object()).into_iter().flatten();
        tasks.filter(move |(name, _)| name.rsplit('#').next() == Some(script))
    }

    fn list(&self, script: &str, key: &str) -> Vec<String> {
        let entries = self.entries(script).filter(|(name, _)| !name.starts_with("//#"));
        let mut all = Vec::new();
        for item in entries.flat_map(|(_, entry)| strings(&entry[key])) {
            if !all.contains(&item) {
                all.push(item);
            }
        }
        all
    }

    /// Whether `script` needs more than a table for all members can say: the top's own task, or one
    /// member's.
    pub fn is_irregular(&self, script: &str) -> bool {
        self.entries(script).any(|(name, _)| name.starts_with("//#"))
            || self.dependencies(script).iter().any(|task| task.contains('#'))
    }

    pub fn dependencies(&self, script: &str) -> Vec<String> {
        self.list(script, "dependsOn")
    }

    pub fn outputs(&self, script: &str) -> Vec<String> {
        let mut outputs = self.list(script, "outputs");
        outputs.retain(|pattern| {
            !pattern.starts_with(['*', '$']) && pattern != "." && is_valid(pattern)
        });
        outputs.sort_by_key(|pattern| pattern.starts_with('!'));
        if outputs.first().is_some_and(|pattern| pattern.starts_with('!')) {
            Vec::new()
        } else {
            outputs
        }
    }

    pub fn variables(&self, script: &str) -> Vec<String> {
        let all = strings(&self.0["globalEnv"]).chain(self.list(script, "env"));
        all.filter(|name| !name.is_empty() && !name.starts_with('!')).collect()
    }

    pub fn is_uncached(&self, script: &str) -> bool {
        self.entries(script).any(|(name, entry)| name == script && entry["cache"] == false)
    }

    /// The files below the top that every task depends on.
    pub fn global_inputs(&self) -> Vec<String> {
        let patterns = strings(&self.0["globalDependencies"])
            .filter(|pattern| !pattern.starts_with(['!', '$']));
        patterns.filter(|pattern| pattern.contains('/') && is_valid(pattern)).collect()
    }
}

fn is_valid(pattern: &str) -> bool {
    PatternSet::default().add_in(&RelPath::default(), pattern, false).is_ok()
}

fn strings(list: &Value) -> impl Iterator<Item = String> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str).map(String::from)
}

/// `text` without comments and trailing commas.
fn plain_json(text: &str) -> String {
    let (mut plain, mut rest, mut is_in_string) = (String::new(), text, false);
    while let Some(character) = rest.chars().next() {
        let mut length = character.len_utf8();
        match character {
            '\\' => length += rest[1..].chars().next().map_or(0, char::len_utf8),
            '"' => is_in_string = !is_in_string,
            '/' if !is_in_string => {
                let end = if rest.starts_with("/*") { "*/" } else { "\n" };
                rest = rest.split_once(end).map_or("", |(_, after)| after);
                continue;
            }
            ']' | '}' if !is_in_string => {
                plain.truncate(plain.trim_end().trim_end_matches(',').len());
            }
            _ => {}
        }
        plain += &rest[..length];
        rest = &rest[length..];
    }
    plain
}
