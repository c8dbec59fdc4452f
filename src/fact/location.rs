//! Paths in a form that means the same in every clone, and in the private checkout.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::base::{Environment, PathExt, RelPath};
use crate::tree::{Layout, Workspace};

/// Where the system keeps its own files.
const SYSTEM_FOLDERS: &[&str] = &[
    "/usr",
    "/bin",
    "/sbin",
    "/lib",
    "/lib32",
    "/lib64",
    "/libx32",
    "/etc",
    "/opt",
    "/nix",
    "/gnu",
    "/snap",
    "/run",
    "/var/lib",
    "/var/db",
    "/var/run",
    "/var/ssl",
    "/home/linuxbrew",
];

/// A path, as the way to it from a place that every clone has.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Location {
    pub anchor: Anchor,
    pub path: RelPath,
}

/// The place that a location starts from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Anchor {
    /// So many folders above the root; 0 is the root itself.
    Root(u8),
    Home,
    /// The top of the file system.
    Top,
}

impl Location {
    pub fn in_root(path: RelPath) -> Self {
        Self { anchor: Anchor::Root(0), path }
    }

    pub fn is_in_root(&self) -> bool {
        self.anchor == Anchor::Root(0)
    }

    pub fn join(&self, name: &[u8]) -> Self {
        Self { anchor: self.anchor, path: self.path.join(name) }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let start = match self.anchor {
            Anchor::Root(0) if self.path.is_root() => "./".into(),
            Anchor::Root(up) => "../".repeat(up.into()),
            Anchor::Home => "~/".into(),
            Anchor::Top => "/".into(),
        };
        write!(formatter, "{start}{}", self.path)
    }
}

/// Turns paths into locations and back, for one root.
pub struct Places<'a> {
    pub layout: &'a Layout,
    home_folder: Option<PathBuf>,
    /// How far the root lies below the top of the git work tree. A checkout has its own copy of
    /// that much.
    depth_in_repository: usize,
}

impl<'a> Places<'a> {
    pub fn new(workspace: &'a Workspace, environment: &Environment) -> Self {
        let layout = &workspace.layout;
        let depth_in_repository =
            RelPath::inside(&workspace.top, &layout.root).map_or(0, |root| root.names().count());
        Self { layout, home_folder: environment.path("HOME"), depth_in_repository }
    }

    /// For paths that a task used, which are free of links.
    pub fn with_real_home(self) -> Self {
        Self { home_folder: self.home_folder.and_then(|folder| folder.real_path().ok()), ..self }
    }

    /// Where `location` is for the tree being checked.
    pub fn path(&self, location: &Location) -> PathBuf {
        let path = self.original_path(location);
        let copy = self
            .layout
            .copies
            .iter()
            .find_map(|(original, copy)| Some(RelPath::inside(original, &path)?.under(copy)));
        copy.unwrap_or(path)
    }

    /// As [`Self::path`], but never in a checkout's copy of an environment.
    pub fn original_path(&self, location: &Location) -> PathBuf {
        let top = Path::new("/");
        let start = match location.anchor {
            Anchor::Root(up) => {
                let up = usize::from(up);
                let root = if up <= self.depth_in_repository {
                    &self.layout.root
                } else {
                    &self.layout.home
                };
                root.ancestors().nth(up).unwrap_or(top)
            }
            Anchor::Home => self.home_folder.as_deref().unwrap_or(top),
            Anchor::Top => top,
        };
        location.path.under(start)
    }

    /// The folders above the git work tree that the user works in, the nearest first.
    pub fn ancestors(&self) -> impl Iterator<Item = &'a Path> + use<'a> {
        self.layout.home.ancestors().skip(self.depth_in_repository + 1)
    }

