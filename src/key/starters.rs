//! How launchers, interpreters and package managers name the program they will start.

use std::path::PathBuf;

use super::arguments::{before_separator, flag_values, has_any};
use super::known::Tool;
use super::launchers::{self, Launcher, Lookup};
use super::programs::{Finder, Role};
use super::shell_state::ShellState;
use super::{makefile, script};
use crate::base::{RelPath, text};
use crate::shell;

impl Finder<'_, '_> {
    pub(super) fn what_it_starts(&mut self, word: &str, name: &str, arguments: &[String], mut state: ShellState) {
        let operand = arguments.iter().position(|word| !word.starts_with(['-', '+']));
        if let Some((launcher, launched)) = Launcher::of(name, arguments) {
            let start = launcher.command_starts(launched, |word| Tool::named(word).is_some()).pop();
            let own = &arguments[..arguments.len() - launched.len() + start.unwrap_or(launched.len())];
            flag_values(own, launcher.folder_flags).for_each(|folder| state.change_folder(Some(folder)));
            return self.launched(word, launcher, launched, own, state);
        }
        let is_python = Tool::named(name).is_some_and(|tool| tool.name() == "python");
        let is_interpreter = is_python || shell::is_shell(name) || launchers::inline_code_flags(name).is_some();
        let has_no_script = operand.is_none() && !arguments.iter().any(|it| is_python && it.contains('m'));
        if is_interpreter && (has_no_script || arguments.first().is_some_and(|it| it == "-" || it == "-s")) {
            for file in std::mem::take(&mut state.stdin) {
                self.script(&file, &[], shell::is_shell(name), &mut state);
            }
            return;
        }
        match name {
            _ if shell::is_shell(name) => self.shell(arguments, state),
            _ if is_python => self.python(arguments, &state),
            "npm" | "pnpm" | "yarn" | "bun" | "npm-run-all" | "run-s" | "run-p" => {
                self.package_script(name, arguments, state)
            }
            "cargo" => {
                if let Some(subcommand) =
                    operand.map(|it| &arguments[it]).filter(|it| !launchers::is_built_into_cargo(it))
                {
                    self.program(&[&[format!("cargo-{subcommand}")], arguments].concat(), &state);
                }
            }
            "make" | "gmake" => self.make(arguments, state),
            "find" => {
                let actions = arguments.iter().enumerate().filter(|(_, word)| *word == "-exec" || *word == "-execdir");
                actions.for_each(|(position, _)| self.program(&arguments[position + 1..], &state));
            }
            "awk" | "gawk" | "sed" | "jq" => {
                flag_values(arguments, &["-f"]).for_each(|file| self.script(file, &[], false, &mut state))
            }
            _ => {
                let has_script = launchers::inline_code_flags(name)
                    .is_some_and(|flags| !arguments.iter().any(|it| flags.contains(&it.as_str())));
                let operands = arguments.iter().enumerate().filter(|(_, word)| has_script && !word.starts_with('-'));
                // A word after a flag may be its value, so the next is taken too.
                for (position, file) in operands {
                    self.script(file, &[], false, &mut state);
                    if position == 0 || !arguments[position - 1].starts_with('-') {
                        break;
                    }
                }
            }
        }
    }

    fn make(&mut self, arguments: &[String], mut state: ShellState) {
        flag_values(arguments, &["-C", "--directory"]).for_each(|folder| state.change_folder(Some(folder)));
        self.needs_its_folder("make", &state);
        let named = flag_values(arguments, &["-f", "--file", "--makefile"]);
        let call = makefile::Call::of(arguments);
        for name in named.chain(["GNUmakefile", "makefile", "Makefile"]) {
            let Some(file) = self.in_repository(name, &state) else { continue };
            let place = (file.clone(), state.environment.cwd.clone());
            let covered = self.makefiles.get(&place);
            if !state.is_direct && covered.is_some_and(|covered| state.is_aside || covered.holds(&call)) {
                // Reading it again for each set of values would not end for `$(MAKE) A="$(A) more"`.
                call.values().for_each(|value| self.command_among(&[value.to_owned()], &state));
                continue;
            }
            let is_new = covered.is_none();
            let commands = call.commands(self.observer, &file.under(self.observer.root())).unwrap_or_default();
            let covered = self.makefiles.entry(place).or_default();
            if !state.is_aside {
                covered.add(commands.covered);
            }
            self.steps(&commands.for_goals, &mut state.indirect());
            self.steps(if is_new { &commands.others } else { &[] }, &mut state.aside());
            self.found.files.insert(file);
        }
    }

