//! Go.

mod observation;
mod sources;

use std::path::PathBuf;

use super::{Ecosystem, Facts, Inspector, SourceFolder, Tool};
use crate::base::Environment;

/// Go modules and workspaces.
pub struct Go;

impl Ecosystem for Go {
    fn facts(&self) -> &'static Facts {
        &Facts { name: "go", tools: TOOLS, ..Facts::BASE }
    }

    fn source_folders(
        &self,
        environment: &Environment,
        _: &[PathBuf],
        disk: &mut Inspector,
    ) -> Vec<SourceFolder> {
        sources::local_modules(&environment.cwd, disk)
    }
}

#[rustfmt::skip]
const TOOLS: &[Tool] = &[
    Tool { names: &["go"], install: "install Go", runtime: Some(&Go), version: &["version"], version_files: &["go.mod", "go.work"],
        config: &["go.mod", "go.sum", "go.work", "go.work.sum"], user_config: &["%/go/env", "~/Library/Application Support/go/env"],
        variables: &["GOFLAGS", "GOOS", "GOARCH", "GOAMD64", "GOEXPERIMENT", "GODEBUG", "GOTOOLCHAIN", "GOWORK", "GO111MODULE", "CGO_*"], ..Tool::BASE },
    Tool { names: &["gofmt"], install: "install Go", version: &[], ..Tool::BASE },
    Tool { names: &["golangci-lint"], install: "install golangci-lint", starts: &["go"], config: &[".golangci.*"], config_flags: &["-c", "--config"], ..Tool::BASE },
    Tool { names: &["staticcheck"], install: "install staticcheck", version: &["-version"], starts: &["go"], config: &["staticcheck.conf"], ..Tool::BASE },
];
