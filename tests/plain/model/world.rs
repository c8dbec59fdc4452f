//! The project under test, and the choices in it that are not plain files.

use fastrand::Rng;

use crate::model::document::Document;
use crate::support::Project;

/// A choice of `inputs` for the task `part`, and what it means.
pub struct Inputs {
    patterns: &'static str,
    pub matches: fn(&str) -> bool,
}

pub const PART_INPUTS: [Inputs; 3] = [
    Inputs { patterns: "'src'", matches: |path| path.starts_with("src/") },
    Inputs {
        patterns: "'src/**/*.{txt,log}'",
        matches: |path| {
            path.starts_with("src/") && (path.ends_with(".txt") || path.ends_with(".log"))
        },
    },
    Inputs {
        patterns: "'src/**', '!src/sub'",
        matches: |path| path.starts_with("src/") && !path.starts_with("src/sub/"),
    },
];

#[derive(Debug, Default)]
pub struct Config {
    pub part_inputs: usize,
    pub part_env: u8,
    pub one_file_at_a_time: bool,
    pub comment: u8,
}

pub struct World {
    pub project: Project,
    pub random: Rng,
    pub config: Config,
    pub document: Document,
    /// The value of the keyed variable MODE.
    pub mode: Option<&'static str>,
    /// The versions of `judge` early and late on PATH.
    pub early_tool: Option<u8>,
    pub late_tool: u8,
    /// A file and what it held before the last write.
    pub undo: Option<(&'static str, Vec<u8>)>,
    seed: u64,
    history: Vec<String>,
}

impl World {
    pub fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let project = Project::new();
        if let Some(binary) = std::env::var_os("FIRSTTRY_MODEL_BINARY") {
            project.symlink(std::fs::canonicalize(binary).unwrap(), project.bin().join("firsttry"));
        }
        let world = Self {
            document: Document::new(seed, &mut random),
            project,
            random,
            config: Config::default(),
            mode: None,
            early_tool: None,
            late_tool: 0,
            undo: None,
            seed,
            history: Vec::new(),
        };
        let p = &world.project;
        world.write_config();
        // The anchors are never edited, so that every task always has an input.
        p.write("src/anchor.txt", "").write("lib/anchor", "");
        p.write(world.document.file, &world.document.text).write("out/.gitignore", "*\n");
        p.script(p.bin().join("judge"), &judge(0)).commit();
        world
    }

    pub fn tool_version(&self) -> u8 {
        self.early_tool.unwrap_or(self.late_tool)
    }

    pub fn note(&mut self, step: String) {
        self.history.push(step);
    }

    pub fn write_config(&self) {
        let Config { part_inputs, part_env, one_file_at_a_time, comment } = self.config;
        let patterns = PART_INPUTS[part_inputs].patterns;
        let placeholder = if one_file_at_a_time { "{file}" } else { "{files}" };
        let document = self.document.file;
        self.project.config(&format!(
            "# Comment {comment}
[settings]
default = ['whole', 'part', 'use', 'keys', 'drop', 'each']

[tasks.whole]
cmd = 'judge whole'
inputs = ['**']

[tasks.part]
cmd = 'judge part src/a.txt'
inputs = [{patterns}, 'src/a.txt']
env = {{ LEVEL = '{part_env}' }}
key_env = ['MODE']

[tasks.build]
cmd = 'judge build; word=; read -r word <lib/c.txt; echo \"$word\" >out/built'
inputs = [{{ glob = 'lib/**', ignored = true }}]
outputs = ['out/built']

[tasks.use]
cmd = 'judge use out/built'
inputs = []
deps = ['build']

[tasks.keys]
cmd = 'judge keys'
inputs = [{{ file = '{document}', keys = ['kept'] }}]

[tasks.drop]
cmd = 'judge drop'
inputs = [{{ file = '{document}', drop = ['noise'] }}]

[tasks.each]
cmd = 'judge each {placeholder}'
each = ['**/*.txt']
inputs = ['lib/anchor', 'context.cfg']

[tasks.list]
cmd = ['mark', '{{files}}']
each = ['**']
"
        ));
    }
}

impl Drop for World {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.history.join("\n"));
            eprintln!("replay with FIRSTTRY_MODEL_SEED={}", self.seed);
        }
    }
}

/// The body of `judge TASK FILE...`, which fails if a file starts with the word that its version
/// bans. It marks `TASK`, `given TASK FILE` and, on success, `passed TASK FILE`.
pub fn judge(version: u8) -> String {
    format!(
        r#"mark() {{ printf '%s\0' "$1" >>"$TEST_MARKS"; }}
task=$1; shift; mark "$task"; verdict=0
for file; do
    mark "given $task ${{file#./}}"
    word=; [ -f "$file" ] && read -r word <"$file"
    [ "$word" = no{version} ] && verdict=1
done
[ $verdict = 0 ] || exit 1
for file; do mark "passed $task ${{file#./}}"; done"#
    )
}
