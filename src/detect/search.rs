//! Finds the projects of a repository, and asks each language for their checks.

use std::collections::{BTreeSet, VecDeque};
use std::path::Path;

use super::node::NODE;
use super::{
    Check, Findings, Folder, LANGUAGES, Language, ProjectInvocations, Trigger, WhenSelected, below,
};
use crate::base::Result;
use crate::config::NotChecked;
use crate::config::locate::is_git_top;
use crate::shell::arguments::file_name;

const MAX_DEPTH: usize = 3;
/// Below the top level, no more folders than this are opened: a zero-run has to stay instant.
const MAX_FOLDERS: usize = 64;
/// These usually hold projects, so they are searched first.
const CONTAINERS: &[&str] = &[
    "apps", "packages", "services", "libs", "crates", "projects", "modules", "bindings", "clients",
];
/// Whatever projects these hold are not the repository's own.
#[rustfmt::skip]
const NOT_PROJECTS: &[&str] = &[
    "node_modules", "vendor", "third_party", "3rdparty", "external", "deps", "examples", "example",
    "_examples", "samples", "testdata", "fixtures", "templates", "template", "tests", "test",
    "__tests__", "__pycache__", "target", "venv",
];
/// The projects in these accompany the main one, and are seldom installed with it.
const ACCOMPANYING: &[&str] = &[
    "docs",
    "doc",
    "website",
    "site",
    "demo",
    "playground",
    "bench",
    "benches",
    "benchmark",
    "benchmarks",
    "fuzz",
    "e2e",
];
/// The manifests of languages that detection knows no checks for.
#[rustfmt::skip]
const OTHER_MANIFESTS: &[&str] = &[
    "pom.xml", "build.gradle", "build.gradle.kts", "build.sbt", "composer.json", "mix.exs",
    "Package.swift", "pubspec.yaml", "deno.json", "build.zig", "meson.build", "stack.yaml",
    "global.json",
];

/// One language's findings in one folder.
pub struct FoundProject {
    pub folder: Folder,
    language: &'static Language,
    pub findings: Findings,
}

impl FoundProject {
    /// Whether it has checks, and `folder` is its own or lies below that.
    fn has_checks_around(&self, folder: &Folder) -> bool {
        !self.findings.checks.is_empty() && below(&folder.relative, &self.folder.relative).is_some()
    }
}

/// All that detection found below a root.
pub struct ProjectSearch {
    pub projects: Vec<FoundProject>,
    pub invocations: ProjectInvocations,
    pub not_checked: Vec<NotChecked>,
    visited: BTreeSet<String>,
}

impl ProjectSearch {
    /// The projects below `root`, for someone who works in the folder `start`.
    pub fn run(root: &Folder, start: &Path) -> Result<Self> {
        let invocations = ProjectInvocations::of_repository(root);
        let mut search = Self {
            projects: Vec::new(),
            invocations,
            not_checked: Vec::new(),
            visited: BTreeSet::new(),
        };
        search.add(root)?;
        let members =
            search.projects.iter().filter_map(|project| project.findings.members.as_ref());
        let members =
            members.flat_map(|members| &members.all).filter(|member| member.language == NODE.name);
        search.visited.extend(members.map(|member| member.folder.to_string()));

        let start = start
            .strip_prefix(root.absolute())
            .ok()
            .and_then(Path::to_str)
            .and_then(|path| root.at(path));
        let on_the_way = start
            .iter()
            .flat_map(|start| Path::new(&start.relative).ancestors())
            .filter_map(Path::to_str);
        let on_the_way: BTreeSet<String> = on_the_way.map(String::from).collect();
        let mut candidates = on_the_way.clone();
        // Outside a repository, neighbouring projects have nothing to do with each other.
        if is_git_top(&root.absolute()) {
            candidates.extend(search.folders_below(root));
            let of_commands = search.invocations.nodes().iter().map(|node| &node.invocation.folder);
            candidates.extend(
                of_commands
                    .filter(|path| !path.split('/').any(|name| NOT_PROJECTS.contains(&name)))
                    .cloned(),
            );
        }
        search.add_each(root, &candidates, &on_the_way)?;
        if let Some(start) = start
            .filter(|start| !start.is_root() && search.is_empty() && is_git_top(&root.absolute()))
        {
            search.add_each(root, &search.folders_below(&start), &on_the_way)?;
        }
        search.focus_on(&on_the_way);
        Ok(search)
    }