    /// What `program` starts depends on the folder, so `cmd` must tell which that is.
    fn needs_its_folder(&mut self, program: &str, state: &ShellState) {
        if state.is_lost && state.is_direct {
            self.give_up_on(&format!("cd $(...) && {program}"));
        }
    }

    /// `arguments` follow the launcher's subcommand; `own_flags` are all the words before the launched program.
    fn launched(
        &mut self,
        word: &str,
        launcher: &Launcher,
        arguments: &[String],
        own_flags: &[String],
        mut state: ShellState,
    ) {
        if !matches!(launcher.lookup, Lookup::Path | Lookup::Python) {
            self.needs_its_folder(word, &state);
        }
        match launcher.lookup {
            Lookup::Path => {}
            Lookup::Python => return self.python(arguments, &state),
            Lookup::AskedVenv(question) => state.venv_of = Some((word.to_owned(), question)),
            Lookup::NodeModules => state.put_first_from_here_up("node_modules/.bin", &self.observer.view.workspace.top),
            Lookup::ProjectVenv => {
                let venv = state
                    .environment
                    .get("UV_PROJECT_ENVIRONMENT")
                    .map_or(".venv".into(), |it| it.to_string_lossy().into_owned());
                let folder = state.environment.cwd.clone();
                state.environment.cwd.extend(flag_values(own_flags, &["--project"]).take(1));
                state.put_first_from_here_up(&format!("{venv}/bin"), &self.observer.view.workspace.top);
                state.environment.cwd = folder;
            }
        }
        for start in launcher.command_starts(arguments, |word| Tool::named(word).is_some()) {
            let is_python = launcher.lookup == Lookup::ProjectVenv
                && (arguments[start].ends_with(".py") || arguments[..start].ends_with(&["-m".into()]));
            let flag = arguments[..start].last().map(String::as_str);
            if matches!(flag, Some("-c" | "--command" | "--call" | "-S" | "--split-string")) {
                self.shell_text(&arguments[start], &mut state.clone());
            } else if is_python {
                let start = start - usize::from(!arguments[start].ends_with(".py"));
                self.program(&[&["python".to_owned()], &arguments[start..]].concat(), &state);
            } else {
                self.program(&arguments[start..], &state);
            }
        }
    }

    fn shell(&mut self, arguments: &[String], mut state: ShellState) {
        let mut is_inline = false;
        let mut words = arguments.iter().enumerate();
        while let Some((position, word)) = words.next() {
            match word.strip_prefix(['-', '+']) {
                Some(flags) if flags.starts_with('-') => {}
                Some(flags) => {
                    is_inline |= flags.contains('c');
                    if flags.ends_with(['o', 'O']) {
                        words.next();
                    }
                }
                None if is_inline => return self.shell_text(word, &mut state),
                None => return self.script(word, &arguments[position + 1..], true, &mut state),
            }
        }
    }

    fn python(&mut self, arguments: &[String], state: &ShellState) {
        let mut words = arguments.iter().enumerate();
        while let Some((position, word)) = words.next() {
            let rest = &arguments[position + 1..];
            match word.as_str() {
                "-W" | "-X" | "--rcfile" | "--source" | "--include" | "--omit" => drop(words.next()),
                long if long.starts_with("--") => {}
                flags if flags.starts_with('-') => {
                    match flags.trim_start_matches(|it| "-bBdEiIOPqsSuv".contains(it)).split_at_checked(1) {
                        Some(("c", _)) => return,
                        Some(("m", "")) => {
                            return rest.split_first().map_or((), |(module, rest)| self.module(module, rest, state));
                        }
                        Some(("m", module)) => return self.module(module, rest, state),
                        _ => {}
                    }
                }
                file => return self.script(file, &[], false, &mut state.clone()),
            }
        }
    }

