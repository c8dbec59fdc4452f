//! Follows `npm run lint`, `yarn test` and the like into `package.json`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::tools::is_manager;
use crate::base::{RelPath, text};
use crate::ecosystem::{Call, Inspector, ProgramFinder};
use crate::shell::ShellState;
use crate::shell::arguments::{before_separator, flag_values, has_any, operands};

const FOLDER_FLAGS: &[&str] = &["--prefix", "--dir", "-C", "--cwd"];
#[rustfmt::skip]
const WORKSPACE_WORDS: &[&str] =
    &["-w", "--workspace", "-ws", "--ws", "--workspaces", "-r", "--recursive", "-F", "--filter", "workspace", "workspaces"];
#[rustfmt::skip]
const VALUED_IN_CONCURRENTLY: &[&str] = &["-n", "--names", "-c", "--prefix-colors", "-p", "--prefix", "-s", "--success",
    "-m", "--max-processes", "-l", "--prefix-length", "--hide", "--kill-signal", "--restart-tries", "--restart-after"];

/// The scripts of a `package.json`, by name.
pub type Scripts = BTreeMap<String, String>;

pub fn scripts_of(manifest: &serde_json::Value) -> Scripts {
    let scripts = manifest["scripts"].as_object().into_iter().flatten();
    scripts.filter_map(|(name, text)| Some((name.clone(), text.as_str()?.to_owned()))).collect()
}

/// The scripts that one argument of a script runner asks for, as a pattern. `npm:lint:*(!fix)` is
/// concurrently's short form, and in npm-run-all's `lint -- --quiet`, arguments follow the name.
pub fn script_pattern(word: &str) -> &str {
    without_manager(word).unwrap_or(word).split([' ', '(']).next().unwrap_or_default()
}

fn without_manager(word: &str) -> Option<&str> {
    word.split_once(':')
        .filter(|(manager, _)| is_manager(manager) || *manager == "node")
        .map(|(_, script)| script)
}

/// `call` is of a package manager or a script runner.
pub fn follow(call: &Call, finder: &mut ProgramFinder, state: &mut ShellState) {
    if call.name.starts_with("conc") {
        return concurrently(call, finder, state);
    }
    flag_values(call.arguments, FOLDER_FLAGS).for_each(|folder| state.change_folder(Some(folder)));
    finder.needs_its_folder(call.name, state);
    if has_any(before_separator(call.arguments), WORKSPACE_WORDS) {
        // Which members are meant is for the manager to say, so all of them count.
        for manifest in finder.disk.snapshot.named(&["package.json"], &finder.disk.workspace.memo) {
            let mut member = state.indirect();
            member.environment.cwd =
                manifest.parent().unwrap_or_default().under(finder.disk.root());
            follow_nearest(call, finder, &mut member);
        }
    }
    follow_nearest(call, finder, state);
}

/// Its operands are whole commands.
fn concurrently(call: &Call, finder: &mut ProgramFinder, state: &ShellState) {
    for command in operands(before_separator(call.arguments), VALUED_IN_CONCURRENTLY) {
        match command.split_once(':').filter(|_| without_manager(command).is_some()) {
            Some((manager, _)) => {
                let arguments = &[script_pattern(command).to_owned()];
                finder.program(&[manager.to_owned()], state);
                follow_nearest(
                    &Call { word: manager, name: manager, arguments },
                    finder,
                    &mut state.clone(),
                );
            }
            None => finder.shell_text(command, &mut state.clone()),
        }
    }
}

fn follow_nearest(call: &Call, finder: &mut ProgramFinder, state: &mut ShellState) {
    let top = &finder.disk.workspace.top;
    state.put_first_from_here_up("node_modules/.bin", top);
    let mut folders =
        state.environment.cwd.ancestors().take_while(|folder| folder.starts_with(top));
    let nearest = |folder: &Path| {
        Some((read(finder.disk, &folder.join("package.json"))?, PathBuf::from(folder)))
    };
    let Some((scripts, folder)) = folders.find_map(nearest) else { return };
    finder.found.files.extend(RelPath::inside(finder.disk.root(), &folder.join("package.json")));
    let mut patterns = Vec::new();
    for word in before_separator(call.arguments) {
        finder.needs_whole(word);
        patterns.push(if word == "t" { "test" } else { word });
        patterns.extend((!is_manager(call.name)).then(|| script_pattern(word)));
    }
    let is_asked = |name: &str| {
        patterns.iter().any(|pattern| text::wildcard_matches(pattern, name.as_bytes()))
    };
    for (name, text) in &scripts {
        let is_hook =
            ["pre", "post"].iter().any(|when| name.strip_prefix(when).is_some_and(is_asked));
        let visit = || (folder.clone(), format!("{name} {}", state.in_unused_rule));
        if (is_asked(name) || is_hook) && finder.visited.insert(visit()) {
            let mut inner = state.indirect();
            inner.environment.cwd.clone_from(&folder);
            finder.shell_text(text, &mut inner);
        }
    }
    // Without such a script, the managers other than npm run the installed program of that name.
    if let Some(position) =
        call.arguments.iter().position(|word| !word.starts_with('-') && word != "run")
        && call.name != "npm"
        && !scripts.keys().any(|name| is_asked(name))
    {
        finder.program(&call.arguments[position..], &state.indirect());
        finder.found.files.extend(finder.in_repository(&call.arguments[position], state));
    }
}

fn read(disk: &mut Inspector, manifest: &Path) -> Option<Scripts> {
    let content = disk.content(manifest)?;
    disk.derive("package scripts", manifest, content.digest, |bytes| {
        scripts_of(
            &text::decode(bytes)
                .ok()
                .and_then(|text| serde_json::from_str(&text).ok())
                .unwrap_or_default(),
        )
    })
}
