//! Small readers for the files in which projects describe themselves.

/// The value at a dotted `path` in a TOML document.
pub fn value_at<'a>(document: &'a toml::Value, path: &str) -> Option<&'a toml::Value> {
    path.split('.').try_fold(document, |value, key| value.get(key))
}

/// The strings of the array at `path`.
pub fn strings_at<'a>(
    document: &'a toml::Value,
    path: &str,
) -> impl Iterator<Item = &'a str> + use<'a> {
    value_at(document, path)
        .and_then(toml::Value::as_array)
        .into_iter()
        .flatten()
        .filter_map(toml::Value::as_str)
}

/// The first operand of each use of `verb` in a `go.mod` or `go.work`, alone on a line or in a
/// block.
pub fn directive(text: &str, verb: &str) -> Vec<String> {
    let (mut operands, mut is_in_block) = (Vec::new(), false);
    for line in text.lines().map(|line| line.split("//").next().unwrap_or_default().trim()) {
        let own = line
            .strip_prefix(verb)
            .filter(|rest| !is_in_block && rest.starts_with([' ', '\t', '(']));
        let Some(rest) = own.or(is_in_block.then_some(line)) else { continue };
        is_in_block = (is_in_block || rest.trim_start().starts_with('(')) && !rest.ends_with(')');
        let rest = rest.trim_matches([' ', '\t', '(', ')']);
        let operand = match rest.strip_prefix(['"', '`']) {
            Some(quoted) => quoted.split(['"', '`']).next(),
            None => rest.split_whitespace().next(),
        };
        operands.extend(operand.map(String::from));
    }
    operands
}
