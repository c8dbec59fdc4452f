//! How a project calls its tools in its CI workflows, makefile and hook config.
//!
//! These lines are hints: from them come paths and a few known flags, never a whole command.

use super::check::quoted;
use super::folder::Folder;

const WORKFLOWS: &str = ".github/workflows";
const MAX_WORKFLOWS: usize = 16;
const OTHER_FILES: &[&str] = &[".gitlab-ci.yml", "Makefile", "justfile", "tox.ini", ".pre-commit-config.yaml"];
/// The words that may stand before a tool's name on a line that runs it.
const LEAD_INS: &[&str] =
    &["-", "run:", "entry:", "commands", "=", "uv", "uvx", "poetry", "pipenv", "pdm", "run", "python", "python3"];

pub struct Habits {
    text: String,
}

/// The flags of a tool that detection understands.
pub struct Flags {
    /// These change the verdict. One that ends in `=` stands for any value.
    pub kept: &'static [&'static str],
    /// These change only what is printed, or whether files are mended.
    pub dropped: &'static [&'static str],
}

#[derive(Default)]
pub struct Arguments {
    pub flags: String,
    pub paths: String,
}

impl Habits {
    pub fn read(folder: &Folder) -> Self {
        let mut workflows: Vec<String> = folder.names_in(WORKFLOWS).collect();
        workflows.retain(|name| name.ends_with(".yml") || name.ends_with(".yaml"));
        workflows.sort();
        let workflows = workflows.iter().take(MAX_WORKFLOWS).map(|name| folder.text(&format!("{WORKFLOWS}/{name}")));
        Self { text: workflows.chain(OTHER_FILES.iter().map(|name| folder.text(name))).collect::<Vec<_>>().join("\n") }
    }

    /// The words of each command that holds `word`, comments aside.
    fn commands_with<'a>(&'a self, word: &'a str) -> impl Iterator<Item = Vec<&'a str>> {
        let lines = memchr::memmem::find_iter(self.text.as_bytes(), word).map(|found| {
            let start = self.text[..found].rfind('\n').map_or(0, |end| end + 1);
            self.text[start..].split(['\n', '#']).next().unwrap_or_default()
        });
        let commands = lines.flat_map(|line| line.split(['&', ';', '|']));
        commands.map(|command| command.trim_start().trim_start_matches('@').split_whitespace().collect())
    }

    /// The arguments of each call of `tool`, which may be several words, such as `ruff check`.
    pub fn calls<'a>(&'a self, tool: &'a str) -> impl Iterator<Item = Vec<&'a str>> {
        let name: Vec<&str> = tool.split(' ').collect();
        self.commands_with(tool).filter_map(move |words| {
            let start = words.iter().position(|word| !LEAD_INS.contains(word) && !word.starts_with('-'))?;
            let installs = words[..start].last() == Some(&"--with");
            words[start..].strip_prefix(name.as_slice()).filter(|_| !installs).map(<[_]>::to_vec)
        })
    }

    /// Whether some command has these words side by side.
    pub fn mentions(&self, phrase: &str) -> bool {
        let wanted: Vec<&str> = phrase.split(' ').collect();
        self.commands_with(phrase).any(|words| words.windows(wanted.len()).any(|window| window == wanted))
    }

    /// The first call's flags, and every call's paths, among the calls of `tool` that are wholly understood.
    pub fn arguments(&self, tool: &str, known: &Flags, folder: &Folder) -> Option<Arguments> {
        let is_among = |flags: &[&str], word: &str| {
            flags.iter().any(|flag| if flag.ends_with('=') { word.starts_with(flag) } else { word == *flag })
        };
        let is_path = |word: &str| !word.starts_with(['-', '/']) && !word.contains("..") && folder.has(word);
        let is_understood = |word: &&str| {
            quoted(word) == *word && (is_among(known.kept, word) || is_among(known.dropped, word) || is_path(word))
        };
        let calls: Vec<Vec<&str>> =
            self.calls(tool).filter(|words| !words.is_empty() && words.iter().all(is_understood)).collect();
        let flags: Vec<&str> = calls.first()?.iter().copied().filter(|word| is_among(known.kept, word)).collect();
        let mut paths: Vec<&str> = calls.iter().flatten().copied().filter(|word| !word.starts_with('-')).collect();
        paths.iter_mut().for_each(|path| *path = path.trim_end_matches('/'));
        paths.sort_unstable();
        paths.dedup();
        let paths = if paths.contains(&".") { ".".to_owned() } else { paths.join(" ") };
        Some(Arguments { flags: flags.join(" "), paths })
    }
}
