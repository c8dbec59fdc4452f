//! Node's tools, package managers and launchers.

use super::Node;
use crate::ecosystem::{Facts, Interpreter, Launcher, Lookup, Shims, Tool, VersionManager};

#[rustfmt::skip]
pub static FACTS: Facts = Facts {
    name: "node",
    tools: TOOLS,
    launchers: LAUNCHERS,
    interpreters: &[Interpreter { names: &["node", "nodejs", "tsx", "ts-node", "bun"], inline_flags: &["-e", "--eval", "-p", "--print"] }],
    version_managers: &[
        VersionManager { name: "nodenv", rank: 2, shims: Shims::InFolder, selector_files: &[".node-version"],
            home: ("NODENV_ROOT", ".nodenv"), home_files: &["version", "versions"], variables: "NODENV_*" },
        VersionManager { name: "volta", rank: 6, shims: Shims::LinksTo("volta-shim"), selector_files: &["package.json"],
            home: ("VOLTA_HOME", ".volta"), home_files: &["tools/user/platform.json", "tools/user/bins"], variables: "VOLTA_*" },
    ],
    variables: &["NODE_OPTIONS", "NODE_ENV", "NODE_PATH", "BABEL_ENV"],
    installed_paths: &["node_modules/"],
    behind_wrappers: Some("node"),
    need_separator: &["npm"],
    lock_files: &["package-lock.json", "npm-shrinkwrap.json", "pnpm-lock.yaml", "yarn.lock", "bun.lock", "bun.lockb"],
    install_records: &["node_modules/.package-lock.json", "node_modules/.pnpm/lock.yaml", "node_modules/.yarn-integrity",
        "node_modules/.yarn-state.yml", ".pnp.cjs"],
    lines_with_paths: &["NODE_PATH="],
    ..Facts::BASE
};

/// The package managers, each with the lock files that show a project to use it. npm is the
/// default.
pub const MANAGERS: &[(&str, &[&str])] = &[
    ("npm", &[]),
    ("pnpm", &["pnpm-lock.yaml"]),
    ("yarn", &["yarn.lock"]),
    ("bun", &["bun.lock", "bun.lockb"]),
];
/// The programs that run the package scripts named in their arguments.
pub const SCRIPT_RUNNERS: &[&str] =
    &["npm-run-all", "npm-run-all2", "run-s", "run-p", "concurrently", "conc"];

pub fn is_manager(program: &str) -> bool {
    MANAGERS.iter().any(|(name, _)| *name == program)
}

const NODE: Tool = Tool { runtime: Some(&Node), config_flags: &["--config", "-c"], ..Tool::BASE };
const PACKAGE_MANAGER: Tool =
    Tool { version_files: &["package.json"], starts: &["node"], config_flags: &[], ..NODE };
const TSCONFIG: &str = "tsconfig*.json";

// The order of keys matters in `exports` and `moduleNameMapper`, so no slice can stand for them.
#[rustfmt::skip]
const TOOLS: &[Tool] = &[
    Tool { names: &["node", "nodejs"], install: "install Node.js", config: &["package.json"], config_flags: &[], ..NODE },
    Tool { names: &["npm", "npx"], install: "install Node.js", config: &["package.json", ".npmrc"], version_files: &[], ..PACKAGE_MANAGER },
    Tool { names: &["pnpm"], install: "npm install -g pnpm", config: &["package.json", ".npmrc", "pnpm-workspace.yaml"], ..PACKAGE_MANAGER },
    Tool { names: &["yarn"], install: "npm install -g yarn", config: &["package.json", ".yarnrc", ".yarnrc.yml", "yarn.lock"], ..PACKAGE_MANAGER },
    Tool { names: &["bun", "bunx"], install: "npm install -g bun", config: &["package.json", "bunfig.toml"], ..NODE },
    Tool { names: &["eslint"], loads_plugins: true, install: "npm install", variables: &["ESLINT_USE_FLAT_CONFIG"],
        config: &["eslint.config.*", ".eslintrc*", ".eslintignore", "eslint-suppressions.json", TSCONFIG, "package.json#eslintConfig,eslintIgnore,type"], ..NODE },
    Tool { names: &["prettier"], loads_plugins: true, install: "npm install",
        config: &[".prettierrc*", "prettier.config.*", ".prettierignore", ".editorconfig", ".gitignore", "package.json#prettier"],
        config_flags: &["--config", "--ignore-path"], ..NODE },
    Tool { names: &["tsc", "vue-tsc"], install: "npm install",
        config: &[TSCONFIG, "jsconfig.json", "package.json"], config_flags: &["-p", "--project", "-b", "--build"], ..NODE },
    Tool { names: &["jest"], loads_plugins: true, install: "npm install",
        config: &["jest.config.*", "babel.config.*", ".babelrc*", TSCONFIG, "package.json"], ..NODE },
    Tool { names: &["vitest"], loads_plugins: true, install: "npm install",
        config: &["vitest.config.*", "vitest.workspace.*", "vite.config.*", TSCONFIG, "package.json#type"], ..NODE },
    Tool { names: &["mocha"], loads_plugins: true, install: "npm install", config: &[".mocharc*", "package.json#mocha,type"], variables: &["MOCHA_OPTIONS"], ..NODE },
    Tool { names: &["biome"], install: "npm install", config: &["biome.json", "biome.jsonc", ".editorconfig"], config_flags: &["--config-path"], ..NODE },
    Tool { names: &["lint-staged"], install: "npm install",
        config: &[".lintstagedrc*", "lint-staged.config.*", "package.json#lint-staged"], ..NODE },
    Tool { names: &["stylelint"], loads_plugins: true, install: "npm install",
        config: &[".stylelintrc*", "stylelint.config.*", ".stylelintignore", "package.json#stylelint"], ..NODE },
];

const NPX: Launcher = Launcher {
    valued_flags: &["-p", "--package", "-w", "--workspace", "--filter", "--prefix"],
    lookup: Lookup::Project(|_, top, state| state.put_first_from_here_up("node_modules/.bin", top)),
    ..Launcher::BASE
};

const LAUNCHERS: &[Launcher] = &[
    Launcher { program: "npx", ..NPX },
    Launcher { program: "bunx", ..NPX },
    Launcher { program: "npm", subcommand: Some("exec"), ..NPX },
    Launcher { program: "pnpm", subcommand: Some("exec"), folder_flags: &["-C", "--dir"], ..NPX },
    Launcher { program: "yarn", subcommand: Some("exec"), ..NPX },
    Launcher { program: "cross-env", ..Launcher::BASE },
    Launcher { program: "c8", ..NPX },
    Launcher { program: "nyc", ..NPX },
];
