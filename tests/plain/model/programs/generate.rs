//! Makes up an episode: a shell program, and the edits and runs around it.

use fastrand::Rng;

/// The folders that programs work in, each with what it is, and the file that marks it.
#[rustfmt::skip]
pub const PLACES: &[(&str, &str, &str)] = &[
    ("data", "a tracked folder", "anchor"),
    ("data/deep", "a tracked folder", "anchor"),
    ("loose", "an untracked folder", ""),
    ("gen", "an ignored folder", ""),
    ("__pycache__", "a cache", ""),
    ("data/__pycache__", "a cache", ""),
    (".mypy_cache", "a cache", ""),
    (".cache", "a cache", ""),
    ("target", "a build folder", "CACHEDIR.TAG"),
    ("build", "a build folder", "CMakeCache.txt"),
    ("node_modules/package", "node_modules", ""),
    ("gen/node_modules/.generated", "node_modules", "../.package-lock.json"),
    ("../outside/lib", "a folder outside the root", ""),
    ("../home/.config", "a folder outside the root", ""),
    ("../home/.cache/app", "a folder outside the root", ""),
];
/// `.gitignore` has the first two, and most of the rest.
const IGNORABLE: &[&str] =
    &["*.ign", "gen", "__pycache__", ".mypy_cache", ".cache", "target", "build", "node_modules"];
const NAMES: &[&str] =
    &["", "/a.txt", "/a.txt", "/b.dat", "/x.ign", "/y.ign", "/sub", "/sub/a.txt"];
const WORDS: &[&str] = &["aaa", "aaa", "aaa", "bbb", "bbb", "ccc", "ddd", "bad"];
const VARIABLES: &[&str] = &["MODE", "APP_COLOUR", "OF_HELPER"];

/// In these tables `P` and `Q` stand for paths, `F` for the folder of `P`, and `W` for a word.
#[rustfmt::skip]
const LOOKS: &[&str] = &[
    "v=; read -r v <P; say read P $v", "v=; read -r v <P; say read P $v", "say read P $(cat P)",
    "[ -e P ]; say examine P $?", "[ -f P ]; say examine P $?", "[ -d P ]; say examine P $?", "[ -h P ]; say examine P $?",
    "[ -f P ] && [ -x P ]; say examine P $?", "[ -f P ] && [ -s P ]; say examine P $?", "say examine P $(readlink P)",
    "(cd P); say examine P $?", "list F", "list F", "list P", "list .",
    "for f in F/*.txt; do v=; read -r v <$f; say read $f $v; done",
];
#[rustfmt::skip]
const CHANGES: &[&str] = &[
    "echo made >P; say create P $?", "echo made >>P; say create P $?", "(set -C; echo made >P); say create P $?",
    "mkdir P; say create P $?", "mkdir -p P; say create P $?", "mkdir -p F; echo made >P; list F",
    "ln -s a.txt P; say create P $?", "cp Q P; say copy Q $?", "echo made >P && rm P; say create P $?",
    "rm -f P", "rm -rf P", "rm P; say delete P $?", "rmdir P; say delete P $?",
    "mv P Q; say rename P $?", "mv P Q && mv Q P; say rename P $?", "echo made >P && mv P Q; say rename P $?",
];
#[rustfmt::skip]
const QUESTIONS: &[&str] = &[
    "say git branch $(git rev-parse --abbrev-ref HEAD)", "say git commit $(git rev-parse HEAD)", "say git tags $(git tag)",
    "say git log $(git log -1 --format=%s)", "say git index $(git ls-files data loose)", "say git branches $(git branch --format='%(refname)')",
    "say git status $(git --no-optional-locks status --porcelain data)", "say git blob $(git show HEAD:data/a.txt)",
    "say git setting $(git config app.mode)", "read -r v <.git/HEAD; say git file $v", "say git grep $(git grep -l aaa HEAD -- data)",
    "say variable named $MODE", "say variable named $(printenv MODE)", "eval v=\\$APP_$(echo colour | tr a-z A-Z); say variable prefixed $v",
    "say variable of-a-program $(helper)", "say program named $(oracle)", "say program computed $($(echo xracle | tr x o))",
];
#[rustfmt::skip]
const EDITS: &[&str] = &[
    "mkdir -p F; echo W >P", "mkdir -p F; echo W >P", "mkdir -p F; echo W >P", "rm -rf P; mkdir -p F; echo W >P", ": >P",
    "touch -r P ../io/then && echo W >P && touch -r ../io/then P", "rm -rf P", "rm -rf P", "rm -rf P; mkdir -p P",
    "mv P Q", "[ -f P ] && chmod +x P", "[ -f P ] && chmod -x P", "rm -rf P; ln -s \"$PWD\"/Q P", "echo W >F/W.txt", "rm -f F/*.txt",
    "echo W >README",
];
#[rustfmt::skip]
const OTHER_EDITS: &[&str] = &[
    "git add -A", "git add -A; git commit -q --allow-empty -m W", "git commit -q --allow-empty -m W", "git checkout -q -B W",
    "git tag W || git tag -d W", "git branch W-too || git branch -D W-too", "git config app.mode W", "git pack-refs --all",
    "echo W >data/a.txt", "git rm -q --cached data/a.txt", "printf '#!/bin/sh\\necho W\\n' >../tools/oracle; chmod +x ../tools/oracle",
    "rm -f ../tools/oracle",
];