    /// Where projects only lie side by side, a run from inside one is about that one.
    fn focus_on(&mut self, on_the_way: &BTreeSet<String>) {
        let mut with_checks =
            self.projects.iter().filter(|project| !project.findings.checks.is_empty());
        let outermost = with_checks.find(|project| on_the_way.contains(&project.folder.relative));
        let Some(focus) = outermost.map(|project| project.folder.relative.clone()) else { return };
        let others = self
            .projects
            .iter_mut()
            .filter(|project| below(&project.folder.relative, &focus).is_none());
        let checks = others.flat_map(|project| &mut project.findings.checks);
        for check in checks.filter(|check| check.selection != WhenSelected::Implied) {
            check.selection = WhenSelected::Never(format!("the run started in {focus}"));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.projects.iter().all(|project| project.findings.checks.is_empty())
    }

    /// The folders below `top` that may hold a project, nearest first.
    fn folders_below(&self, top: &Folder) -> BTreeSet<String> {
        for name in project_files() {
            top.note_search(name);
        }
        let (mut found, mut pending, mut budget) =
            (BTreeSet::new(), VecDeque::from([(top.clone(), 0)]), MAX_FOLDERS);
        while let Some((parent, depth)) = pending.pop_front() {
            let is_container = CONTAINERS.contains(&file_name(&parent.relative));
            for folder in parent.subfolders() {
                let name = file_name(&folder.relative);
                let is_free = depth == 0 || is_container;
                let is_skipped = name.starts_with('.') || NOT_PROJECTS.contains(&name);
                if is_skipped
                    || self.visited.contains(&folder.relative)
                    || (budget == 0 && !is_free)
                {
                    continue;
                }
                budget -= usize::from(!is_free);
                // A nested repository has checks of its own, and a Python package holds no project.
                if (depth == 0 && folder.ignores(""))
                    || [".git", "pyvenv.cfg"].iter().any(|name| folder.lists(name))
                {
                    continue;
                }
                found.insert(folder.relative.clone());
                if depth + 1 < MAX_DEPTH && !folder.lists("__init__.py") {
                    pending.push_back((folder, depth + 1));
                }
            }
        }
        found
    }

    /// A broken manifest is an error only where the user works: elsewhere it may be a template.
    fn add_each(
        &mut self,
        root: &Folder,
        paths: &BTreeSet<String>,
        on_the_way: &BTreeSet<String>,
    ) -> Result<()> {
        for folder in paths.iter().filter_map(|path| root.at(path)) {
            let is_project =
                || project_files().any(|name| folder.lists(name)) && !folder.ignores("");
            if self.visited.contains(&folder.relative) || !is_project() {
                continue;
            }
            match self.add(&folder) {
                Err(error) if !on_the_way.contains(&folder.relative) => {
                    self.not_checked
                        .push(NotChecked { name: folder.locate(""), reason: error.message });
                }
                result => result?,
            }
        }
        Ok(())
    }

    fn add(&mut self, folder: &Folder) -> Result<()> {
        self.visited.insert(folder.relative.clone());
        if !is_accompanying(folder) {
            self.invocations.add_project(folder);
        }
        let first = self.projects.len();
        for language in LANGUAGES {
            if folder.is_root() || language.files().any(|name| folder.has(name)) {
                let mut findings = (language.checks)(folder, &self.invocations)?;
                self.defer_to_outer_projects(language, folder, &mut findings);
                self.projects.push(FoundProject { folder: folder.clone(), language, findings });
            }
        }
        let is_nested = self.projects[..first].iter().any(|outer| outer.has_checks_around(folder));
        for language in LANGUAGES.iter().filter(|_| !is_nested) {
            let found: Vec<&Check> = self.projects[first..]
                .iter()
                .flat_map(|project| &project.findings.checks)
                .collect();
            let checks = (language.fallback_checks)(folder, &self.invocations, &found);
            self.projects.push(FoundProject {
                folder: folder.clone(),
                language,
                findings: checks.into(),
            });
        }
        let is_named = |file: &str| {
            self.not_checked.iter().any(|outer| outer.name.rsplit('/').next() == Some(file))
        };
        if let Some(file) = folder.first_of(OTHER_MANIFESTS).filter(|file| !is_named(file)) {
            let reason = "detection knows no checks for this kind of project".into();
            self.not_checked.push(NotChecked { name: folder.locate(file), reason });
        }
        Ok(())
    }

    /// Whether `outer` has claimed each call of CI that `inner` stands for.
    fn has_ci_calls_of(&self, outer: &Check, inner: &Check) -> bool {
        let is_in_ci =
            |index: &usize| self.invocations.nodes()[*index].invocation.trigger == Trigger::Ci;
        inner
            .claims
            .all()
            .filter(is_in_ci)
            .all(|index| outer.claims.all().any(|claimed| claimed == index))
    }

    /// Drops the checks that a project around `folder` already makes there, and holds back those of
    /// lesser projects.
    fn defer_to_outer_projects(
        &self,
        language: &Language,
        folder: &Folder,
        findings: &mut Findings,
    ) {
        let is_outer = |outer: &&FoundProject| {
            outer.language.name == language.name && outer.has_checks_around(folder)
        };
        let mut reason = None;
        for outer in self.projects.iter().filter(is_outer) {
            let is_made = |check: &Check| {
                let is_same =
                    |made: &Check| made.name == check.name && self.has_ci_calls_of(made, check);
                let is_shared = check.selection == WhenSelected::Implied
                    || outer.findings.checks.iter().any(is_same);
                is_shared && (language.reaches)(&check.name, &outer.folder, folder)
            };
            findings.checks.retain(|check| !is_made(check));
            reason =
                Some(WhenSelected::IfInCi("it is inside another project of its language".into()));
        }
        if is_accompanying(folder) {
            reason = Some(WhenSelected::Never("its folder only accompanies the project".into()));
        }
        for check in
            findings.checks.iter_mut().filter(|check| check.selection == WhenSelected::Usually)
        {
            check.selection = reason.clone().unwrap_or_default();
        }
    }
}

fn project_files() -> impl Iterator<Item = &'static str> {
    LANGUAGES.iter().flat_map(Language::files).chain(OTHER_MANIFESTS.iter().copied())
}

fn is_accompanying(folder: &Folder) -> bool {
    folder.relative.split('/').any(|name| ACCOMPANYING.contains(&name))
}
