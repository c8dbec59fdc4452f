//! The INI files that Python's tools share: `setup.cfg`, `tox.ini` and their own.

/// The names of the sections of `text`.
pub fn sections(text: &str) -> impl Iterator<Item = &str> {
    text.lines().filter_map(heading)
}

fn heading(line: &str) -> Option<&str> {
    line.strip_prefix('[')?.split(']').next()
}

/// The lines of a value, which may go on over indented lines, without comment lines.
pub fn lines<'t>(text: &'t str, section: &str, key: &str) -> Option<Vec<&'t str>> {
    let mut lines = text.lines();
    lines.find(|line| heading(line) == Some(section))?;
    let is_comment = |line: &str| line.trim_start().starts_with(['#', ';']);
    let mut lines =
        lines.take_while(|line| !line.starts_with('[')).filter(|line| !is_comment(line));
    // `extend_exclude`, `extend-exclude`, `env_list` and `envlist` are all in use.
    let counts = |letter: &char| !"-_".contains(*letter);
    let is_key = |name: &str| name.trim().chars().filter(counts).eq(key.chars().filter(counts));
    let (_, first) =
        lines.find_map(|line| line.split_once(['=', ':']).filter(|(name, _)| is_key(name)))?;
    let more = lines.take_while(|line| line.is_empty() || line.starts_with([' ', '\t']));
    Some([first].into_iter().chain(more).map(str::trim).filter(|line| !line.is_empty()).collect())
}

/// The items of a list, with commas or white space between them.
pub fn list(text: &str, section: &str, key: &str) -> Option<Vec<String>> {
    let lines = lines(text, section, key)?.into_iter().filter_map(|line| line.split('#').next());
    let items = lines.flat_map(|line| line.split([',', ' ', '\t']));
    Some(items.filter(|item| !item.is_empty()).map(String::from).collect())
}
