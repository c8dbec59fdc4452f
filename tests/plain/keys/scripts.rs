//! Programs are found in scripts, makefiles and workspaces as people write them.

use crate::keys::programs::sees_lint_in;
use crate::support::Project;

#[track_caller]
fn sees_lint_from(file: &str, cmd: &str, texts: &[&str]) {
    for text in texts {
        println!("{file}: {text}");
        let p = Project::over_src();
        // Stand-ins for the programs that would read the file: only its text is under test.
        for program in ["make", "npm", "node"] {
            p.tool(program, "[ \"$1\" = --version ] || mark check");
        }
        p.script("sub/inner.sh", "lint")
            .write("sub/Makefile", "all:\n\tlint\n")
            .write("package.json", "{}");
        if file.ends_with(".sh") {
            p.script(file, text)
        } else {
            p.write(file, text)
        };
        sees_lint_in(&p, &[cmd]);
    }
}

#[track_caller]
fn sees_lint_in_scripts(texts: &[&str]) {
    sees_lint_from("ci/go.sh", "ci/go.sh", texts);
}

#[test]
fn a_substitution_counts_wherever_it_stands() {
    sees_lint_in(&Project::over_src(), &[": ${UNSET:-$(lint)}", ": $(( $(lint) + 1 ))"]);
    sees_lint_in_scripts(&[
        "mark check; exit\n[[ -z \"$(lint)\" ]]",
        "mark check; exit\nfound=($(lint))",
    ]);
}

#[test]
fn a_trap_and_a_function_named_as_its_program_are_followed() {
    sees_lint_in(&Project::over_src(), &["trap lint EXIT", "lint() { command lint -q; }; lint"]);
}

#[test]
fn every_value_of_a_variable_counts() {
    sees_lint_in(&Project::over_src(), &["if true; then t=lint; else t=cat; fi; $t"]);
    sees_lint_in_scripts(&[
        "t=lint; false && t=cat; run=\"$t -q\"; $run",
        "for t in true lint; do $t; done",
    ]);
}

#[test]
fn a_command_handed_to_a_function_counts() {
    sees_lint_in_scripts(&[
        "run() { \"$@\"; }; run lint",
        "step() { shift; \"$@\"; }; step 'the linter' lint",
    ]);
    sees_lint_from("ci/go.sh", "ci/go.sh label lint", &["shift; exec \"$@\""]);
}

#[test]
fn a_program_in_an_array_or_a_default_counts() {
    sees_lint_in_scripts(&[
        "mark check; exit\nrun=(env)\nrun+=(lint -q)\n\"${run[@]}\"",
        "mark check; exit\ntools=(\n  true # first\n  lint\n)\nfor tool in \"${tools[@]}\"; do $tool; done",
        ": \"${TOOL:=lint}\"; $TOOL",
    ]);
}

#[test]
fn a_file_that_cannot_be_executed_is_not_read_as_shell() {
    let p = Project::with_task("cmd = 'mark check || ci/test.tcl'\ninputs = ['src']");
    p.write("ci/test.tcl", "lint\n").tool("lint", "true").warm().tool("lint", "false").still_hits();
    p.script("ci/test.tcl", "lint").reruns().tool("lint", "true").reruns_for("lint");
}

#[test]
fn a_relative_folder_on_path_is_searched_from_each_folder() {
    let p = Project::with_task(
        "cmd = 'mark check; exit; PATH=own:$PATH; lint; cd src; lint'\ninputs = []",
    );
    p.write(".gitignore", "own\n").script("own/lint", "true").script("src/own/lint", "true").warm();
    p.script("src/own/lint", "false").reruns_for("lint");
}

#[test]
fn a_script_is_read_again_under_other_variables() {
    sees_lint_from("ci/go.sh", "T=true ci/go.sh && T=lint ci/go.sh", &["$T"]);
}

#[test]
fn a_change_of_folder_is_followed_and_may_not_happen() {
    sees_lint_in_scripts(&[
        "false && cd src; sub/inner.sh",
        "unused() { cd src; }; sh sub/inner.sh",
        "cd \"$(dirname \"$0\")/../sub\" && ./inner.sh",
        "top=$(cd \"$(dirname \"$0\")/..\" && pwd); cd \"$top/sub\"; make",
        "mark check; exit\npushd src; popd; make -Csub",
    ]);
}

