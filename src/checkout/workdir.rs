//! A place where a revision can be judged, and the checks that a verdict reached there is the
//! revision's.

use std::path::{Path, PathBuf};

use super::area::Area;
use super::comparison::Difference;
use super::mirror::Omissions;
use super::private::PrivateCheckout;
use super::revision::Revision;
use super::revision_files::{RevisionFiles, real_config_path};
use super::variables;
use crate::base::{Digest, Error, RelPath, Result, interrupt};
use crate::config::{self, Config, PatternSet, Task, TaskId};
use crate::detect;
use crate::engine::{CacheUse, Engine, Mode, Options, Plan, Run, TaskLookup, Verdict};
use crate::tree::manifest::{self, Change};
use crate::tree::{EntryKind, Layout, Selector, Snapshot};

/// Where a revision's files are, with that revision's config.
pub struct RevisionWorkdir<'a> {
    pub config: Config,
    pub layout: Layout,
    files: &'a RevisionFiles<'a>,
    place: Place<'a>,
}

enum Place<'a> {
    /// The working tree, which holds the revision.
    WorkingTree,
    /// The working tree, with the revision's files assumed in place of its own. Passes can be
    /// found, but no task can run.
    Assumed,
    Checkout(Box<PrivateCheckout<'a>>),
}

/// What came of preparing a workdir.
pub enum Prepared<'a> {
    Ready(Box<RevisionWorkdir<'a>>),
    /// The revision has no config. The working tree has the one named, if any.
    Unconfigured(Error, Option<PathBuf>),
}

/// Why a workdir gave no verdict for the revision.
pub enum Unfit {
    /// A task has to run, or its key needs the revision's files on disk.
    NeedsFiles,
    /// This task asks git, which would here answer for another revision, as it does under `git
    /// commit -a`.
    AsksGit(TaskId),
    /// This file changed, so what passed is not what git holds.
    Changed(RelPath),
}

