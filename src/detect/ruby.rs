//! Ruby's checks: RuboCop, RSpec and minitest.

use super::{
    Check, Expansion, Findings, Flags, Folder, Invocation, Language, ProjectInvocations, Usage,
    joined,
};
use crate::shell::arguments::file_name;

const LOAD_TESTS: &str =
    r#"ruby -Ilib -Itest -e 'Dir["./test/**/{test_*,*_test}.rb"].sort.each { |f| require f }'"#;
const LOAD_SPECS: &str =
    r#"ruby -Ilib -Ispec -e 'Dir["./spec/**/*_spec.rb"].sort.each { |f| require f }'"#;
const FLAGS: Flags = Flags {
    kept: &[],
    dropped: &["--parallel", "-P", "--format=", "-f=", "--color", "--backtrace"],
};

pub const RUBY: Language = Language {
    name: "Ruby",
    manifests: &["Gemfile", "gems.rb"],
    expand,
    checks: |folder, invocations| Ok(checks(folder, invocations)),
    ..Language::BASE
};

fn expand(invocation: &Invocation, _: &Folder) -> Option<Expansion> {
    if let Some(command) = invocation.after("bundle exec") {
        return Some(Expansion::Runs(vec![invocation.with_words(command)]));
    }
    match invocation.program().trim_start_matches("./").trim_start_matches("bin/") {
        "bundle" | "gem" => Some(Expansion::Setup),
        "rubocop" | "rspec" | "rails" | "rake" if invocation.program().contains('/') => {
            Some(invocation.starts(file_name(invocation.program()), invocation.arguments()))
        }
        "rake" | "ruby" if !invocation.is_any(&["rake test", "rake spec", "rake rubocop"]) => {
            Some(Expansion::Unreadable)
        }
        _ => None,
    }
}

fn checks(folder: &Folder, invocations: &ProjectInvocations) -> Findings {
    if folder.first_of(RUBY.manifests).is_none() {
        return Findings::default();
    }
    let check = |name, command, comment: &str, same: &[&str]| {
        let claims = Usage::of(same, &FLAGS, folder, invocations).claims(|_, _| true);
        Check {
            claims,
            runs_tests: name != "rubocop",
            ..Check::new(name, joined(["bundle exec", command]), comment)
        }
    };
    let mut checks = Vec::new();
    if folder.has(".rubocop.yml") {
        let rubocop = check(
            "rubocop",
            "rubocop",
            ".rubocop.yml configures RuboCop.",
            &["rubocop", "rake rubocop"],
        );
        checks.push(Check { fix: Some("bundle exec rubocop --autocorrect".into()), ..rubocop });
    }
    let is_spec = |name: String| name == "spec_helper.rb" || name.ends_with("_spec.rb");
    // minitest has specs too.
    let has_minitest_specs = folder.text("spec/spec_helper.rb").contains("minitest");
    if folder.has(".rspec") || (folder.names_in("spec").any(is_spec) && !has_minitest_specs) {
        let comment = "The project has specs. A spec may read any file.";
        checks.push(check("rspec", "rspec", comment, &["rspec", "rake spec"]));
    }
    let is_test = |name: String| {
        name.ends_with("_test.rb") || (name.starts_with("test_") && name.ends_with(".rb"))
    };
    if folder.names_in("test").any(is_test) || has_minitest_specs {
        let runner = if folder.has("bin/rails") {
            "bin/rails test"
        } else if has_minitest_specs {
            LOAD_SPECS
        } else if folder.text("Rakefile").contains("TestTask") {
            "rake test"
        } else {
            LOAD_TESTS
        };
        let comment = "The project has test files. A test may read any file.";
        checks.push(check("minitest", runner, comment, &["rake test", "rake spec", "rails test"]));
    }
    checks.into()
}
