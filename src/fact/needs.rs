//! What a task needed of each path, told from a recording alone. It looks at no disk, and knows no
//! tool by name.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::excuses::{Counted, counted_uses};
use crate::base::FastMap;
use crate::ecosystem::observation::{Excuse, Identity};
use crate::trace::record::{Found, Recording, UsedPath, Uses};

/// All that judging a recording has to know besides it.
pub trait Surroundings {
    fn standing(&self, path: &Path) -> Standing;
    /// Whether `path` is a folder that `outputs` are made in, or temporary files.
    fn is_container(&self, path: &Path) -> bool;
    /// What is at `path` now that the task has ended.
    fn find(&self, path: &Path) -> Found;
    /// Whether `path` was made under a name of its own, as by `mkstemp`, or is gone from the folder
    /// for such files.
    fn is_temporary(&self, path: &Path) -> bool;
    /// Whether the key holds all that `process` reads of `file`, as it does a tool's own table of
    /// `pyproject.toml`.
    fn is_sliced_for(&self, process: &Identity, file: &Path) -> bool;
}

/// What a path is to the task's project.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// A file or folder that git does not ignore.
    Repository,
    /// A folder above the root.
    AboveRoot,
    /// It is in `outputs`, or firsttry's own, or the user has said that it does not count.
    LeftOut,
    Other,
}

/// One thing that has to be so again for the task to do the same.
#[derive(Debug, PartialEq, Eq)]
pub enum Need {
    /// All of what the task found: the same content, link or folder, or nothing.
    AsFound,
    /// Nothing, though by the task's end there was something.
    Absent,
    /// Of a file that it went on to replace, that it is there and whether it is empty.
    Outline,
    /// Nothing, or an empty file.
    Blank,
    /// Nothing, or the same kind of thing as the task left.
    Room,
    /// Nothing, as the task would have removed it.
    Deleted,
    /// What the task made, which its dependents may read.
    Leftover,
    /// What a build keeps beside its outputs.
    State,
    Names(ListedNames),
}

/// The names in a folder that count.
#[derive(Debug, PartialEq, Eq)]
pub struct ListedNames {
    pub reach: Reach,
    /// Patterns with `*`, for a search or a walk.
    pub sought: Vec<String>,
    /// The task's own, sorted.
    pub except: Vec<Vec<u8>>,
}

/// Which of a folder's names a listing could have acted on. Each takes in those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    /// Those that are sought.
    Search,
    /// Also all that git does not ignore.
    Walk,
    /// Also the ignored ones, unless the folder is the repository's.
    Listing,
    Every,
    /// Every name, because the task empties the folder.
    Cleared,
}

/// What the task needed of one path.
pub struct PathNeeds<'r> {
    pub used: &'r UsedPath,
    pub standing: Standing,
    pub counted: Counted,
    pub needs: Vec<Need>,
}

/// The needs of each path whose use counts, a folder before what is in it.
pub fn needs<'r>(
    recording: &'r Recording,
    processes: &[Identity],
    around: &impl Surroundings,
) -> Vec<PathNeeds<'r>> {
    let standings: Vec<Standing> =
        recording.paths.iter().map(|used| around.standing(used.path())).collect();
    let mut made: FastMap<usize, Vec<Vec<u8>>> = FastMap::default();
    for used in
        recording.paths.iter().filter(|used| used.uses.has_any(Uses::REPLACED | Uses::WRITTEN))
    {
        made.entry(used.parent)
            .or_default()
            .extend(used.path().file_name().map(|name| name.as_bytes().to_vec()));
    }
    // Whether the need of a path says all about what is below it.
    let (mut is_closed, mut all) = (vec![false; standings.len()], Vec::new());
    let counted = counted_uses(recording, processes, &standings, around);
    for (node, ((used, counted), standing)) in
        recording.paths.iter().zip(counted).zip(standings).enumerate()
    {
        is_closed[node] = is_closed[used.parent];
        if standing == Standing::LeftOut
            || (counted.uses == Uses::NONE && counted.excuses.is_empty())
        {
            continue;
        }
        let now =
            if used.uses.has_any(Uses::CHANGED) { around.find(used.path()) } else { used.found };
        let folder = &recording.paths[used.parent];
        let is_made =
            used.found == Found::Nothing && used.uses.has_any(Uses::REPLACED | Uses::WRITTEN);
        let is_scratch = is_made
            && (counted.uses.has_any(Uses::CLAIMED) || now == Found::Nothing)
            && around.is_temporary(used.path());
        let mut needs = Vec::new();
        if !is_closed[node]
            && !is_scratch
            && standing != Standing::AboveRoot
            && !around.is_container(used.path())
        {
            needs = entry_needs(used, &counted, now, folder.uses.has_any(Uses::REMOVED));
        }
        if used.uses.has_any(Uses::RENEWED)
            && now == Found::Folder
            && counted.uses.has_any(Uses::CHANGED)
        {
            let is_recorded = !is_closed[node] && !is_scratch && !used.uses.has_any(Uses::SCRATCH);
            let own = made.remove(&node).unwrap_or_default();
            needs.extend(
                is_recorded.then(|| Need::Names(ListedNames::new(Reach::Cleared, Vec::new(), own))),
            );
        } else if !is_closed[node] && !is_scratch && !needs.contains(&Need::Absent) {
            needs.extend(listing_need(used, &counted, now, made.get(&node)));
        }
        let is_gone = now == Found::Nothing
            && (used.found == Found::Nothing || used.uses.has_any(Uses::REMOVED));
        let says_all = |need: &Need| {
            *need == Need::Absent || (is_gone && matches!(need, Need::AsFound | Need::Deleted))
        };
        is_closed[node] |=
            is_scratch || (used.found != Found::Folder || is_gone) && needs.iter().any(says_all);
        if counted.excuses.contains(&Excuse::State) {
            needs.push(Need::State);
        }
        all.push(PathNeeds { used, standing, counted, needs });
    }
    all
}