#[test]
fn an_installed_program_counts_by_its_path_in_a_script() {
    for text in [
        ".venv/bin/lint",
        "\"$(dirname \"$0\")/../.venv/bin/lint\"",
        "\"$(git rev-parse --show-toplevel)/.venv/bin/lint\"",
    ] {
        let p = Project::with_task("cmd = 'ci/go.sh'\ninputs = ['src']");
        p.write(".gitignore", ".venv\n")
            .script("ci/go.sh", text)
            .script(".venv/bin/lint", "mark check")
            .warm();
        p.script(".venv/bin/lint", "mark check # 2").reruns_for("lint");
    }
}

#[test]
fn a_makefile_is_read_beyond_its_plain_recipes() {
    sees_lint_from(
        "Makefile",
        "make",
        &[
            "all:\n\t$(MAKE) -C sub\n",
            "include sub/Makefile\n",
            "all:\n\ttest -z \"$$(lint)\"\n",
            "OUT := $(shell lint)\n",
            "all: ; lint\n",
            "all:\n\techo $(sort $(filter a,${shell lint}))\n",
            "all:\n\tlint $(ARGS) $(wildcard $(DIR)/*.c)\n",
            "all:\n\t$(CHECK) $(if $(V),-v) && lint\n",
            "OUT != lint\n",
            "define check\n  lint\nendef\n",
            "all:\nother:\n\tlint\n",
            "all:\n\t${RUN}\nexport RUN = $(TOOL) -q\nTOOL = lint\n",
            "ifdef A\nT = lint\nelse\nT = cat\nendif\nall:\n\t$(T)\n",
        ],
    );
}

#[test]
fn a_program_is_found_through_makes_variables_and_functions() {
    sees_lint_from(
        "Makefile",
        "make",
        &[
            "all:\n\t$(Q)lint\n",
            "all:\n\t$(WRAPPER) lint\n",
            "RUN = env\nRUN += lint # the linter\nall:\n\t$(RUN)\n",
            "all:\n\t$(foreach folder,a b,lint $(folder);)\n",
            "all:\n\t$(if $(V),echo,lint)\n",
            "run = lint $(1)\nall:\n\t$(call run,src)\n",
            ".RECIPEPREFIX = >\nall:\n> lint\n",
            "all:\n\t$(MAKE) one TOOL=lint\none:\n\t$(TOOL)\n",
            "ifdef HOME\n\tTOOL := lint\nendif\nall:\n\t$(TOOL)\n",
        ],
    );
    sees_lint_from("Makefile", "make TOOL=lint", &["TOOL = true\nall:\n\t$(TOOL)\n"]);
    sees_lint_from("Makefile", "true || make TOOL=true; make", &["TOOL = lint\nall:\n\t$(TOOL)\n"]);
}

#[test]
fn a_program_counts_where_which_found_it() {
    sees_lint_in_scripts(&["mark check; L=$(which lint); PATH=/nowhere; $L || true"]);
}

#[test]
fn a_makefiles_path_takes_a_variables_last_value() {
    let p = Project::with_task("cmd = 'make'\ninputs = ['src']");
    p.write("Makefile", "BIN = old\nBIN = new\nPATH := $(CURDIR)/$(BIN):$(PATH)\nall:\n\tlint\n");
    p.tool("make", "mark check").write(".gitignore", "new\n").script("new/lint", "true").warm();
    p.script("new/lint", "false").reruns_for("lint");
}

#[test]
fn a_makefile_that_hands_itself_ever_longer_values_is_still_cached() {
    let p = Project::with_task("cmd = 'make all'\ninputs = ['src']");
    let rules: String = (0..8)
        .map(|n| format!("goal{n}:\n\t$(MAKE) all TO=/usr A= B=$@ FLAGS=\"$(FLAGS) -{n}\"\n"))
        .collect::<Vec<_>>()
        .concat();
    p.tool("make", "mark check")
        .write("Makefile", format!("-include deps.mk\nall:\n{rules}"))
        .warm();
}

#[test]
fn a_makefile_that_calls_itself_for_many_goals_is_still_cached() {
    let p = Project::with_task("cmd = 'make all'\ninputs = ['src']");
    let calls: String =
        (0..300).map(|goal| format!("\t$(MAKE) goal{goal}\n")).collect::<Vec<_>>().concat();
    let rules: String =
        (0..300).map(|goal| format!("goal{goal}:\n\techo {goal}\n")).collect::<Vec<_>>().concat();
    p.tool("make", "mark check").write("Makefile", format!("all:\n{calls}{rules}")).warm();
}

