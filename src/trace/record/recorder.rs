//! What each call adds to a recording.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::path_tree::{MOST_PATHS_IN_VAIN, PathTree, Target};
use super::{Call, Caller, Found, Listing, ProgramId, Recording, StartedProgram, Uses, disk};
use crate::base::FastMap;

const MOST_LISTED_NAMES: usize = 1_000_000;
/// Further programs are told apart only by their names.
const MOST_PROGRAMS: usize = 4096;
/// Further patterns are taken to match anything.
const MOST_GLOBS: usize = 200;
const LONGEST_ARGUMENT: usize = 512;
/// A process reports on its own calls by asking about a path that starts so. No file can be there.
const REPORT: &[u8] = b"/dev/null/firsttry/";

/// Gathers a [`Recording`]. Each call is noted before it is made, so whether it worked shows only
/// afterwards.
pub struct Recorder {
    tree: PathTree,
    programs: FastMap<StartedProgram, ProgramId>,
    /// By folder, the nodes that the task has made or removed there.
    own_children: FastMap<usize, Vec<usize>>,
    listed_names: usize,
    /// The path that a thread only wants the kind of, having found it in a search.
    glances: FastMap<Caller, Vec<u8>>,
    /// All but the paths.
    pub recording: Recording,
}

impl Recorder {
    pub fn new() -> Self {
        let (programs, own_children, glances, recording) = Default::default();
        let mut recorder = Self {
            tree: PathTree::new(),
            programs,
            own_children,
            listed_names: 0,
            glances,
            recording,
        };
        // The default id is for a process of which nothing is known.
        recorder.number(StartedProgram::default());
        recorder
    }

    /// Numbers a program that a process has become. `executable` is the one that really runs, which
    /// for a script is its interpreter, and `arguments` are those that it really got, its own name
    /// first.
    pub fn start_program(
        &mut self,
        _parent: Option<ProgramId>,
        executable: &Path,
        arguments: &[Vec<u8>],
    ) -> ProgramId {
        let name = executable.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let text = |word: &Vec<u8>| {
            String::from_utf8_lossy(&word[..word.len().min(LONGEST_ARGUMENT)]).into_owned()
        };
        let arguments = (self.programs.len() < MOST_PROGRAMS)
            .then(|| arguments.iter().skip(1).map(text).collect());
        self.number(StartedProgram { name, arguments })
    }

    fn number(&mut self, program: StartedProgram) -> ProgramId {
        *self.programs.entry(program).or_insert_with_key(|program| {
            self.recording.programs.push(program.clone());
            ProgramId(self.recording.programs.len() as u32 - 1)
        })
    }

    /// Notes that something may have gone unseen.
    pub fn note_gap(&mut self, reason: impl FnOnce() -> String) {
        self.recording.gap.get_or_insert_with(reason);
    }

    pub fn note_call(&mut self, caller: Caller, call: Call) {
        self.try_to_note(caller, call);
    }

    /// `None` if the call leads nowhere that is recorded.
    fn try_to_note(&mut self, caller: Caller, call: Call) -> Option<()> {
        let program = caller.program;
        let mut resolve = |path, follows| self.tree.resolve(program, path, follows);
        match call {
            Call::Examine { path, .. } if path.starts_with(REPORT) => {
                self.take_report(caller, &path[REPORT.len()..])
            }
            Call::Examine { path, .. }
                if self.glances.get(&caller).is_some_and(|known| is_glance(known, path)) =>
            {
                None
            }
            Call::Examine { path, follows } => {
                resolve(path, follows).and_then(|at| self.look(program, &at, Uses::EXAMINED))
            }
            Call::Open { path, flags } => self.open(program, path, flags),
            Call::Execute(path) => resolve(path, true)
                .and_then(|at| self.look(program, &at, Uses::READ | Uses::EXECUTED)),
            Call::List(path) => {
                resolve(path, true).and_then(|at| self.list(program, &at, 1)).map(drop)
            }
            Call::Touch { path, follows } => {
                let target = resolve(path, follows)?;
                self.keep_checksum(&target);
                self.look(program, &target, Uses::EXAMINED)
            }
            Call::Truncate(path) => {
                let target = resolve(path, true)?;
                self.look(program, &target, Uses::EXAMINED);
                self.change(program, &target, Uses::WRITTEN)
            }
            Call::MakeFolder(path) | Call::MakeNode(path) | Call::MakeLink(path) => {
                let target = resolve(path, false)?;
                self.tree.has_made_links |= matches!(call, Call::MakeLink(_));
                // A program that tries a folder first, and then its missing parent, makes that only if need be.
                let parent = self.tree.nodes[target.node?].parent;
                let above = &self.tree.nodes[parent];
                if matches!(call, Call::MakeFolder(_))
                    && (above.found, above.uses) == (Found::Nothing, Uses::NONE)
                {
                    self.tree.note(program, parent, Uses::ENSURED);
                }
                self.create(program, &target)
            }
            Call::Remove(path) => {
                resolve(path, false).and_then(|at| self.change(program, &at, Uses::REMOVED))
            }
            Call::HardLink { from, to } => {
                let (from, to) = (resolve(from, false)?, resolve(to, false)?);
                self.keep_checksum(&from);
                self.look(program, &from, Uses::READ);
                self.tree.has_made_links |= matches!(disk::find(&from.path), Found::Link(_));
                self.create(program, &to)
            }
            Call::Rename { from, to } => {
                let (from, to) = (resolve(from, false)?, resolve(to, false)?);
                self.rename(program, &from, &to)
            }
        }
    }

