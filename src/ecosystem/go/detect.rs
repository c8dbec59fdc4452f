//! Go's checks: gofmt, vet and test.

use crate::base::Result;
use crate::ecosystem::detect::{Check, Detection, Findings, Folder, Reads, joined, quoted};

const GOFMT: &str = r#"diff=$(gofmt -d {files}) && test -z "$diff" || { printf "%s\n" "$diff"; exit 1; }"#;

impl Detection for super::Go {
    fn title(&self) -> Option<&'static str> {
        Some("Go")
    }

    fn manifests(&self) -> &'static [&'static str] {
        &["go.mod", "go.work"]
    }

    fn is_workspace(&self, folder: &Folder) -> bool {
        folder.has("go.work")
    }

    fn checks(&self, folder: &Folder) -> Result<Findings> {
        let packages = match folder.first_of(&["go.work", "go.mod"]) {
            Some("go.work") => workspace_packages(&folder.text("go.work")),
            Some(_) => "./...".to_owned(),
            None => String::new(),
        };
        if packages.is_empty() {
            return Ok(Findings::default());
        }
        // These are go's defaults, but `GOFLAGS=-mod=mod` would let it rewrite go.mod and go.sum.
        let modules = if folder.has("vendor/modules.txt") { "-mod=vendor" } else { "-mod=readonly" };
        let checks = vec![
            Check {
                name: "gofmt",
                comment: "gofmt exits 0 whatever it finds, so any output counts as a failure.".into(),
                cmd: GOFMT.into(),
                fix: Some("gofmt -w {files}".into()),
                reads: Reads::Each(vec![folder.locate("**/*.go"), "!**/{vendor,testdata}".into()]),
                ..Check::default()
            },
            Check {
                name: "go-vet",
                comment: "The -mod flag keeps go.mod and go.sum as they are.".into(),
                cmd: joined(["go vet", modules, &packages]),
                reads: Reads::files("**/{*.go,*.s,*.c,*.h,go.mod,go.sum,modules.txt}"),
                ..Check::default()
            },
            Check {
                name: "go-test",
                comment: "A test may read any file.".into(),
                cmd: joined(["go test", modules, &packages]),
                ..Check::default()
            },
        ];
        Ok(Findings { checks, ..Findings::default() })
    }
}

/// `./...` stops at the edge of a module, so each module that `go.work` uses is named.
fn workspace_packages(text: &str) -> String {
    let mut packages = Vec::new();
    let mut is_in_block = false;
    for line in text.lines().map(|line| line.split("//").next().unwrap_or_default().trim()) {
        let used = line.strip_prefix("use").filter(|rest| rest.starts_with([' ', '\t', '(']));
        let Some(rest) = used.or(is_in_block.then_some(line)) else { continue };
        is_in_block = (is_in_block || rest.trim_start().starts_with('(')) && !rest.ends_with(')');
        let module = rest.trim_matches([' ', '\t', '(', ')', '"', '`']).trim_end_matches('/');
        if !module.is_empty() && !module.starts_with('/') && !module.starts_with("..") {
            let module = module.strip_prefix("./").unwrap_or(module);
            packages.push(quoted(&if module == "." { "./...".into() } else { format!("./{module}/...") }));
        }
    }
    packages.join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_of_use_is_read() {
        let text = "go 1.19\nuse .\nuse (\n\t./a // first\n\t\"user b\"\n\t../outside\n)\nreplace x => ./y\nuse c/\n";
        assert_eq!(workspace_packages(text), "./... ./a/... './user b/...' ./c/...");
    }
}