#[test]
fn the_scripts_of_workspace_members_are_followed() {
    sees_lint_from(
        "app/package.json",
        "npm test --workspaces",
        &[r#"{"scripts":{"test":"lint"}}"#],
    );
}

#[test]
fn every_script_runner_is_followed_into_the_scripts_that_it_names() {
    for command in [
        "npm-run-all check:a",
        "npm-run-all2 --parallel check:*",
        "run-s 'check:a -- --quiet'",
        "concurrently npm:check:a",
        "concurrently -n one,two true 'pnpm:check:*(!fix)'",
        "concurrently --raw 'npm run check:a'",
        "conc 'true && lint src'",
    ] {
        let manifest = serde_json::json!({ "scripts": { "test": command, "check:a": "lint" } });
        sees_lint_from("package.json", "npm test", &[&manifest.to_string()]);
    }
}

#[test]
fn a_launcher_finds_the_environment_of_the_project_it_is_given() {
    for cmd in ["uv --directory app run lint", "uv run --project app lint"] {
        let p = Project::with_task(&format!("cmd = '{cmd}'\ninputs = ['src']"));
        p.tool("uv", "[ \"$1\" = --version ] || mark check").write(".gitignore", ".venv\n");
        p.script("app/.venv/bin/lint", "# 1")
            .warm()
            .script("app/.venv/bin/lint", "# 2")
            .reruns_for("lint");
    }
}

#[test]
fn make_in_a_folder_known_only_at_run_time_is_not_cached() {
    let p = Project::with_task("cmd = 'cd \"$(echo src)\" && make'\ninputs = ['src']");
    p.tool("make", "mark check").never_cached();
}

#[test]
fn text_that_calls_itself_is_not_read_for_ever() {
    let cmd = "a='eval $a; eval $a; eval $a; eval $a'; mark check || eval $a";
    Project::with_task(&format!("cmd = \"{cmd}\"\ninputs = ['src']")).run("").miss();
}

#[test]
fn the_order_of_a_packages_exports_counts() {
    let p = Project::with_task("cmd = 'node'\ninputs = ['src']");
    p.tool("node", "[ \"$1\" = --version ] || mark check");
    p.write("package.json", r#"{"exports":{"node":"./a.js","default":"./b.js"}}"#).warm();
    p.write("package.json", r#"{"exports":{"default":"./b.js","node":"./a.js"}}"#)
        .reruns_for("package.json");
}

#[test]
fn a_script_behind_a_linked_folder_is_followed() {
    let p = Project::over_src();
    p.script("ci/go.sh", "lint").symlink("ci", "scripts");
    sees_lint_in(&p, &["scripts/go.sh", "sh scripts/go.sh"]);
}

#[test]
fn a_command_given_to_a_launcher_as_one_word_is_read() {
    sees_lint_in(&Project::over_src(), &["env -S 'lint src'"]);
}

#[test]
fn the_parent_of_a_linked_folder_is_the_real_one() {
    for ignored in ["", "real/go.sh"] {
        let p = Project::with_task("cmd = 'sh ../go.sh'\ncwd = 'link'\ninputs = ['src']");
        p.write(".gitignore", ignored)
            .write("real/inner/a", "")
            .symlink("real/inner", "link")
            .script("go.sh", "true");
        p.script("real/go.sh", "mark check")
            .warm()
            .append("real/go.sh", "true\n")
            .reruns_for("go.sh");
    }
}

/// A script long enough for the programs in it to be remembered between runs.
fn with_long_script(last_line: &str) -> Project {
    let p = Project::with_task("cmd = 'mark check || sh go.sh'\ninputs = ['src']");
    p.write("go.sh", format!("{}{last_line}\n", "true\n".repeat(50))).tool("lint", "# 1").warm();
    p
}

#[test]
fn what_is_remembered_of_a_script_follows_its_text_and_the_files_that_it_names() {
    let p = with_long_script("sh later.sh");
    p.write("later.sh", "true").reruns_for("later.sh").tool("lint", "# 2").still_hits();
    p.write("later.sh", "lint").reruns_for("later.sh").tool("lint", "# 3").reruns_for("lint");
}

#[test]
fn what_is_remembered_of_a_script_follows_the_variables_that_it_reads() {
    let mut p = with_long_script("${CHECKER:-true}");
    p.set_env("CHECKER", "lint").reruns_for("lint").tool("lint", "# 2").reruns_for("lint");
}

#[test]
fn a_variable_that_a_script_hands_on_is_never_stored() {
    let mut p = with_long_script("TOKEN=$SECRET ruff");
    p.set_env("SECRET", "correct-horse").run("").green();
    p.command("grep").words("-r correct-horse .firsttry").output().code(1);
}
