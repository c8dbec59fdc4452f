//! Go's checks: gofmt, vet and test.

mod members;

use crate::detect::{
    Check, Expansion, Findings, Flags, Folder, Invocation, Language, ProjectInvocations, Reads,
    Usage, joined, quoted,
};
use crate::ecosystem::manifest::directive;

const GOFMT: &str =
    r#"diff=$(gofmt -d {files}) && test -z "$diff" || { printf "%s\n" "$diff"; exit 1; }"#;
const SETUP: &[&str] =
    &["go get", "go install", "go mod download", "go env", "go clean", "go list", "go tool cover"];
const GOFMT_FLAGS: Flags = Flags { kept: &["-s"], dropped: &["-d", "-l", "-e", "-w"] };
const VET_FLAGS: Flags = Flags { kept: &["-tags="], dropped: &["-v", "-mod=", "-o="] };
const TEST_FLAGS: Flags = Flags {
    kept: &["-race", "-tags=", "-short"],
    dropped: &[
        "-v",
        "-count=",
        "-cover",
        "-covermode=",
        "-coverprofile=",
        "-coverpkg=",
        "-json",
        "-timeout=",
        "-mod=",
        "-failfast",
    ],
};

pub const GO: Language = Language {
    name: "Go",
    manifests: &["go.mod", "go.work"],
    is_workspace: |folder| folder.has("go.work"),
    members: members::read,
    expand,
    checks: |folder, invocations| Ok(checks(folder, invocations)),
    reaches,
    ..Language::BASE
};

fn expand(invocation: &Invocation, _: &Folder) -> Option<Expansion> {
    if invocation.is_any(&["go run", "go generate"]) {
        return Some(Expansion::Unreadable);
    }
    invocation.is_any(SETUP).then_some(Expansion::Setup)
}

fn reaches(name: &str, outer: &Folder, inner: &Folder) -> bool {
    let is_inner = |module: &String| outer.resolve(module).as_ref() == Some(&inner.relative);
    name == "gofmt" || directive(&outer.text("go.work"), "use").iter().any(is_inner)
}

fn checks(folder: &Folder, invocations: &ProjectInvocations) -> Findings {
    let packages = match folder.first_of(&["go.work", "go.mod"]) {
        Some("go.work") => workspace_packages(folder),
        Some(_) => "./...".to_owned(),
        None => String::new(),
    };
    if packages.is_empty() {
        return Findings::default();
    }
    // These are go's defaults, but `GOFLAGS=-mod=mod` would let it rewrite go.mod and go.sum.
    let modules = if folder.has("vendor/modules.txt") { "-mod=vendor" } else { "-mod=readonly" };
    let usage = |commands, flags| Usage::of(commands, flags, folder, invocations);
    let (vet, test) =
        (usage(&["go vet", "go build"], &VET_FLAGS), usage(&["go test"], &TEST_FLAGS));
    // Tags may need services, so only the race detector is taken from a call that is not the
    // plainest.
    let given = test.authoritative().map(|(_, given)| given.flags.clone());
    let plainest = given.min_by_key(|flags| flags.iter().filter(|flag| *flag != "-race").count());
    let mut flags = plainest.unwrap_or_default();
    if !flags.contains(&"-race".into())
        && test.authoritative().any(|(_, given)| given.flags == ["-race"])
    {
        flags.push("-race".into());
    }
    let gofmt = Check {
        claims: usage(&["gofmt", "go fmt"], &GOFMT_FLAGS).claims(|_, given| given.flags.is_empty()),
        fix: Some("gofmt -w {files}".into()),
        reads: Reads::Each(vec![folder.locate("**/*.go"), "!**/{vendor,testdata}".into()]),
        ..Check::new(
            "gofmt",
            GOFMT,
            "gofmt exits 0 whatever it finds, so any output counts as a failure.",
        )
    };
    let cmd = joined(["go vet", modules, &packages]);
    let vet = Check {
        claims: vet.claims(|_, given| given.flags.is_empty()),
        reads: Reads::files("**/{*.go,*.s,*.c,*.h,go.mod,go.sum,modules.txt}"),
        ..Check::new("go-vet", cmd, "The -mod flag keeps go.mod and go.sum as they are.")
    };
    let claims = test
        .claims(|_, given| given.flags.iter().all(|flag| flags.contains(flag) || flag == "-short"));
    let cmd = joined(["go test", modules, "-count=1", &flags.join(" "), &packages]);
    let comment = "A test may read any file. -count=1 keeps go from answering from its own cache.";
    vec![gofmt, vet, Check { claims, runs_tests: true, ..Check::new("go-test", cmd, comment) }]
        .into()
}

/// `./...` stops at the edge of a module, so each module that `go.work` uses is named.
fn workspace_packages(folder: &Folder) -> String {
    let modules = directive(&folder.text("go.work"), "use");
    let inside =
        modules.iter().filter(|module| !module.starts_with('/') && !module.starts_with(".."));
    let packages =
        inside.map(|module| match module.trim_end_matches('/').trim_start_matches("./") {
            "." => "./...".to_owned(),
            module => quoted(&format!("./{module}/...")),
        });
    packages.collect::<Vec<_>>().join(" ")
}