/// What has to be at the path itself.
fn entry_needs(
    used: &UsedPath,
    counted: &Counted,
    now: Found,
    is_in_removed_folder: bool,
) -> Vec<Need> {
    let has = |uses: Uses| counted.uses.has_any(uses);
    let is_cleared = counted.excuses.contains(&Excuse::Clears);
    let was_renewed = used.uses.has_any(Uses::REPLACED) && used.uses.has_any(Uses::REMOVED);
    let mut needs = if has(Uses::MISSED) { vec![Need::Absent, Need::AsFound] } else { Vec::new() };
    if now == used.found && !(was_renewed && matches!(now, Found::Nothing | Found::Folder)) {
        // Nothing has changed, so whatever tried to change it has only looked.
        needs.extend(match now {
            Found::Nothing if is_cleared || has(Uses::REMOVED) => Some(Need::Deleted),
            Found::Folder if counted.is_ensured && !has(Uses::LOOKED | Uses::REMOVED) => {
                Some(Need::Room)
            }
            Found::File(_) if has(Uses::READ_BLANK) && !has(Uses::LOOKED) => Some(Need::Blank),
            Found::File(_) if counted.uses == Uses::WRITTEN => Some(Need::Room),
            // The folder above it says that nothing else is there.
            _ if counted.uses == Uses::READ_BACK && !used.uses.has_any(Uses::CHANGED) => None,
            _ => (counted.uses != Uses::NONE).then_some(Need::AsFound),
        });
        return needs;
    }
    // To remove a thing is to find it there, unless the whole folder goes.
    let has_looked =
        has(Uses::LOOKED) || (has(Uses::REMOVED) && !is_cleared && !is_in_removed_folder);
    needs.extend(match used.found {
        Found::Nothing if has(Uses::LOOKED) || (now == Found::Nothing && has(Uses::CHANGED)) => {
            Some(Need::Absent)
        }
        _ if has(Uses::READ_BLANK) && !has(Uses::LOOKED) => Some(Need::Blank),
        Found::Nothing => None,
        _ if has(Uses::READ) => Some(Need::AsFound),
        Found::File(_) | Found::Link(_) => has_looked.then_some(Need::Outline),
        _ => has_looked.then_some(Need::AsFound),
    });
    if has(Uses::CHANGED) && now == Found::Nothing {
        needs.extend(
            (used.found != Found::Nothing && !is_in_removed_folder).then_some(Need::Deleted),
        );
    } else if has(Uses::CHANGED) {
        let is_emptied = used.uses.has_any(Uses::RENEWED) && now == Found::Folder;
        needs.extend((needs.is_empty() && !is_emptied).then_some(Need::Room));
        needs.extend(has(Uses::REPLACED).then_some(Need::Leftover));
    }
    needs
}

fn listing_need(
    used: &UsedPath,
    counted: &Counted,
    now: Found,
    made: Option<&Vec<Vec<u8>>>,
) -> Option<Need> {
    // A folder that could not be removed was not empty.
    let is_stuck = now == Found::Folder && counted.uses.has_any(Uses::REMOVED);
    let reach = if is_stuck || counted.uses.has_any(Uses::RANSACKED) {
        Reach::Every
    } else {
        counted.reach?
    };
    let own = used.listing.as_ref().map(|listing| &listing.own_names).or(made);
    let names = ListedNames::new(reach, counted.sought.clone(), own.cloned().unwrap_or_default());
    (used.found == Found::Folder || used.listing.is_some()).then_some(Need::Names(names))
}

impl ListedNames {
    fn new(reach: Reach, sought: Vec<String>, mut except: Vec<Vec<u8>>) -> Self {
        except.sort_unstable();
        Self { reach, sought, except }
    }
}
