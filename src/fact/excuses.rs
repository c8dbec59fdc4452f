//! Takes out of a recording the uses that the table of exceptions excuses, each for one process and
//! one path.

use std::collections::HashSet;
use std::os::unix::ffi::OsStrExt;

use super::needs::{Reach, Standing, Surroundings};
use crate::base::FastMap;
use crate::base::text::wildcard_matches;
use crate::ecosystem::observation::{Exception, Excuse, Identity, is_litter};
use crate::trace::record::{Found, ProgramId, Recording, User, Uses};

/// What is left of the uses of one path.
#[derive(Default)]
pub struct Counted {
    /// The programs whose uses are left, for git's folder to be judged by.
    pub programs: Vec<ProgramId>,
    pub uses: Uses,
    /// The excuses that bring needs of their own.
    pub excuses: Vec<Excuse>,
    /// It is a folder that the task makes if it is missing.
    pub is_ensured: bool,
    /// That of the widest listing.
    pub reach: Option<Reach>,
    pub sought: Vec<String>,
}

/// Who each of the recording's programs is.
pub fn identify(recording: &Recording) -> Vec<Identity> {
    let programs = recording.programs.iter();
    let mut processes: Vec<Identity> = programs
        .map(|program| Identity::new(&program.name, program.arguments.as_deref()))
        .collect();
    for used in recording
        .paths
        .iter()
        .filter(|used| used.found != Found::Nothing || used.uses.has_any(Uses::CHANGED))
    {
        for user in used.users.iter().filter(|user| user.uses.has_any(Uses::READ | Uses::READ_BACK))
        {
            processes[user.program.0 as usize].note_read(used.path());
        }
    }
    processes
}

/// By path, the uses that count.
pub fn counted_uses(
    recording: &Recording,
    processes: &[Identity],
    standings: &[Standing],
    around: &impl Surroundings,
) -> Vec<Counted> {
    let (written, toward_caches, marked) = Default::default();
    let exceptions = processes.iter().map(Identity::exceptions).collect();
    let mut judge = Judge {
        recording,
        processes,
        standings,
        around,
        exceptions,
        written,
        toward_caches,
        marked,
    };
    for (node, used) in recording.paths.iter().enumerate() {
        for user in used.users.iter().filter(|user| user.uses.has_any(Uses::CHANGED)) {
            let mut at = node;
            // Bytecode that is written in an environment does not make that a tool's cache.
            while judge.written.insert((at, user.program)) && !is_litter(judge.name(at)) {
                at = recording.paths[at].parent;
            }
        }
    }
    // What is in a folder comes first, since it may show that the folder only leads to a cache.
    let mut counted: Vec<Counted> =
        (0..standings.len()).rev().map(|node| judge.count(node)).collect();
    counted.reverse();
    counted
}

/// Applies the exceptions to one recording.
struct Judge<'a, S> {
    recording: &'a Recording,
    processes: &'a [Identity],
    standings: &'a [Standing],
    around: &'a S,
    /// By program.
    exceptions: Vec<Vec<&'static Exception>>,
    /// The paths at or below which a program has written.
    written: HashSet<(usize, ProgramId)>,
    /// The folders above a program's caches.
    toward_caches: HashSet<(usize, ProgramId)>,
    /// Whether a folder holds a file of that name.
    marked: FastMap<(usize, &'static str), bool>,
}

impl<'a, S: Surroundings> Judge<'a, S> {
    fn count(&mut self, node: usize) -> Counted {
        let (path, mut counted) = (&self.recording.paths[node], Counted::default());
        if self.standings[node] == Standing::LeftOut
            || path.users.iter().any(|user| self.is_excused(node, user.program, Excuse::Products))
        {
            return counted;
        }
        for user in &path.users {
            let uses = self.uses_left(node, *user, &mut counted);
            if uses != Uses::NONE {
                counted.programs.push(user.program);
                counted.uses |= uses;
                self.add_listing(node, User { uses, ..*user }, &mut counted);
            }
        }
        counted
    }

