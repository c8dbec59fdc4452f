//! A program's arguments, told apart into flags, their values and operands.

/// The values that `arguments` give to any of `flags`, as `--flag value`, `--flag=value` or
/// `-fvalue`.
pub fn flag_values<'a>(
    arguments: &'a [String],
    flags: &'a [&str],
) -> impl Iterator<Item = &'a str> {
    arguments.iter().enumerate().filter_map(move |(position, word)| match word.split_once('=') {
        Some((flag, value)) => flags.contains(&flag).then_some(value),
        None if flags.contains(&word.as_str()) => arguments.get(position + 1).map(String::as_str),
        None => {
            flags.iter().filter(|flag| flag.len() == 2).find_map(|flag| word.strip_prefix(flag))
        }
    })
}

/// The words that are neither a flag nor the value of one of `valued_flags`.
pub fn operands<'a>(
    arguments: &'a [String],
    valued_flags: &'a [&str],
) -> impl Iterator<Item = &'a str> {
    let is_value =
        |position: usize| position > 0 && valued_flags.contains(&arguments[position - 1].as_str());
    let words = arguments.iter().map(String::as_str).enumerate();
    words
        .filter(move |&(position, word)| !word.starts_with('-') && !is_value(position))
        .map(|(_, word)| word)
}

/// Whether one of `flags` is given, bare or as `--flag=value`.
pub fn has_any(arguments: &[String], flags: &[&str]) -> bool {
    arguments.iter().filter_map(|word| word.split('=').next()).any(|word| flags.contains(&word))
}

/// What stands before `--`.
pub fn before_separator(arguments: &[String]) -> &[String] {
    arguments.split(|word| word == "--").next().unwrap_or_default()
}

/// What follows `subcommand`, if only flags and their values stand before it.
pub fn after_subcommand<'a>(arguments: &'a [String], subcommand: &str) -> Option<&'a [String]> {
    let position = arguments.iter().position(|word| word == subcommand)?;
    (position == 0 || arguments[0].starts_with('-')).then(|| &arguments[position + 1..])
}

/// The last name in the path `word`.
pub fn file_name(word: &str) -> &str {
    word.rsplit('/').next().unwrap_or(word)
}
