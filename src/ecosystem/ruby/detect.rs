//! Ruby's checks: RuboCop, RSpec and minitest.

use crate::base::Result;
use crate::ecosystem::detect::{Check, Detection, Findings, Folder, joined};

const LOAD_TESTS: &str = r#"ruby -Ilib -Itest -e 'Dir["./test/**/{test_*,*_test}.rb"].sort.each { |f| require f }'"#;

impl Detection for super::Ruby {
    fn title(&self) -> Option<&'static str> {
        Some("Ruby")
    }

    fn manifests(&self) -> &'static [&'static str] {
        &["Gemfile", "gems.rb"]
    }

    fn checks(&self, folder: &Folder) -> Result<Findings> {
        if !self.is_project(folder) {
            return Ok(Findings::default());
        }
        let bundled = |command: &str| joined(["bundle exec", command]);
        let mut checks = Vec::new();
        if folder.has(".rubocop.yml") {
            let (cmd, fix) = (bundled("rubocop"), Some(bundled("rubocop --autocorrect")));
            let comment = ".rubocop.yml configures RuboCop.".into();
            checks.push(Check { name: "rubocop", comment, cmd, fix, ..Check::default() });
        }
        let is_spec = |name: String| name == "spec_helper.rb" || name.ends_with("_spec.rb");
        if folder.has(".rspec") || folder.names_in("spec").any(is_spec) {
            let comment = "The project has specs. A spec may read any file.".into();
            checks.push(Check { name: "rspec", comment, cmd: bundled("rspec"), ..Check::default() });
        }
        let is_test = |name: String| name.ends_with("_test.rb") || (name.starts_with("test_") && name.ends_with(".rb"));
        if folder.names_in("test").any(is_test) {
            let runner = if folder.has("bin/rails") {
                "bin/rails test"
            } else if folder.text("Rakefile").contains("TestTask") {
                "rake test"
            } else {
                LOAD_TESTS
            };
            let comment = "The project has test files. A test may read any file.".into();
            checks.push(Check { name: "minitest", comment, cmd: bundled(runner), ..Check::default() });
        }
        Ok(Findings { checks, ..Findings::default() })
    }
}