#[derive(Clone)]
pub enum Step {
    /// A line of shell.
    Edit(String),
    /// Sets a variable, or with `None`, unsets it.
    Set(&'static str, Option<&'static str>),
    /// The words after `firsttry run`.
    Run(&'static str),
}

#[derive(Clone)]
pub struct Episode {
    pub ignored: Vec<&'static str>,
    /// Whether `cmd` names the program, so that firsttry can read it.
    pub is_named: bool,
    pub program: Vec<String>,
    pub steps: Vec<Step>,
}

/// Few paths, so that most edits touch what the program uses.
struct Generator {
    random: Rng,
    paths: Vec<String>,
}

impl Episode {
    pub fn new(seed: u64, length: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let places = [(); 2].map(|()| PLACES[random.usize(..PLACES.len())]);
        let paths = (0..4)
            .map(|number| format!("{}{}", places[number / 3].0, NAMES[random.usize(..NAMES.len())]))
            .collect();
        let ignored = IGNORABLE
            .iter()
            .enumerate()
            .filter(|(position, _)| *position < 2 || random.u8(..5) > 0);
        let ignored = ignored.map(|(_, name)| *name).collect();
        let (is_named, asks, changes) = (random.bool(), random.u8(..4) == 0, random.bool());
        let mut generator = Generator { random, paths };
        let mut program: Vec<String> =
            (0..generator.random.u8(1..4)).map(|_| generator.line(LOOKS)).collect();
        for (is_wanted, table) in [(asks, QUESTIONS), (changes, CHANGES)] {
            let count = if is_wanted { generator.random.u8(1..3) } else { 0 };
            program.extend((0..count).map(|_| generator.guarded_line(table)));
        }
        generator.random.shuffle(&mut program);

        let mark = |(place, _, marker): (&str, &str, &str)| {
            Step::Edit(if marker.is_empty() {
                format!("mkdir -p {place}")
            } else {
                format!("mkdir -p {place}; echo {{}} >{place}/{marker}")
            })
        };
        let mut steps = places.map(mark).to_vec();
        while (steps.len() as u64) < length {
            // A zero-run is remembered only once the files are old enough, and is recalled from
            // then on.
            if generator.random.u8(..60) == 0 {
                let run = Step::Run(generator.pick(&["narrow", "open"]));
                let pause = Step::Edit("sleep 0.04".into());
                steps.extend([
                    run.clone(),
                    pause,
                    run.clone(),
                    Step::Edit(generator.line(EDITS)),
                    run,
                ]);
            }
            steps.push(match generator.random.u8(..100) {
                0..26 => Step::Run(generator.pick(&[
                    "narrow",
                    "narrow",
                    "open",
                    "open",
                    "--verify-only narrow",
                ])),
                26..30 => mark(places[generator.random.usize(..2)]),
                30..60 if asks => Step::Edit(generator.line(OTHER_EDITS)),
                60..72 if asks => Step::Set(
                    generator.pick(VARIABLES),
                    Some(generator.pick(WORDS)).filter(|word| *word != "ccc"),
                ),
                _ => Step::Edit(generator.line(EDITS)),
            });
        }
        steps.truncate(length as usize);
        Self { ignored, is_named, program, steps }
    }
}

impl Generator {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.random.usize(..choices.len())]
    }

    fn guarded_line(&mut self, table: &[&'static str]) -> String {
        let line = self.line(table);
        if self.random.u8(..4) > 0 {
            line
        } else {
            format!("if {}; then {line}; fi", self.line(&["[ -e P ]", "[ ! -e P ]"]))
        }
    }

    /// Fills in each capital that stands alone.
    fn line(&mut self, table: &[&'static str]) -> String {
        let (template, word) = (self.pick(table), self.pick(WORDS));
        let [path, other] =
            [(); 2].map(|()| self.paths[self.random.usize(..self.paths.len())].as_str());
        let is_place = PLACES.iter().any(|(place, ..)| *place == path);
        let folder = path.rsplit_once('/').filter(|_| !is_place).map_or(path, |(folder, _)| folder);
        let pieces = template.split_inclusive(|character: char| !character.is_alphabetic());
        let fill = |piece: &str| {
            let (name, rest) = piece.split_at(
                piece.trim_end_matches(|character: char| !character.is_alphabetic()).len(),
            );
            let names = [("P", path), ("Q", other), ("F", folder), ("W", word)];
            format!(
                "{}{rest}",
                names.iter().find(|(capital, _)| *capital == name).map_or(name, |(_, text)| text)
            )
        };
        pieces.map(fill).collect()
    }
}