impl<'a> RevisionWorkdir<'a> {
    /// The working tree. Where it differs from the revision, it can only answer from stored passes,
    /// and is `None` if it may not even have the revision's config.
    pub fn in_working_tree(files: &'a RevisionFiles) -> Result<Option<Prepared<'a>>> {
        let top = files.working_tree.root();
        // Read again, so that it is no older than the scan that vouches for it.
        let config = match detect::load(files.start, files.named_config) {
            Ok(config) => config,
            Err(_) if !files.is_working_tree() => return Ok(None),
            Err(error) if has_no_config(files.start, files.named_config, top) => {
                return Ok(Some(Prepared::Unconfigured(error, None)));
            }
            Err(error) => return Err(error),
        };
        let (on_disk, revision) = (&files.comparison.on_disk, &files.comparison.revision);
        let has_links =
            || !revision.irregular_entries(&Selector::new(&PatternSet::everything())).is_empty();
        let is_link = |snapshot: &Snapshot, path: &RelPath| {
            snapshot.file(path).is_some_and(|entry| entry.kind == EntryKind::Link)
        };
        let cannot_be_assumed = |(path, kind): (&RelPath, &Difference)| {
            let file = path.under(top);
            let decides_config = match kind {
                Difference::Changed => config.sources.depend_on_content(&file),
                Difference::Extra => config.sources.depend_on_existence(&file),
                Difference::Missing => config.sources.depend_on_existence(&file) || has_links(),
            };
            decides_config
                || path.name() == b".gitignore"
                || is_link(on_disk, path)
                || is_link(revision, path)
        };
        if files.comparison.differences.iter().any(cannot_be_assumed) {
            return Ok(None);
        }
        let place = if files.is_working_tree() { Place::WorkingTree } else { Place::Assumed };
        let layout = Layout::new(&config.root, files.start);
        Ok(Some(Prepared::Ready(Box::new(Self { config, layout, files, place }))))
    }

    /// The private checkout, brought to the revision.
    pub fn in_checkout(files: &'a mut RevisionFiles, say: &dyn Fn(&str)) -> Result<Prepared<'a>> {
        let area = Area::lock(files.working_tree.root(), say)?;
        // Waiting, or a run in place, may have taken long.
        files.compare_again()?;
        let files = &*files;
        let checkout = PrivateCheckout::open(files, area)?;
        let (top, private_top) = (files.working_tree.root(), checkout.top());
        let copy_of =
            |path: &Path| RelPath::inside(top, path).unwrap_or_default().under(private_top);
        let start = copy_of(files.start);
        let start = start.ancestors().find(|folder| folder.is_dir()).unwrap_or(private_top);
        let named = real_config_path(files.start, files.named_config).map(|file| copy_of(&file));
        let file_on_disk = match &files.config_on_disk {
            Some(config) => config.file.clone(),
            None => broken_config(files.start, top),
        };
        let mut config = match detect::load(start, named.as_deref()) {
            // Detected checks are no stand-in for those that the project has chosen.
            Ok(config) if config.file.is_some() || file_on_disk.is_none() => config,
            Err(mut error) if !has_no_config(start, named.as_deref(), private_top) => {
                error.message = error.message.replace(&format!("{}/", private_top.display()), "");
                return Err(error.at(format!("in {}", files.revision)));
            }
            _ => {
                let error =
                    Error::config(format!("there is no firsttry config in {}", files.revision));
                return Ok(Prepared::Unconfigured(error, file_on_disk));
            }
        };
        let root = RelPath::inside(private_top, &config.root).ok_or_else(|| {
            Error::config(format!(
                "in {}, a link leads the root out of the repository",
                files.revision
            ))
        })?;
        variables::refuse_ways_back(&config, &files.listing, private_top, &checkout.plan)?;
        variables::redirect(&mut config, &root.under(top), &checkout.plan)?;

        let home = Some(root.under(top)).filter(|home| home.is_dir());
        let home = home.unwrap_or_else(|| files.working_tree.layout.home.clone());
        let mut layout = Layout { root: config.root.clone(), ..Layout::new(&home, files.start) };
        // The keys must leave out the same paths as they do in the working tree.
        let hidden = files
            .working_tree
            .layout
            .hidden
            .iter()
            .chain([&layout.cache_dir])
            .filter(|path| path.starts_with(top));
        layout.hidden =
            hidden.map(|path| copy_of(path)).chain(checkout.unignored.iter().cloned()).collect();
        layout.copies = checkout.plan.redirect.copies[1..].to_vec();
        if let Some(shortcoming) = checkout.shortcoming() {
            say(&format!("No pass will be stored: {shortcoming}"));
        }
        Ok(Prepared::Ready(Box::new(Self {
            config,
            layout,
            files,
            place: Place::Checkout(Box::new(checkout)),
        })))
    }

    pub fn can_run_tasks(&self) -> bool {
        !matches!(self.place, Place::Assumed)
    }

    fn root(&self) -> RelPath {
        let top = match &self.place {
            Place::Checkout(checkout) => checkout.top(),
            _ => self.files.working_tree.root(),
        };
        RelPath::inside(top, &self.config.root).unwrap_or_default()
    }

    pub fn options(&self) -> Options {
        let mut options =
            Options { untracked: self.files.untracked_below(&self.root()), ..Options::default() };
        if let Place::Checkout(checkout) = &self.place {
            options.unkeyed_env.clone_from(&checkout.plan.unkeyed_variables);
            options.no_store = checkout.shortcoming();
            let folders = checkout.omissions.build_folders.iter();
            options.unbuilt_folders =
                folders.filter_map(|folder| checkout.plan.redirect.path(folder)).collect();
        }
        options
    }

    pub fn revision(&self) -> &Revision {
        self.files.revision
    }

    /// Makes `engine` see the revision's files, where those on disk are others.
    pub fn show_files_to(&self, engine: &mut Engine) {
        if let Place::Assumed = self.place {
            let (comparison, root) = (&self.files.comparison, self.root());
            engine
                .workspace
                .assume(comparison.revision.below(&root), comparison.on_disk.below(&root));
        }
    }

    /// Carries out `plan`, unless its verdict would not be the revision's. Red is red, whatever
    /// else has happened.
    pub fn run(&self, plan: Plan) -> Result<Result<Run, Unfit>> {
        let fitness = if self.can_run_tasks() {
            self.check_commands(&plan)
        } else {
            self.look_up_all(&plan)?.map(drop)
        };
        let run = match fitness {
            Err(unfit) => return Ok(Err(unfit)),
            Ok(()) if self.can_run_tasks() => Some(plan.run()?),
            Ok(()) => plan.cached_run()?,
        };
        let Some(run) = run else { return Ok(Err(Unfit::NeedsFiles)) };
        let only_looked = run.is_zero_run
            || run.mode != Mode::Run
            || (run.tasks.iter().all(|task| task.cmd.is_none() || task.cache == CacheUse::Hit)
                && self.config.tasks.iter().all(|task| task.outputs.is_empty()));
        let changed = if run.is_green() {
            self.changed_file(only_looked.then_some(run.fingerprint))?
        } else {
            None
        };
        Ok(changed.map_or(Ok(run), |path| Err(Unfit::Changed(path))))
    }

    /// Looks up the tasks of `plan`, unless their keys would not be the revision's.
    pub fn look_up_all<'p>(&self, plan: &Plan<'p>) -> Result<Result<Vec<TaskLookup<'p>>, Unfit>> {
        if let Err(unfit) = self.check_commands(plan) {
            return Ok(Err(unfit));
        }
        let lookups = plan.look_up_all()?;
        let top = self.files.working_tree.root();
        let mut differing = self.files.comparison.differences.keys().map(|path| path.under(top));
        // A later task may read an output that is not what the revision's pass made.
        let has_other_outputs = |lookup: &TaskLookup| matches!(&lookup.verdict, Verdict::Hit(hit) if !hit.to_restore.is_empty());
        let is_looked_at = |file: PathBuf| {
            lookups.iter().any(|lookup| lookup.computed.looked_on_disk(&file, &self.config.root))
        };
        let is_misled = !self.can_run_tasks()
            && (lookups.iter().any(has_other_outputs) || differing.any(is_looked_at));
        Ok(if is_misled { Err(Unfit::NeedsFiles) } else { Ok(lookups) })
    }

