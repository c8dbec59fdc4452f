//! The private checkout: the working tree as it would be with only the revision's files changed.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::area::Area;
use super::mirror::{Mirror, Omissions, Pair};
use super::proofs::Proofs;
use super::revision::Head;
use super::revision_files::RevisionFiles;
use super::support::{CheckoutPlan, read_text};
use super::update::Update;
use super::{git_dir, neighbours, node, python, rust};
use crate::base::shape::{Shape, children, remove};
use crate::base::{
    Environment, Error, ErrorKind, FileKind, FileStatus, Redirect, RelPath, Result, cannot, text,
};
use crate::config::{Coverage, PatternSet};
use crate::tree::manifest::{self, Change};
use crate::tree::{Layout, Snapshot, Workspace};

/// Copies of ignored files leave this much of the disk free, and half of the rest.
const RESERVED_BYTES: u64 = 256 << 20;

/// A folder outside the repository that holds a revision. It is locked for as long as this lives.
pub struct PrivateCheckout<'a> {
    pub plan: CheckoutPlan<'a>,
    pub workspace: Workspace,
    /// What is here besides the revision's files, and is not ignored by the revision's own rules.
    pub unignored: Vec<PathBuf>,
    pub omissions: Omissions,
    hooks_folder: PathBuf,
    _area: Area,
}

impl<'a> PrivateCheckout<'a> {
    pub fn open(files: &'a RevisionFiles, area: Area) -> Result<Self> {
        let stand_in_for_root = area.folder.join("tree");
        let top = neighbours::checkout_top(&stand_in_for_root, files.working_tree.root());
        let plan = make_plan(files, &top, &area.folder);
        let proofs_file = area.folder.join("copies");
        let mut is_new = !proofs_file.exists() || !top.exists();
        loop {
            if is_new {
                remove(&stand_in_for_root)?;
                remove(&plan.folder)?;
            }
            neighbours::shape(plan.top, &plan.redirect, &plan.hidden_neighbours)
                .apply(&stand_in_for_root)?;
            let proofs = Proofs::load(Some(proofs_file.clone()));
            let written = write_files(files, &plan, &top, &proofs, is_new);
            if written.is_err() {
                proofs.keep_all();
            }
            proofs.save();
            let layout = Layout {
                root: top.clone(),
                hidden: Vec::new(),
                ..files.working_tree.layout.clone()
            };
            let workspace = Workspace::open(layout, |_| ());
            let verified =
                |omissions| Ok((omissions, verify(&workspace.scan(), &files.comparison.revision)?));
            match written.and_then(verified) {
                Ok((omissions, unignored)) => {
                    let _ = workspace.save();
                    let unignored = unignored.iter().map(|path| path.under(&top)).collect();
                    let hooks_folder = files.pinned.repository.common_dir.join("hooks");
                    return Ok(Self {
                        plan,
                        workspace,
                        unignored,
                        omissions,
                        hooks_folder,
                        _area: area,
                    });
                }
                Err(error) if is_new || error.kind == ErrorKind::Interrupted => {
                    return Err(
                        error.at(format!("cannot make the private checkout in {}", top.display()))
                    );
                }
                // Whatever a task has left here, starting afresh fixes it.
                Err(_) => is_new = true,
            }
        }
    }

    pub fn top(&self) -> &Path {
        self.workspace.root()
    }

    /// How a task runs here under other conditions than in a plain run of the same files, if it
    /// does.
    pub fn shortcoming(&self) -> Option<String> {
        let lock_files = [python::LOCK_FILES, node::LOCK_FILES].concat();
        let is_lock_file = |path: &&&RelPath| {
            lock_files.iter().any(|name| text::wildcard_matches(name, path.name()))
        };
        if let Some((path, why)) = self.omissions.failed.iter().min() {
            let path = path.strip_prefix(self.plan.top).unwrap_or(path).display();
            return Some(format!("{path} could not be copied: {why}"));
        }
        let lock_file = self.plan.differing.iter().find(is_lock_file)?;
        Some(format!(
            "{lock_file} differs from the working tree's, and firsttry could not install its dependencies: tasks start with the working tree's"
        ))
    }
}

impl Drop for PrivateCheckout<'_> {
    /// A task that installs a git hook does so for the user's repository, so the hook must not name
    /// the checkout.
    fn drop(&mut self) {
        let copies = self.plan.redirect.copies.iter().cloned();
        let back = Redirect { copies: copies.map(|(original, copy)| (copy, original)).collect() };
        for (name, status) in children(&self.hooks_folder).unwrap_or_default() {
            let hook = self.hooks_folder.join(name);
            let text = read_text(&hook).filter(|_| status.kind == FileKind::File);
            if let Some(text) = text.and_then(|text| back.literal_text(&text)) {
                let _ = Shape::File(text, status.mode).apply(&hook);
            }
        }
    }
}

