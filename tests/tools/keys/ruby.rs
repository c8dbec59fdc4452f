//! Real Bundler, RSpec, RuboCop and minitest over a real gem.

use crate::keys::trace::zero_run_starts_no_process;
use crate::support::Project;
use crate::support::host::provide;

fn project() -> Project {
    let p = Project::new();
    provide(&p, &["ruby", "gem", "bundle", "rspec", "rubocop"]);
    p
}

/// Builds the gem `answer`, whose `ANSWER` is `value`, and installs it into `home`.
fn install_answer(p: &Project, value: u32, home: &str) {
    let source = p.at(p.outside("answer"));
    let spec = "Gem::Specification.new('answer', '1.0.0') { |s| s.summary = 'a'; s.authors = ['a']; \
                s.files = ['lib/answer.rb', 'bin/answer']; s.executables = ['answer'] }";
    source.write("answer.gemspec", spec).write("lib/answer.rb", format!("ANSWER = {value}\n"));
    source
        .script("bin/answer", "")
        .write("bin/answer", "#!/usr/bin/env ruby\nrequire 'answer'\nexit ANSWER == 42\n");
    let install = format!(
        "gem build answer.gemspec && gem install --local --no-document -i \"{home}\" answer-*.gem"
    );
    source.shell(&install).env("PROJECT", p.root()).output().code(0);
}

#[test]
fn rspec_goes_red_after_its_gems_change() {
    let mut p = project();
    p.set_env("FIRSTTRY_OBSERVE", "0");
    let home = p.outside("gems");
    p.set_env("GEM_HOME", &home);
    install_answer(&p, 42, "$GEM_HOME");
    p.write("Gemfile", "gem 'rspec'\ngem 'answer'\n");
    p.write(
        "spec/answer_spec.rb",
        "require 'answer'\nRSpec.describe('it') { it { expect(ANSWER).to eq 42 } }\n",
    );
    p.shell("bundle lock --local").output().code(0);
    p.settle().run("").green().status("rspec", "passed");
    zero_run_starts_no_process(&p);

    install_answer(&p, 41, "$GEM_HOME");
    p.run("").red().because("rspec", "package answer changed");
}

#[test]
fn gems_and_programs_in_bundlers_own_folder_count() {
    let mut p = project();
    p.set_env("FIRSTTRY_OBSERVE", "0")
        .task("cmd = 'bundle exec answer'")
        .write(".gitignore", "vendor\n.bundle\n");
    p.write("Gemfile", "gem 'answer'\n").write(".bundle/config", "BUNDLE_PATH: vendor\n");
    let home = "$PROJECT/vendor/ruby/$(ruby -e 'print RbConfig::CONFIG[%q(ruby_version)]')";
    install_answer(&p, 42, home);
    p.shell("bundle lock --local").output().code(0);
    p.settle().run("").green();
    zero_run_starts_no_process(&p);
    install_answer(&p, 41, home);
    p.run("").red().because("check", "package answer changed").never_says("not installed");
}

#[test]
fn rubocop_and_minitest_are_detected_and_follow_their_settings() {
    let p = project();
    let settings = "AllCops:\n  DisabledByDefault: true\n  SuggestExtensions: false\n";
    p.write("Gemfile", "gem 'rubocop'\ngem 'minitest'\n").write(".rubocop.yml", settings);
    p.write(
        "test/sum_test.rb",
        "require 'minitest/autorun'\ndescribe('sum') { it { assert_equal 2, 1+1 } }\n",
    );
    p.shell("bundle lock --local").output().code(0);
    assert_eq!(p.settle().run("").green().task_ids(), ["rubocop", "minitest"]);
    p.run("").zero_run();

    p.append(".rubocop.yml", "Layout/SpaceAroundOperators:\n  Enabled: true\n")
        .run("rubocop")
        .red();
    p.replace("test/sum_test.rb", "1+1", "1 + 2")
        .run("")
        .status("rubocop", "passed")
        .status("minitest", "failed");
}