    /// What `path` stands for when the user's own working tree is checked.
    pub fn at_home(&self, path: &Path) -> PathBuf {
        let Layout { root, home, copies, .. } = self.layout;
        if root == home {
            return path.to_owned();
        }
        // Each folder above a checkout stands in for the one as far above the working tree.
        let pairs = copies.iter().map(|(original, copy)| (copy.as_path(), original.as_path()));
        let mut pairs = pairs.chain(
            root.ancestors().zip(home.ancestors()).take_while(|(ours, theirs)| ours != theirs),
        );
        pairs
            .find_map(|(ours, theirs)| Some(RelPath::inside(ours, path)?.under(theirs)))
            .unwrap_or_else(|| path.to_owned())
    }

    /// Whether `path` lies directly in one of the folders that a checkout has above it, to lead to
    /// the real ones.
    pub fn is_beside_checkout(&self, path: &Path) -> bool {
        let is_above = |folder: &Path| {
            self.layout
                .root
                .ancestors()
                .skip(self.depth_in_repository + 1)
                .any(|above| above == folder)
        };
        path.parent().is_some_and(|folder| is_above(folder) && self.at_home(folder) != folder)
    }

    pub fn is_above_root(&self, path: &Path) -> bool {
        self.layout.root.starts_with(path) || self.layout.home.starts_with(path)
    }

    /// The location of `path`. A neighbour of the root goes by the way to it, and a user's own
    /// setting by HOME.
    pub fn locate(&self, path: &Path) -> Location {
        let path = self.at_home(path);
        let mut ancestors = self.layout.home.ancestors().enumerate();
        let Some((up, shared, rest)) =
            ancestors.find_map(|(up, above)| Some((up, above, RelPath::inside(above, &path)?)))
        else {
            return self.locate_on_machine(&path);
        };
        let is_too_far = match self.in_home_folder(&path) {
            _ if up <= self.depth_in_repository => false,
            Some(_) if self.home_folder.as_deref() == Some(shared) => {
                up > 1 || rest.as_bytes().starts_with(b".")
            }
            Some(_) => self.in_home_folder(shared).is_none(),
            None => {
                self.is_system(&path)
                    || (up > 1 && ["/", "/tmp"].iter().any(|top| shared == Path::new(top)))
            }
        };
        match u8::try_from(up) {
            Ok(up) if !is_too_far => Location { anchor: Anchor::Root(up), path: rest },
            _ => self.locate_on_machine(&path),
        }
    }

    /// The location of `path` that leads to this very file from any clone on this machine.
    pub fn locate_on_machine(&self, path: &Path) -> Location {
        let path = self.at_home(path);
        match self.in_home_folder(&path) {
            Some(path) => Location { anchor: Anchor::Home, path },
            None => Location {
                anchor: Anchor::Top,
                path: RelPath::inside(Path::new("/"), &path).unwrap_or_default(),
            },
        }
    }

    /// Whether the absolute `path`, outside the root, is one of the system's files.
    pub fn is_system(&self, path: &Path) -> bool {
        self.in_home_folder(path).is_none()
            && SYSTEM_FOLDERS.iter().any(|folder| path.starts_with(folder))
    }

    pub fn is_in_repository(&self, location: &Location) -> bool {
        matches!(location.anchor, Anchor::Root(up) if usize::from(up) <= self.depth_in_repository)
    }

    fn in_home_folder(&self, path: &Path) -> Option<RelPath> {
        RelPath::inside(self.home_folder.as_deref().filter(|home| *home != Path::new("/"))?, path)
    }

    /// `text` without the paths that differ between clones, for hashing.
    pub fn portable_text(&self, text: &[u8]) -> Vec<u8> {
        use crate::base::text::split_at_folder;
        let Layout { root, home, copies, .. } = self.layout;
        let mut text = split_at_folder(text, root).join(b"\0".as_slice());
        for (original, copy) in copies {
            text = split_at_folder(&text, copy).join(original.as_os_str().as_encoded_bytes());
        }
        if root == home { text } else { split_at_folder(&text, home).join(b"\0".as_slice()) }
    }
}
