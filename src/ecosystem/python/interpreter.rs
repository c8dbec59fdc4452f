//! Has the Python interpreter report which of its listings are the searches of `import` and of
//! pytest.

use std::ffi::OsString;
use std::path::PathBuf;

use crate::base::{Digest, Environment, sealed};

const VARIABLE: &str = "PYTHONPATH";
/// Python runs `sitecustomize` as it starts. Ours takes itself off the path again.
const MODULES: [(&str, &str); 2] = [
    ("_firsttry_searches.py", include_str!("startup/_firsttry_searches.py")),
    ("sitecustomize.py", include_str!("startup/sitecustomize.py")),
];

/// Without it, as when the task's scripts build on the variable, every listing counts in full.
pub(super) fn invite_reports(environment: &mut Environment, is_named: &dyn Fn(&str) -> bool) {
    if let Some(folder) = (!is_named(VARIABLE)).then(|| write_modules(environment)).flatten() {
        let mut value = OsString::from(folder);
        if let Some(own) = environment.get(VARIABLE) {
            value.extend([":".as_ref(), own]);
        }
        environment.set(VARIABLE, value);
    }
}

/// They go outside the project, where its linters would find them.
fn write_modules(environment: &Environment) -> Option<PathBuf> {
    let cache = environment
        .path("XDG_CACHE_HOME")
        .or_else(|| Some(environment.path("HOME")?.join(".cache")))?;
    let version = Digest::of(MODULES.map(|(_, text)| text).concat().as_bytes()).prefix(16);
    let folder = cache.join("firsttry").join(format!(".firsttry-python-{version}"));
    for (name, text) in MODULES {
        if !sealed::read(&folder.join(name)).is_ok_and(|found| found == text.as_bytes()) {
            sealed::write_atomically(&folder.join(name), text.as_bytes()).ok()?;
        }
    }
    Some(folder).filter(|folder| !folder.as_os_str().as_encoded_bytes().contains(&b':'))
}
