//! The one table of what a known tool does that does not count. `docs/changes.md` shows it, and a
//! test compares the two.

use Excuse::{Cache, Clears, Climb, Overwrites, Products, Report, State, Walk};

use crate::base::text::wildcard_matches;

/// Says of some processes that their use of some paths tells the task nothing.
///
/// A tool is a program, a script that an interpreter was started for, or a package that it has
/// loaded. It may be followed by a flag that it must have, or must be without.
///
/// A path is a run of names with `*` at the end of a path. With a final `/`, all below it is meant
/// too. `@NAME` is any folder that holds that file, and `+NAME` one in which the process has also
/// written.
pub struct Exception {
    pub excuse: Excuse,
    pub tools: &'static [&'static str],
    pub paths: &'static [&'static str],
}

/// What is excused. No file of the repository is ever a cache, state, a report or a product.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Excuse {
    /// All that the tool does there.
    Cache,
    /// The same, but a task with `outputs` hits only while the file is as that run left it, or
    /// gone.
    State,
    /// All but reading what was there before.
    Report,
    /// What anybody does with a path there that the tool has looked at, and so could have rebuilt.
    Products,
    /// The tool's looks at a path that the task goes on to write.
    Overwrites,
    /// The tool's looks at what it removes, whether that is there or not.
    Clears,
    /// Of the ignored names that it lists, all but the `paths` and the kinds of file that it reads
    /// there.
    Walk,
    /// In the folders above the root, all names but the `paths`.
    Climb,
}

const fn row(
    excuse: Excuse,
    tools: &'static [&'static str],
    paths: &'static [&'static str],
) -> Exception {
    Exception { excuse, tools, paths }
}

#[rustfmt::skip]
pub const EXCEPTIONS: &[Exception] = &[
    row(Cache, &["python"], &["__pycache__", "*.cpython-*.pyc*", "*.pypy*.pyc*"]),
    row(Cache, &["_pytest"], &[".pytest_cache/", "pytest-cache-files-*/", "pytest-of-*/", "v/cache/"]),
    row(Cache, &["mypy"], &[".mypy_cache/", ".dmypy.json", "+CACHEDIR.TAG"]),
    row(Cache, &["ruff"], &[".ruff_cache/", "+CACHEDIR.TAG"]),
    row(Cache, &["uv"], &[".cache/uv/", "uv-*.lock", "+CACHEDIR.TAG", "@pyvenv.cfg"]),
    row(Cache, &["hatch"], &["env/.metadata/"]),
    row(Cache, &["hypothesis"], &[".hypothesis/"]),
    row(Cache, &["black"], &[".cache/black/"]),
    row(Cache, &["pytest_benchmark"], &[".benchmarks/"]),
    row(Cache, &["importlinter"], &[".import_linter_cache/"]),
    row(Cache, &["IPython"], &[".ipython/profile_default/"]),
    row(Cache, &["node"], &["node-compile-cache/", "v8-compile-cache*/"]),
    row(Cache, &["npm"], &["_cacache/", "_logs/", "_update-notifier-last-checked"]),
    row(Cache, &["pnpm"], &["pnpm/store/", ".pnpm-store/", "pnpm-state.json", ".pnpm-workspace-state*", ".modules.yaml"]),
    row(Cache, &["yarn"], &["yarn--*/", ".yarn/install-state.gz"]),
    row(Cache, &["vite", "vitest"], &[".vite/", ".vite-temp/", ".vitest/"]),
    row(Cache, &["jest-haste-map", "jest-runtime"], &["jest_*/"]),
    row(Cache, &["tsx", "jiti"], &["tsx-*/", "jiti/", "node-jiti/"]),
    row(Cache, &["eslint", "stylelint"], &[".eslintcache", ".stylelintcache"]),
    row(Cache, &["turbo", "nx", "wireit"], &[".turbo/", ".nx/", ".wireit/"]),
    row(Cache, &["next", "@swc", "@parcel"], &[".next/cache/", ".swc/", ".parcel-cache/"]),
    row(Cache, &["cargo"], &["target", ".package-cache*", ".global-cache*", ".git/"]),
    row(Cache, &["go", "gofmt", "golangci-lint", "staticcheck", "compile", "link", "asm", "cgo", "cover", "vet"], &["go-build*/", "go/telemetry/", "@trim.txt"]),
    row(Cache, &["rubocop"], &["rubocop_cache/"]),
    row(Cache, &["ruby"], &["bootsnap/"]),
    row(Cache, &["ccache"], &[".ccache/", ".cache/ccache/"]),
    row(Cache, &["make", "gmake"], &["*.d"]),
    row(Cache, &["cmake"], &["CMakeFiles/"]),
    row(State, &["typescript", "tsc", "tsgo"], &["*.tsbuildinfo"]),
    row(Report, &["coverage"], &[".coverage", ".coverage.*", "htmlcov/", "coverage.*"]),
    row(Report, &["_pytest"], &["*.xml"]),
    row(Report, &["jest-runtime", "@jest", "vitest", "c8", "nyc"], &["coverage/", ".nyc_output/"]),
    row(Report, &["ctest"], &["Testing/"]),
    row(Products, &["cargo", "rustc", "rustdoc", "clippy-driver"], &["@.rustc_info.json", "@.cargo-lock"]),
    row(Products, &["make", "gmake", "ninja"], &["@CMakeCache.txt", "@.ninja_log"]),
    row(Overwrites, &["mkdir -p", "ln -f", "cp without -niu", "mv without -niu", "install", "touch", "ar", "*-ar", "rustc", "make", "gmake", "ninja", "cc1", "cc1plus", "*gcc*", "*g++*", "clang*", "*-as", "as", "ld", "ld.*", "*-ld", "*-ld.*", "collect2"], &["*"]),
    row(Clears, &["rm -f", "rimraf"], &["*"]),
    row(Walk, &["ruff", "mypy", "flake8", "black", "isort", "pylint"], &["*.py", "*.pyi", "*.ipynb", "py.typed"]),
    row(Walk, &["tsc", "eslint"], &["*.*ts", "*.tsx", "*.*js", "*.jsx"]),
    row(Climb, &["esbuild", "bun"], &["package.json", "tsconfig.json", "jsconfig.json", "node_modules/", ".pnp.*"]),
];