    fn module(&mut self, module: &str, arguments: &[String], state: &ShellState) {
        self.note_git_use(&module.replace('_', "-"), arguments, state);
        let stem = module.replace('.', "/");
        for file in ["", "src/"].iter().flat_map(|at| [format!("{at}{stem}.py"), format!("{at}{stem}/__main__.py")]) {
            self.found.files.extend(self.in_repository(&file, state));
        }
        let tool = Tool::named(module).filter(|_| self.may_go_on(state));
        if let Some(tool) = tool.filter(|&tool| self.add(module, Role::Module, Some(tool), state)) {
            self.known_tool(tool, arguments, state);
            let mut inner = state.clone();
            inner.depth += 1;
            self.what_it_starts(module, module, arguments, inner);
        }
    }

    /// Follows `npm run lint`, `yarn test` and the like into `package.json`.
    fn package_script(&mut self, manager: &str, arguments: &[String], mut state: ShellState) {
        const FOLDER_FLAGS: &[&str] = &["--prefix", "--dir", "-C", "--cwd"];
        const WORKSPACE_WORDS: &[&str] = &[
            "-w",
            "--workspace",
            "-ws",
            "--ws",
            "--workspaces",
            "-r",
            "--recursive",
            "-F",
            "--filter",
            "workspace",
            "workspaces",
        ];
        flag_values(arguments, FOLDER_FLAGS).for_each(|folder| state.change_folder(Some(folder)));
        self.needs_its_folder(manager, &state);
        if has_any(before_separator(arguments), WORKSPACE_WORDS) {
            // Which members are meant is for the manager to say, so all of them count.
            let view = self.observer.view;
            for manifest in view.snapshot.named(&["package.json"], &view.workspace.memo) {
                let mut member = state.indirect();
                member.environment.cwd = manifest.parent().unwrap_or_default().under(self.observer.root());
                self.scripts_from_here_up(manager, arguments, member);
            }
        }
        self.scripts_from_here_up(manager, arguments, state);
    }

    fn scripts_from_here_up(&mut self, manager: &str, arguments: &[String], mut state: ShellState) {
        let top = &self.observer.view.workspace.top;
        state.put_first_from_here_up("node_modules/.bin", top);
        let folders: Vec<PathBuf> =
            state.environment.cwd.ancestors().take_while(|it| it.starts_with(top)).map(PathBuf::from).collect();
        let nearest =
            |folder: PathBuf| Some((script::package_scripts(self.observer, &folder.join("package.json"))?, folder));
        let Some((scripts, folder)) = folders.into_iter().find_map(nearest) else { return };
        self.found.files.extend(RelPath::inside(self.observer.root(), &folder.join("package.json")));
        let words = before_separator(arguments);
        words.iter().for_each(|word| self.needs_whole(word));
        let is_asked = |name: &str| {
            words.iter().any(|word| text::wildcard_matches(if word == "t" { "test" } else { word }, name.as_bytes()))
        };
        let mut any = false;
        for (name, text) in &scripts {
            let is_hook = ["pre", "post"].iter().any(|when| name.strip_prefix(when).is_some_and(is_asked));
            any |= is_asked(name);
            if (is_asked(name) || is_hook)
                && self.followed.insert((folder.clone(), format!("{name} {}", state.is_aside)))
            {
                let mut inner = state.indirect();
                inner.environment.cwd.clone_from(&folder);
                self.shell_text(text, &mut inner);
            }
        }
        // Without such a script, these managers run the installed program of that name.
        let operand = arguments.iter().position(|word| !word.starts_with('-') && word != "run");
        if let Some(position) = operand.filter(|_| !any && manager != "npm") {
            self.program(&arguments[position..], &state.indirect());
            self.found.files.extend(self.in_repository(&arguments[position], &state));
        }
    }
}
