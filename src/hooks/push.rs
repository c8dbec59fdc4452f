//! What a push is about to send.

use std::ffi::OsString;

use crate::base::{Error, Result};
use crate::checkout::Revision;
use crate::git::{Git, Repository};

/// Refs that hold something other than the project's files.
const NOT_CODE: &[&str] = &["refs/firsttry/", "refs/notes/"];

/// The commits that a push sends, and where to.
pub struct Push {
    /// A remote's name, or a URL.
    pub remote: Option<OsString>,
    /// The tip of each pushed ref, once for each different tree.
    pub tips: Vec<Revision>,
}

impl Push {
    /// From what git gives a pre-push hook.
    pub fn from_git(repository: &Repository, arguments: &[OsString], input: &[u8]) -> Result<Self> {
        let input = String::from_utf8_lossy(input);
        let mut ids = Vec::new();
        for line in input.lines().filter(|line| !line.is_empty()) {
            // The local name is as the user wrote it, and may hold spaces.
            let [_, remote_ref, id, _] = line.rsplitn(4, ' ').collect::<Vec<_>>()[..] else {
                return Err(Error::usage(format!(
                    "`{line}` is not a line that git gives a pre-push hook"
                )));
            };
            let is_deletion = id.bytes().all(|digit| digit == b'0');
            if !is_deletion && !NOT_CODE.iter().any(|start| remote_ref.starts_with(start)) {
                ids.push(id);
            }
        }
        Ok(Self { remote: arguments.first().cloned(), tips: tips(repository, &ids)? })
    }

    /// For a hook manager that keeps git's input to itself: what pre-commit and prek say in
    /// variables, or else HEAD.
    pub fn from_manager(repository: &Repository, arguments: &[OsString]) -> Result<Self> {
        let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
        let tip = variable("PRE_COMMIT_TO_REF").or_else(|| variable("PRE_COMMIT_LOCAL_BRANCH"));
        let remote = arguments
            .first()
            .cloned()
            .or_else(|| variable("PRE_COMMIT_REMOTE_NAME").map(OsString::from));
        Ok(Self {
            remote,
            tips: vec![Revision::named(repository, tip.as_deref().unwrap_or("HEAD"))?],
        })
    }
}

fn tips(repository: &Repository, ids: &[&str]) -> Result<Vec<Revision>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    let questions =
        ids.iter().map(|id| format!("{id}^{{}}\n{id}^{{tree}}\n")).collect::<Vec<_>>().concat();
    let answers = Git::at(&repository.top)
        .feed(&["cat-file", "--batch-check=%(objecttype) %(objectname)"], questions)?;
    let answers: Vec<&str> = answers.lines().collect();
    let (mut tips, mut trees) = (Vec::new(), std::collections::HashSet::new());
    for [object, tree] in answers.as_chunks().0 {
        match object.split_once(' ') {
            Some(("commit", id)) if trees.insert(tree) => {
                tips.push(Revision::Commit(id.to_owned()));
            }
            // A tag may name a file, such as a public key.
            Some(("commit" | "tree" | "blob", _)) => {}
            _ => return Err(Error::git(format!("git cannot find what is being pushed: {object}"))),
        }
    }
    Ok(tips)
}