    fn uses_left(
        &mut self,
        node: usize,
        User { program, uses, .. }: User,
        counted: &mut Counted,
    ) -> Uses {
        let (used, process) = (&self.recording.paths[node], &self.processes[program.0 as usize]);
        let is_state = self.is_excused(node, program, Excuse::State);
        if is_state
            || self.is_excused(node, program, Excuse::Cache)
            || self.is_named_cache(node, program)
        {
            counted.excuses.extend(is_state.then_some(Excuse::State));
            let above: Vec<usize> = self.upward(node).skip(1).collect();
            self.toward_caches.extend(above.into_iter().map(|folder| (folder, program)));
            return Uses::NONE;
        }
        let is_sliced = || {
            matches!(used.found, Found::File(_)) && self.around.is_sliced_for(process, used.path())
        };
        let is_on_the_way = self.toward_caches.contains(&(node, program))
            && !uses.has_any(Uses::LISTED | Uses::READ);
        if is_on_the_way || (is_sliced() && !self.may_check(node, program)) {
            return Uses::NONE;
        }
        let (looks, is_changed) =
            (Uses::EXAMINED | Uses::CLAIMED | Uses::MISSED, used.uses.has_any(Uses::CHANGED));
        let is_removed_by_it = uses.has_any(Uses::REMOVED);
        if self.is_excused(node, program, Excuse::Clears)
            && (is_removed_by_it || used.found == Found::Nothing)
        {
            counted.excuses.push(Excuse::Clears);
            uses.without(looks | Uses::LISTED)
        } else if self.written.contains(&(node, program))
            && self.is_excused(node, program, Excuse::Report)
        {
            if uses.has_any(Uses::READ) && used.found != Found::Nothing { uses } else { Uses::NONE }
        } else if (is_changed || (uses.has_any(Uses::CLAIMED) && used.found == Found::Folder))
            && ((uses.has_any(Uses::ENSURED) && uses.has_any(Uses::CLAIMED | Uses::REPLACED))
                || self.is_excused(node, program, Excuse::Overwrites))
        {
            counted.is_ensured = true;
            uses.without(looks) | Uses::ENSURED
        } else if is_removed_by_it && self.recording.paths[used.parent].uses.has_any(Uses::REMOVED)
        {
            // It looks at each thing in a folder in order to remove them all.
            uses.without(Uses::EXAMINED | Uses::LISTED)
        } else if is_removed_by_it {
            uses.without(Uses::LISTED)
        } else if used.found == Found::Folder
            && self.walk(program).is_some()
            && self.is_in_litter(node)
        {
            // A linter that strays into another tool's cache only looks for sources there.
            uses.without(Uses::EXAMINED)
        } else {
            uses
        }
    }

    /// Whether a tool may have read its config file as one of the files that it checks, as a spell
    /// checker does.
    fn may_check(&self, node: usize, program: ProgramId) -> bool {
        let (used, started) =
            (&self.recording.paths[node], &self.recording.programs[program.0 as usize]);
        let is_it =
            |word: &String| std::path::Path::new(word).file_name() == used.path().file_name();
        let has_listed = |user: &User| user.program == program && user.plain_listings > 0;
        started.arguments.as_ref().is_none_or(|words| words.iter().any(is_it))
            || (self.walk(program).is_none()
                && self.recording.paths[used.parent].users.iter().any(has_listed))
    }

