//! CMake's check: configure, build, and run CTest.

use super::{Check, Claims, Findings, Folder, Language, ProjectInvocations, below, joined, quoted};

const FILE: &str = "CMakeLists.txt";
/// These need a program that may be missing, or tie the build to the machine of CI.
const UNWANTED_OPTIONS: &[&str] =
    &["COMPILER", "TOOLCHAIN", "PREFIX", "SANITIZ", "VALGRIND", "COVERAGE", "OSX"];

pub const CMAKE: Language = Language {
    name: "CMake",
    markers: &[FILE],
    checks: |folder, invocations| Ok(checks(folder, invocations)),
    reaches: |_, _, _| true,
    ..Language::BASE
};

fn checks(folder: &Folder, invocations: &ProjectInvocations) -> Findings {
    let text = folder.text(FILE).to_ascii_lowercase().replace(' ', "");
    if !text.contains("project(")
        || !["enable_testing(", "include(ctest)"].iter().any(|call| text.contains(call))
    {
        return Findings::default();
    }
    let is_own = |word: &String| {
        !word.contains('$') && !UNWANTED_OPTIONS.iter().any(|option| word.contains(option))
    };
    let options_of = |words: &[String]| -> Vec<String> {
        let options = words
            .iter()
            .filter(|word| word.starts_with("-D") && word.contains('=') && is_own(word));
        options.map(|word| quoted(word)).collect()
    };
    let mut configures = invocations
        .within(folder)
        .filter_map(|node| node.invocation.after("cmake"))
        .map(options_of);
    let options = configures.find(|options| !options.is_empty()).unwrap_or_default();
    let mut claims = Claims::default();
    for node in invocations.within(folder).filter(|node| node.is_program()) {
        let call = &node.invocation;
        // The makefile in a build folder is CMake's.
        let is_in_build =
            below(&call.folder, &folder.relative).is_some_and(|path| path.contains("build"));
        if call.is_any(&["cmake", "ctest"]) || (is_in_build && call.is_any(&["make", "ninja"])) {
            let has_no_others =
                options_of(call.arguments()).iter().all(|option| options.contains(option));
            claims.add(node, has_no_others && call.arguments().iter().all(is_own));
        }
    }
    let up = "../".repeat(folder.relative.split('/').filter(|name| !name.is_empty()).count());
    let build = quoted(format!("{up}.firsttry/cmake/{}", folder.relative).trim_end_matches('/'));
    let configure = joined(["cmake -S . -B", &build, &options.join(" ")]);
    let run_tests = format!("ctest --test-dir {build} --output-on-failure --no-tests=error");
    let cmd = format!("{configure} && cmake --build {build} && {run_tests}");
    let comment = format!(
        "{FILE} enables testing. The task builds in a folder of its own, and leaves yours alone."
    );
    vec![Check { runs_tests: true, claims, ..Check::new("ctest", cmd, comment) }].into()
}