fn make_plan<'a>(files: &'a RevisionFiles, top: &Path, area: &Path) -> CheckoutPlan<'a> {
    let working_tree = &files.working_tree;
    let inherited = Environment::new(&working_tree.layout.home);
    let mut plan = CheckoutPlan {
        top: working_tree.root(),
        files: &files.comparison.revision,
        differing: files.comparison.differences.keys().collect(),
        memo: &working_tree.memo,
        folder: area.join("outside"),
        redirect: Redirect { copies: vec![(working_tree.root().to_owned(), top.to_owned())] },
        generated: Vec::new(),
        search_path: std::env::split_paths(inherited.get("PATH").unwrap_or_default()).collect(),
        variables: BTreeMap::new(),
        unkeyed_variables: Vec::new(),
        hidden_neighbours: Vec::new(),
        inherited,
    };
    python::prepare(&mut plan);
    rust::prepare(&mut plan);
    node::prepare(&mut plan);
    neighbours::copy_those_named_whole(&mut plan, files.config_on_disk.as_ref(), top);
    plan
}

fn write_files(
    files: &RevisionFiles,
    plan: &CheckoutPlan,
    top: &Path,
    proofs: &Proofs,
    is_new: bool,
) -> Result<Omissions> {
    let RevisionFiles { listing, comparison, working_tree, .. } = files;
    let (root, outputs) = outputs_for_dependents(files, top);
    let is_output = |path: &Path, kind: FileKind| {
        let takes = |set: &&PatternSet, path: &RelPath| match kind {
            FileKind::Folder => set.coverage(path) == Coverage::All,
            _ => set.matches(path),
        };
        !outputs.is_empty()
            && RelPath::inside(&root, path)
                .is_some_and(|path| outputs.iter().any(|set| takes(set, &path)))
    };
    let disk = rustix::fs::statvfs(top.parent().unwrap_or(top));
    let free = disk.map_or(u64::MAX, |disk| disk.f_bavail.saturating_mul(disk.f_frsize));
    let mirror = Mirror::new(
        &plan.redirect,
        proofs,
        working_tree,
        &is_output,
        free.saturating_sub(RESERVED_BYTES) / 2,
    );

    let make_folder_for = |path: &Path| {
        std::fs::create_dir_all(path.parent().unwrap_or(path)).map_err(cannot("make", path))
    };
    for (original, copy) in plan.redirect.copies.iter().skip(1).cloned() {
        make_folder_for(&copy)?;
        let (found, existing) = (FileStatus::of(&original).ok(), FileStatus::of_link(&copy).ok());
        mirror.update(&Pair { original, found, copy, existing }, false)?;
    }
    for (path, shape) in &plan.generated {
        make_folder_for(path)?;
        shape.apply(path)?;
    }
    // A repository of dotfiles ignores everything else that the user has.
    let holds_home = plan.inherited.path("HOME").is_some_and(|home| home.starts_with(plan.top));
    Update {
        listing,
        comparison,
        working_tree,
        mirror: &mirror,
        top,
        is_new,
        copies_ignored: !holds_home,
    }
    .run()?;

    let head = files.revision.head(&files.pinned.repository)?;
    for part in &listing.parts {
        let detached = Head::detached(&part.tree);
        git_dir::attach(
            part,
            top,
            if part.path.is_root() { &head } else { &detached },
            &comparison.absent,
        )?;
    }
    let mut omissions = mirror.into_omissions();
    if holds_home {
        omissions
            .failed
            .push((plan.top.join("*"), "the working tree holds your home folder".into()));
    }
    Ok(omissions)
}

/// The config's root in the checkout, and the outputs that other tasks are declared to wait for.
/// Those are made from the revision, or restored from a pass, each time.
fn outputs_for_dependents<'f>(
    files: &'f RevisionFiles,
    top: &Path,
) -> (PathBuf, Vec<&'f PatternSet>) {
    let Some(config) = &files.config_on_disk else { return Default::default() };
    let dependents = config.tasks.iter().filter(|task| task.cmd.is_some());
    let needed: BTreeSet<usize> = dependents.flat_map(|task| task.deps.iter().copied()).collect();
    let outputs = needed
        .into_iter()
        .map(|task| &config.tasks[task].outputs)
        .filter(|outputs| !outputs.is_empty());
    (
        RelPath::inside(files.working_tree.root(), &config.root).unwrap_or_default().under(top),
        outputs.collect(),
    )
}

/// Fails unless `found` has every file of `revision`. Returns the outermost paths that hold only
/// other files.
fn verify(found: &Snapshot, revision: &Snapshot) -> Result<BTreeSet<RelPath>> {
    crate::base::interrupt::check()?;
    let mut others = BTreeSet::new();
    if found.fingerprint() != revision.fingerprint() {
        for (path, change) in
            manifest::changes(&manifest::encode(revision), found).unwrap_or_default()
        {
            if change != Change::Added {
                return Err(Error::io(format!("{path} changed while it was being copied"))
                    .hint("try again"));
            }
            others.extend(
                path.ancestors()
                    .take_while(|path| !path.is_root() && !revision.has_folder(path))
                    .last(),
            );
        }
    }
    Ok(others)
}
