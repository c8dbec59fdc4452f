//! Makes the outputs on disk what the worker made.

use std::collections::{BTreeMap, HashSet};
use std::{fs, io};

use super::blob::FileHashes;
use super::connection::{Limits, TaskConnection};
use super::download::{self, cannot_write};
use super::listing::{Listing, RemoteOutput};
use super::{Stop, is_remote};
use crate::base::RelPath;
use crate::config::Coverage;
use crate::exec::remote::Job;
use crate::store::outputs::{self, OnDisk};
use crate::store::{Blobs, Output, OutputKind};

/// How many of a task's passes are searched for where a leftover came from.
const EARLIER_PASSES: usize = 16;

/// The error is a reason why outputs could not be put here.
pub fn scan(job: &Job) -> Result<OnDisk, Stop> {
    OnDisk::scan(job.workspace, &job.task.outputs).map_err(Stop::task)
}

/// Nothing is written until all has been fetched and checked. After a pass, returns a file that
/// `outputs` matches but the worker did not make, if one has to stay.
pub fn put_in_place(
    caller: TaskConnection,
    limits: &Limits,
    job: &Job,
    made: &Listing,
    hashes: &FileHashes,
    has_passed: bool,
) -> Result<Option<RelPath>, Stop> {
    let (root, on_disk) = (job.workspace.root(), scan(job)?);
    let is_in_place = |path: &RelPath, made: &RemoteOutput| match (
        made,
        on_disk.file(path).map(outputs::kind_of),
    ) {
        (
            &RemoteOutput::File { id, is_executable },
            Some(OutputKind::File | OutputKind::Executable),
        ) => {
            let file = path.under(root);
            file.metadata().is_ok_and(|status| status.len() == id.size)
                && hashes
                    .of_file(&file, job.workspace, job.is_cancelled)
                    .is_ok_and(|found| found == (id, is_executable))
        }
        _ => false,
    };
    let needed: Vec<(&RelPath, &RemoteOutput)> =
        made.iter().filter(|(path, made)| !is_in_place(path, made)).collect();

    // The cache is where a pass will keep them anyway, but the task must not depend on it.
    let scratch;
    let blobs = if let Some(cache) =
        job.cache.filter(|cache| needed.is_empty() || cache.blobs.put(io::empty()).is_ok())
    {
        cache.blobs.clone()
    } else {
        scratch = tempfile::tempdir().map_err(cannot_write)?;
        Blobs::new(scratch.path())
    };
    let fetched = fetch(caller, limits, &needed, &blobs)?;
    outputs::check_links(&fetched, &job.task.outputs, &blobs)
        .map_err(|error| Stop::task(error.to_string()))?;
    // The download may have taken long, and only a file that is still as it was made may go.
    let leftover = if has_passed { remove_leftovers(job, &scan(job)?, made) } else { None };
    outputs::restore(root, &fetched, &blobs).map_err(cannot_write)?;
    Ok(leftover)
}

fn fetch(
    caller: TaskConnection,
    limits: &Limits,
    needed: &[(&RelPath, &RemoteOutput)],
    blobs: &Blobs,
) -> Result<Vec<Output>, Stop> {
    let ids = needed.iter().filter_map(|(_, made)| match made {
        RemoteOutput::File { id, .. } => Some(*id),
        RemoteOutput::Link(_) => None,
    });
    let mut stored = BTreeMap::new();
    download::each(caller, limits, ids.collect(), |id, content| {
        stored.insert(id, blobs.put(content)?);
        Ok(())
    })?;
    let output = |&(path, made): &(&RelPath, &RemoteOutput)| {
        let (kind, blob) = match made {
            RemoteOutput::File { id, is_executable: true } => (OutputKind::Executable, stored[id]),
            RemoteOutput::File { id, .. } => (OutputKind::File, stored[id]),
            RemoteOutput::Link(text) => {
                (OutputKind::Link, blobs.put_bytes(text.as_bytes()).map_err(cannot_write)?)
            }
        };
        Ok(Output { path: path.clone(), kind, blob })
    };
    needed.iter().map(output).collect()
}

/// The worker starts with no outputs, so it cannot show what the command does to old ones. A file
/// that an earlier remote pass made is known to be the task's, and goes; any other might be the
/// user's, and stays. Returns the first that stays.
fn remove_leftovers(job: &Job, on_disk: &OnDisk, made: &Listing) -> Option<RelPath> {
    let leftovers: Vec<_> =
        on_disk.files().into_iter().filter(|(path, _)| !made.contains_key(path)).collect();
    let cache = job.cache.filter(|_| !leftovers.is_empty());
    let passes = cache.into_iter().flat_map(|cache| cache.recent(&job.task.id, EARLIER_PASSES));
    let outputs = passes.filter(|pass| is_remote(&pass.key)).flat_map(|pass| pass.outputs);
    let earlier: HashSet<_> = outputs.map(|output| (output.path, output.blob.digest)).collect();
    let (root, mut first) = (job.workspace.root(), None);
    for (path, entry) in leftovers {
        if earlier.contains(&(path.clone(), entry.digest))
            && fs::remove_file(path.under(root)).is_ok()
        {
            let folders = path.ancestors().skip(1);
            let mut ours =
                folders.take_while(|folder| job.task.outputs.coverage(folder) == Coverage::All);
            // Only an empty folder goes, as it could be in the way of a new file.
            let _ = ours.try_for_each(|folder| fs::remove_dir(folder.under(root)));
        } else {
            first.get_or_insert(path);
        }
    }
    first
}