/// These read a file once for all that import it, so the files that one process is given rest on
/// each other.
pub const FOLLOW_IMPORTS: &[&str] = &[
    "mypy",
    "pyright",
    "basedpyright",
    "pylint",
    "ty",
    "tsc",
    "vue-tsc",
    "tsgo",
    "pytest",
    "unittest",
    "jest",
    "vitest",
    "mocha",
];

/// Names that come and go by themselves: caches, records of version control, and editors' files.
#[rustfmt::skip]
const LITTER: &[&str] = &[
    ".git", ".hg", ".svn", ".jj", ".firsttry", ".firsttry-tmp*", ".DS_Store", "Thumbs.db", ".idea",
    "*~", ".*.swp", ".*.swo", ".#*", "#*#", "ld.so.cache", ".ccache", ".gradle", "__pycache__",
    ".pytest_cache", "pytest-cache-files-*", "pytest-of-*", ".mypy_cache", ".ruff_cache",
    ".hypothesis", ".coverage", ".coverage.*", ".pytype", ".pyre", ".dmypy.json", ".benchmarks",
    ".import_linter_cache", ".eslintcache", ".stylelintcache", "*.tsbuildinfo", ".turbo", ".nx",
    ".parcel-cache", ".swc", ".vite", ".vite-temp", ".vitest", ".nyc_output", ".wireit", "_cacache",
    "_logs", "_update-notifier-last-checked", "node-compile-cache", "v8-compile-cache*",
    "pnpm-state.json", ".pnpm-store", ".pnpm-workspace-state*", ".modules.yaml", ".package-cache",
    ".package-cache-mutate", ".global-cache", ".global-cache-*", "rubocop_cache", "bootsnap",
];

/// Whether an ignored file or folder of this name is left out of listings. Whoever opens it still
/// rests on it.
pub fn is_litter(name: &[u8]) -> bool {
    let name = name.strip_suffix(b"/").unwrap_or(name);
    LITTER.iter().any(|pattern| {
        let first = pattern.as_bytes().first();
        (first == Some(&b'*') || first == name.first()) && wildcard_matches(pattern, name)
    })
}

#[test]
fn the_docs_show_the_table() {
    let page =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/changes.md")).unwrap();
    let cell = |words: &[&str]| {
        words.iter().map(|word| format!("`{word}`")).collect::<Vec<_>>().join(", ")
    };
    let rows = EXCEPTIONS
        .iter()
        .map(|row| format!("| {:?} | {} | {} |", row.excuse, cell(row.tools), cell(row.paths)));
    let table = format!("|---|---|---|\n{}\n\n", rows.collect::<Vec<_>>().join("\n"));
    assert!(page.contains(&table), "docs/changes.md should have:\n{table}");
}
