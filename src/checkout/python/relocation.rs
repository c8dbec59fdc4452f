//! Rewrites the installed files that name an environment or a project's sources.
//!
//! Unlike a variable, a rewritten file also holds for `python -I` and for tools that read `.pth`
//! files themselves.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::base::Redirect;
use crate::checkout::support::read_text;
use crate::shell::Shebang;

const RECORDS: &[&str] = &["pyvenv.cfg", "direct_url.json", ".project", ".tox-info.json"];
/// Linux reads 255 bytes of a `#!` line.
const LONGEST_INTERPRETER: usize = 240;

/// The text for the copy of `file`, if it must differ.
pub fn relocate(file: &Path, redirect: &Redirect) -> Option<Vec<u8>> {
    let (folder, name) = (file.parent()?, file.file_name()?.to_str()?);
    let is_in_environment =
        || folder.with_file_name("lib").is_dir() && !folder.with_file_name("package.json").exists();
    if folder.ends_with("bin") && is_in_environment() {
        let text = read_text(file)?;
        let copy = interpreter_of(&text).and_then(|python| redirect.path(Path::new(&python)));
        return copy
            .and_then(|python| script(&text, &python, redirect))
            .or_else(|| redirect.text(&text));
    }
    // Build backends write a `.pth` file, often with a module beside it that maps names to folders.
    let is_finder = name.ends_with(".py") && (name.starts_with('_') || name.contains("editable"));
    if name.ends_with(".pth") {
        path_file(&read_text(file)?, folder, redirect)
    } else if name.ends_with(".egg-link")
        || RECORDS.contains(&name)
        || (is_finder && folder.ends_with("site-packages"))
    {
        redirect.text(&read_text(file)?)
    } else {
        None
    }
}

/// The Python that the script `text` starts, if it names one by its path.
pub fn interpreter_of(text: &[u8]) -> Option<String> {
    let program = Shebang::split(text).0.words.into_iter().next()?;
    let name = Path::new(&program).file_name()?.to_str()?;
    (name.starts_with("python") || name.starts_with("pypy")).then_some(program)
}

/// The script `text`, made to start `python`.
pub fn script(text: &[u8], python: &Path, redirect: &Redirect) -> Option<Vec<u8>> {
    let (shebang, body) = Shebang::split(text);
    let python = python.to_str()?;
    let flags = shebang.words.iter().skip(1).fold(String::new(), |flags, flag| flags + " " + flag);
    // Where `#!` cannot hold the path, three lines that are both shell and Python take its place.
    let head = if python.len() > LONGEST_INTERPRETER || python.contains(char::is_whitespace) {
        format!(
            "#!/bin/sh\n'''exec' {}{flags} \"$0\" \"$@\"\n' '''\n",
            shlex::try_quote(python).ok()?
        )
    } else {
        format!("#!{python}{flags}\n")
    };
    Some([head.as_bytes(), redirect.literal_text(body).as_deref().unwrap_or(body)].concat())
}

/// A line of a `.pth` file is code, or a path that may hold spaces and be relative to `site`.
fn path_file(text: &[u8], site: &Path, redirect: &Redirect) -> Option<Vec<u8>> {
    let rewrite = |line: &[u8]| {
        let is_path = !line.is_empty() && !line.starts_with(b"#") && !line.starts_with(b"import");
        let copy = is_path
            .then(|| redirect.path(&site.join(OsStr::from_bytes(line.trim_ascii_end()))))
            .flatten();
        let rewritten = copy
            .map(|path| path.into_os_string().into_encoded_bytes())
            .or_else(|| redirect.text(line));
        rewritten.unwrap_or_else(|| line.to_vec())
    };
    let lines: Vec<Vec<u8>> = text.split(|&byte| byte == b'\n').map(rewrite).collect();
    Some(lines.join(&b'\n')).filter(|rewritten| rewritten != text)
}