    fn open(&mut self, program: ProgramId, path: &[u8], flags: i32) -> Option<()> {
        let has = |flag: i32| flags & flag == flag;
        let (is_exclusive, access) = (has(libc::O_CREAT | libc::O_EXCL), flags & libc::O_ACCMODE);
        let target = self.tree.resolve(program, path, !has(libc::O_NOFOLLOW) && !is_exclusive)?;
        if has(libc::O_DIRECTORY) {
            return self.look(program, &target, Uses::EXAMINED);
        } else if is_exclusive {
            return self.create(program, &target);
        } else if !has(libc::O_CREAT) {
            let is_read = access != libc::O_WRONLY && !has(libc::O_TRUNC);
            self.look(program, &target, if is_read { Uses::READ } else { Uses::EXAMINED });
            if access == libc::O_RDONLY || disk::find(&target.path) == Found::Nothing {
                return None;
            }
        }
        self.change(
            program,
            &target,
            if has(libc::O_TRUNC) { Uses::REPLACED } else { Uses::WRITTEN },
        );
        self.look(program, &target, if access == libc::O_WRONLY { Uses::NONE } else { Uses::READ })
    }

    fn look(&mut self, program: ProgramId, target: &Target, uses: Uses) -> Option<()> {
        let (reads, looks) = &mut self.tree.nodes[target.node?].counts;
        (*reads, *looks) =
            (reads.saturating_add(uses.has_any(Uses::READ).into()), looks.saturating_add(1));
        self.tree.note(program, target.node?, uses);
        None
    }

    /// Call it before a file's stamp changes, after which only its content can show that it is the
    /// same.
    fn keep_checksum(&mut self, target: &Target) {
        if let Some(used) = target.node.map(|node| &mut self.tree.nodes[node])
            && matches!(used.found, Found::File(_))
            && used.checksum.is_none()
            && disk::find(&target.path) == used.found
        {
            used.checksum = disk::checksum(&target.path);
        }
    }

    /// Notes one of [`Uses::CHANGED`].
    fn change(&mut self, program: ProgramId, target: &Target, how: Uses) -> Option<()> {
        let node = target.node?;
        let (uses, parent) = (self.tree.nodes[node].uses, self.tree.nodes[node].parent);
        if !uses.has_any(Uses::CHANGED) {
            self.own_children.entry(parent).or_default().push(node);
            if uses.has_any(Uses::READ) || how == Uses::WRITTEN {
                self.keep_checksum(target);
            }
        }
        self.tree.note(program, node, how);
        if how.has_any(Uses::REPLACED | Uses::WRITTEN) {
            self.tree.note(program, parent, Uses::EXAMINED);
        }
        None
    }

    /// Notes a call that makes something, and fails if the name is taken.
    fn create(&mut self, program: ProgramId, target: &Target) -> Option<()> {
        self.tree.note(program, target.node?, Uses::CLAIMED);
        (disk::find(&target.path) == Found::Nothing)
            .then(|| self.change(program, target, Uses::REPLACED))?
    }

    fn rename(&mut self, program: ProgramId, from: &Target, to: &Target) -> Option<()> {
        let (moved, is_own) = (disk::find(&from.path), self.is_own(from));
        self.look(program, from, Uses::READ);
        if moved == Found::Nothing {
            return None;
        }
        self.tree.has_made_links |= !is_own && !matches!(moved, Found::File(_));
        self.change(
            program,
            from,
            if is_own { Uses::REMOVED } else { Uses::REMOVED | Uses::MOVED },
        );
        if moved != Found::Folder {
            return self.change(program, to, Uses::REPLACED);
        }
        // A folder takes the place of nothing but an empty one.
        self.tree.note(program, to.node?, Uses::CLAIMED);
        self.change(program, to, Uses::REPLACED | Uses::SCRATCH)
    }

