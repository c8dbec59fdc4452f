//! The rules of one ignore file, for a few questions.
//!
//! A hook's zero-run detects twice. For ten questions on real projects' files this takes 20 to 50
//! µs, where the `ignore` crate, which the scan uses, takes 180 to 670 µs, or 130 to 380 µs if it
//! is given only the rules that may match.

/// The rules in the order of the file.
pub struct IgnoreRules(Vec<IgnoreRule>);

/// One line of an ignore file.
struct IgnoreRule {
    pattern: String,
    ignores: bool,
    only_folders: bool,
    /// It is matched against the whole path, and not only its last name.
    is_anchored: bool,
}

impl IgnoreRules {
    pub fn parse(text: &str) -> Self {
        let rule = |line: &str| {
            let body = line.strip_prefix('!').unwrap_or(line);
            let pattern = body.trim_end_matches('/');
            IgnoreRule {
                pattern: pattern.trim_start_matches('/').to_owned(),
                ignores: body.len() == line.len(),
                only_folders: pattern.len() < body.len(),
                is_anchored: pattern.contains('/'),
            }
        };
        let lines = text.lines().map(str::trim_end);
        Self(lines.filter(|line| !line.is_empty() && !line.starts_with('#')).map(rule).collect())
    }

    /// Whether `path`, or else a folder above it, is ignored. `None` if no rule speaks of either.
    pub fn verdict(&self, path: &str, is_folder: bool) -> Option<bool> {
        let names: Vec<&str> = path.split('/').collect();
        (1..=names.len()).rev().find_map(|length| {
            let is_folder = is_folder || length < names.len();
            let rule = self.0.iter().rfind(|rule| {
                (is_folder || !rule.only_folders) && rule.matches(&names[..length])
            })?;
            Some(rule.ignores)
        })
    }
}

impl IgnoreRule {
    fn matches(&self, names: &[&str]) -> bool {
        if !self.is_anchored {
            return names
                .last()
                .is_some_and(|name| name_matches(self.pattern.as_bytes(), name.as_bytes()));
        }
        // By count of names: whether the parts so far can match that many.
        let mut reached = vec![false; names.len() + 1];
        reached[0] = true;
        let mut parts = self.pattern.split('/').peekable();
        while let Some(part) = parts.next() {
            let Some(fewest) = reached.iter().position(|&is_reached| is_reached) else {
                return false;
            };
            for count in (0..=names.len()).rev() {
                reached[count] = if part == "**" {
                    count >= fewest + usize::from(parts.peek().is_none())
                } else {
                    count > 0
                        && reached[count - 1]
                        && name_matches(part.as_bytes(), names[count - 1].as_bytes())
                };
            }
        }
        reached[names.len()]
    }
}

fn name_matches(mut pattern: &[u8], mut name: &[u8]) -> bool {
    // Where to go on if the last `*` has to take one more byte.
    let mut retry = None;
    loop {
        match (pattern, name) {
            ([], []) => return true,
            ([b'*', rest @ ..], _) => (pattern, retry) = (rest, Some((rest, name))),
            (_, [byte, more @ ..]) if let Some(rest) = after_one(pattern, *byte) => {
                (pattern, name) = (rest, more);
            }
            _ => {
                let Some((rest, [_, more @ ..])) = retry else { return false };
                (pattern, name, retry) = (rest, more, Some((rest, more)));
            }
        }
    }
}

/// The rest of `pattern`, if its first item matches `byte`.
fn after_one(pattern: &[u8], byte: u8) -> Option<&[u8]> {
    match pattern {
        [] => None,
        [b'?', rest @ ..] => Some(rest),
        [b'[', rest @ ..] => {
            let (class, rest) = rest.split_at(rest.iter().position(|&end| end == b']')?);
            let members = class.strip_prefix(b"!").or(class.strip_prefix(b"^")).unwrap_or(class);
            let is_in_range = members
                .windows(3)
                .any(|range| range[1] == b'-' && (range[0]..=range[2]).contains(&byte));
            ((is_in_range || members.contains(&byte)) == (members.len() == class.len()))
                .then(|| &rest[1..])
        }
        [b'\\', own, rest @ ..] | [own, rest @ ..] => (*own == byte).then_some(rest),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_mean_what_they_do_to_git() {
        for (rules, path, expected) in [
            ("*.py[a-d]", "a/b.pyc", Some(true)),
            ("*.py[!c]", "b.pyc", None),
            ("dist/", "a/dist/b", Some(true)),
            ("dist/", "a/dist", None),
            ("/dist", "a/dist", None),
            ("a/**/c", "a/c", Some(true)),
            ("**/b/*", "a/b/c", Some(true)),
            ("a/**", "a", None),
            ("*.lock \n!Cargo.lock\n# x", "Cargo.lock", Some(false)),
            ("\\#a*b*c", "#abbxc", Some(true)),
        ] {
            assert_eq!(
                IgnoreRules::parse(rules).verdict(path, false),
                expected,
                "{rules} on {path}"
            );
        }
    }
}