    /// Fails if git, a probe or a `version` command would here tell of the working tree and not of
    /// the revision. The private checkout has a HEAD and an index of its own.
    fn check_commands(&self, plan: &Plan) -> Result<(), Unfit> {
        let pinned = &self.files.pinned;
        let asks_git = |task: &&Task| names_git(task) || plan.asks_git(task);
        let mut tasks = plan.tasks().map(|(_, task)| task);
        let asks_anything =
            |task: &Task| !task.probes.is_empty() || task.version.is_some() || asks_git(&task);
        match self.place {
            Place::Assumed if tasks.any(asks_anything) => Err(Unfit::NeedsFiles),
            Place::WorkingTree if !pinned.is_ordinary_index() => match tasks.find(asks_git) {
                Some(task) if !pinned.is_what_git_sees() => Err(Unfit::AsksGit(task.id.clone())),
                _ => Ok(()),
            },
            _ => Ok(()),
        }
    }

    /// A file that is no longer the revision's. `only_seen` is the fingerprint of the one scan that
    /// a verdict rests on, if nothing was started or restored after it.
    pub fn changed_file(&self, only_seen: Option<Digest>) -> Result<Option<RelPath>> {
        self.files.pinned.confirm()?;
        let comparison = &self.files.comparison;
        let everything = Selector::new(&PatternSet::everything());
        let changed = match &self.place {
            Place::Assumed => None,
            _ if only_seen == Some(comparison.revision.fingerprint()) => None,
            // The user may be at work here, so even an edit that was undone casts doubt.
            Place::WorkingTree => {
                self.files.working_tree.scan().first_change(&comparison.on_disk, &everything)
            }
            // Only tasks write here, and what they add they would add in any clone.
            Place::Checkout(checkout) => {
                let changes = manifest::changes(
                    &manifest::encode(&comparison.revision),
                    &checkout.workspace.scan(),
                );
                changes
                    .into_iter()
                    .flatten()
                    .find(|(_, change)| *change != Change::Added)
                    .map(|(path, _)| path)
            }
        };
        interrupt::check().map(|()| changed)
    }

    /// How the place where the tasks ran differs from the working tree, for after a failure.
    pub fn differences(&self) -> Vec<String> {
        let Place::Checkout(checkout) = &self.place else { return Vec::new() };
        let line = |path: &Path, how: &str| {
            let path = path
                .strip_prefix(checkout.top())
                .or(path.strip_prefix(checkout.plan.top))
                .unwrap_or(path);
            format!("{} ({how})", path.display())
        };
        let Omissions { failed, build_folders } = &checkout.omissions;
        let mut omitted: Vec<_> =
            failed.iter().map(|(path, why)| line(path, &format!("not copied: {why}"))).collect();
        omitted.extend(build_folders.iter().map(|path| line(path, "not copied: tasks build it")));
        omitted.extend(
            checkout
                .unignored
                .iter()
                .map(|path| line(path, "copied, but the commit does not ignore it")),
        );
        omitted.sort();
        [self.files.differences(), omitted].concat()
    }
}

/// A probe, or `tools = ["git"]`, may tell of a use of git that the key does not find.
fn names_git(task: &Task) -> bool {
    let commands = task.cmd.iter().chain(&task.probes).map(ToString::to_string);
    let mut texts = commands.chain(task.tools.iter().flatten().cloned());
    let ends_word = |letter: char| !letter.is_alphanumeric() && letter != '.';
    texts.any(|text| text.split(ends_word).any(|word| matches!(word, "git" | "staged")))
}

/// The nearest config file, given that it cannot be loaded.
fn broken_config(start: &Path, top: &Path) -> Option<PathBuf> {
    let mut folders = start.ancestors().take_while(|folder| folder.starts_with(top));
    let folder =
        folders.find(|folder| config::locate::in_folder(folder, &detect::read_members).is_err())?;
    config::locate::NAMES.iter().map(|name| folder.join(name)).find(|file| file.exists())
}

fn has_no_config(start: &Path, named: Option<&Path>, top: &Path) -> bool {
    let mut folders = start.ancestors().take_while(|folder| folder.starts_with(top));
    named.is_none()
        && folders.all(|folder| {
            matches!(config::locate::in_folder(folder, &detect::read_members), Ok(None))
        })
        && detect::finds_nothing(start)
}