    /// Adds `count` to the listings of `folder` that are no searches.
    fn list(&mut self, program: ProgramId, folder: &Target, count: i32) -> Option<&mut Listing> {
        let node = folder.node?;
        if self.tree.nodes[node].listing.is_none() {
            let names = disk::names_in(&folder.path)?;
            self.listed_names += names.len();
            if self.listed_names > MOST_LISTED_NAMES {
                self.note_gap(|| format!("it listed more than {MOST_LISTED_NAMES} names"));
                return None;
            }
            let own = self.own_children.get(&node).into_iter().flatten();
            let own_names =
                own.map(|&child| self.tree.nodes[child].path.as_bytes().to_vec()).collect();
            self.tree.nodes[node].listing =
                Some(Box::new(Listing { names, own_names, sought: Vec::new() }));
        }
        let user = self.tree.note(program, node, Uses::LISTED);
        user.plain_listings = user.plain_listings.saturating_add(count);
        self.tree.nodes[node].listing.as_deref_mut()
    }

    /// `search/PATTERNS/FOLDER` says that one listing of the folder seeks only those names; spaces
    /// part them, and `|` stands for `/`. `glance/PATH` says that the thread asks only for that
    /// path's kind, until its next report. `glob/PATTERN` says that names are matched against it.
    /// `ensure/N/PATH` says that the folder is about to be made if it is missing, and that N looks
    /// at it were part of that.
    fn take_report(&mut self, caller: Caller, report: &[u8]) -> Option<()> {
        self.glances.remove(&caller);
        if let Some(path) = report.strip_prefix(b"glance") {
            self.glances.insert(caller, path.to_vec());
        } else if let Some(glob) = report.strip_prefix(b"glob/") {
            let globs = &mut self.recording.globs;
            globs.insert(if globs.len() < MOST_GLOBS {
                String::from_utf8_lossy(glob).into_owned()
            } else {
                "*".into()
            });
        } else if let Some([own_looks, path @ ..]) = report.strip_prefix(b"ensure/") {
            let node = self.tree.resolve(caller.program, path, false)?.node?;
            if self.tree.nodes[node].counts.1 <= own_looks.wrapping_sub(b'0').into() {
                self.tree.note(caller.program, node, Uses::ENSURED);
            }
        }
        let search = report.strip_prefix(b"search/")?;
        let (patterns, folder) = search.split_at(memchr::memchr(b'/', search)?);
        let folder = self.tree.resolve(caller.program, folder, true)?;
        let sought = &mut self.list(caller.program, &folder, -1)?.sought;
        sought.extend(
            String::from_utf8_lossy(patterns).split(' ').map(|pattern| pattern.replace('|', "/")),
        );
        sought.sort_unstable();
        sought.dedup();
        None
    }

    /// Whether the task itself has put what is at `target` there.
    fn is_own(&self, target: &Target) -> bool {
        target.node.is_none_or(|node| self.tree.nodes[node].uses.has_any(Uses::REPLACED))
    }

    /// Notes that `caller` connects to the socket at `path`. Returns the real path of one that the
    /// task did not make.
    pub fn foreign_socket(&mut self, caller: Caller, path: &[u8]) -> Option<PathBuf> {
        let target =
            self.tree.resolve(caller.program, path, true).filter(|target| !self.is_own(target))?;
        if disk::find(&target.path) == Found::Nothing {
            self.look(caller.program, &target, Uses::EXAMINED);
            return None;
        }
        Some(target.path)
    }

    /// Whether the task has changed anything outside the `temporary` folders.
    pub fn has_changed_anything(&self, temporary: &[PathBuf]) -> bool {
        let mut changed = self.own_children.values().flatten().map(|&node| self.tree.path_of(node));
        self.tree.has_overflowed
            || changed.any(|path| !temporary.iter().any(|folder| path.starts_with(folder)))
    }

    pub fn finish(mut self) -> Recording {
        if self.tree.has_overflowed {
            self.note_gap(|| format!("it used more than {MOST_PATHS_IN_VAIN} paths"));
        } else if self.tree.has_lost_way {
            self.note_gap(|| "it follows a link through /proc".into());
        }
        Recording { paths: self.tree.into_paths(), ..self.recording }
    }
}

/// Whether asking about `path` is part of a glance at `known`: that itself, or a marker that is not
/// in it.
fn is_glance(known: &[u8], path: &[u8]) -> bool {
    let is_absent = || disk::find(Path::new(std::ffi::OsStr::from_bytes(path))) == Found::Nothing;
    path.strip_prefix(known)
        .is_some_and(|rest| rest.is_empty() || (rest.starts_with(b"/") && is_absent()))
}