    fn add_listing(&mut self, node: usize, user: User, counted: &mut Counted) {
        let (folder, standing) = (&self.recording.paths[node], self.standings[node]);
        let texts = |patterns: &[&str]| {
            patterns.iter().map(|&pattern| pattern.to_owned()).collect::<Vec<_>>()
        };
        let climb = self
            .rows(user.program, Excuse::Climb)
            .next()
            .filter(|_| standing == Standing::AboveRoot);
        let (reach, sought) = if !user.uses.has_any(Uses::LISTED) {
            let is_by_time = folder.found == Found::Folder && user.uses.has_any(Uses::EXAMINED);
            let is_inside = matches!(standing, Standing::Repository | Standing::Other);
            if !(is_by_time
                && is_inside
                && self.processes[user.program.0 as usize].trusts_folder_times)
            {
                return;
            }
            (Reach::Listing, Vec::new())
        } else if user.plain_listings <= 0 {
            (
                Reach::Search,
                folder.listing.as_ref().map(|listing| listing.sought.clone()).unwrap_or_default(),
            )
        } else if let Some(climb) = climb {
            (Reach::Search, texts(climb.paths))
        } else if let Some(walk) = self.walk(user.program) {
            let folders: &[&str] = if self.is_in_litter(node) { &[] } else { &["*/", ".*/"] };
            (Reach::Walk, [texts(walk.paths), texts(folders)].concat())
        } else {
            (Reach::Listing, Vec::new())
        };
        counted.reach = counted.reach.max(Some(reach));
        counted.sought.extend(sought);
    }

    fn rows(&self, program: ProgramId, excuse: Excuse) -> impl Iterator<Item = &'static Exception> {
        self.exceptions[program.0 as usize]
            .iter()
            .copied()
            .filter(move |exception| exception.excuse == excuse)
    }

    fn walk(&self, program: ProgramId) -> Option<&'static Exception> {
        self.rows(program, Excuse::Walk).next()
    }

    fn is_excused(&mut self, node: usize, program: ProgramId, excuse: Excuse) -> bool {
        let patterns: Vec<&'static str> =
            self.rows(program, excuse).flat_map(|row| row.paths).copied().collect();
        patterns.into_iter().any(|pattern| pattern == "*" || self.matches(node, program, pattern))
    }

    fn matches(&mut self, node: usize, program: ProgramId, pattern: &'static str) -> bool {
        if let Some(marker) = pattern.strip_prefix(['@', '+']) {
            let is_folder = |at: &usize| {
                *at != node || !matches!(self.recording.paths[node].found, Found::File(_))
            };
            let folders: Vec<usize> = self.upward(node).filter(is_folder).collect();
            return folders.into_iter().any(|folder| {
                let path = self.recording.paths[folder].path();
                let find = || self.around.find(&path.join(marker)) != Found::Nothing;
                (pattern.starts_with('@') || self.written.contains(&(folder, program)))
                    && *self.marked.entry((folder, marker)).or_insert_with(find)
            });
        }
        let names = pattern.trim_end_matches('/');
        self.upward(node).take(if names == pattern { 1 } else { usize::MAX }).any(|end| {
            let mut found = self.recording.paths[end].path().iter().rev();
            names.rsplit('/').all(|wanted| {
                found.next().is_some_and(|name| wildcard_matches(wanted, name.as_bytes()))
            })
        })
    }

    /// Whether `node` is in a folder of some `.cache` that is named for `program`, and that it
    /// writes in.
    fn is_named_cache(&self, node: usize, program: ProgramId) -> bool {
        self.upward(node).any(|folder| {
            let path = self.recording.paths[folder].path();
            path.parent().is_some_and(|parent| parent.ends_with(".cache"))
                && self.written.contains(&(folder, program))
                && self.processes[program.0 as usize]
                    .gives_name_to(&path.file_name().unwrap_or_default().to_string_lossy())
        })
    }

    fn is_in_litter(&self, node: usize) -> bool {
        self.upward(node).any(|at| is_litter(self.name(at)))
    }

    fn name(&self, node: usize) -> &[u8] {
        self.recording.paths[node].path().file_name().unwrap_or_default().as_bytes()
    }

    /// `node` and the folders above it, as far as they are no part of the repository and not above
    /// it.
    fn upward(&self, node: usize) -> impl Iterator<Item = usize> + use<'a, S> {
        let (paths, standings) = (&self.recording.paths, self.standings);
        let all = std::iter::successors(Some(node), |&at| (at != 0).then(|| paths[at].parent));
        all.take_while(|&at| !matches!(standings[at], Standing::Repository | Standing::AboveRoot))
    }
}
