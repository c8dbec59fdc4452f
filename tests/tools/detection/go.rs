//! go and gofmt.

use crate::detection::untouched::{passes_once, run};
use crate::support::Project;
use crate::support::host::{provide, set_up};

const SOURCE: &str = "package two\n\nfunc Two() int { return 2 }\n";
const TEST: &str = "package two\n\nimport \"testing\"\n\nfunc TestTwo(t *testing.T) {\n\tif Two() != 2 {\n\t\tt.Fail()\n\t}\n}\n";

/// A module in the folder `at`.
fn module(at: &str) -> Project {
    let mut p = Project::new();
    provide(&p, &["go", "gofmt"]);
    p.set_env("GOPROXY", "off")
        .set_env("GOCACHE", set_up(&Project::without_git(), "go", "env GOCACHE"));
    p.write(format!("{at}/go.mod"), "module two\n\ngo 1.19\n");
    p.write(format!("{at}/two.go"), SOURCE).write(format!("{at}/two_test.go"), TEST);
    p
}

#[test]
fn untidy_code_fails_although_gofmt_exits_0() {
    let p = module(".");
    passes_once(p.write("testdata/broken.go", "not Go"), &["gofmt", "go-vet", "go-test"]);
    p.replace("two.go", "{ return", "{   return");
    run(&p).red().status("gofmt", "failed").status("go-test", "passed").says("two.go");
    p.firsttry("fix").output().green();
    assert_eq!(p.read("two.go"), SOURCE);
    run(p.write("two.go", "package two\n\nfunc {"))
        .red()
        .status("gofmt", "failed")
        .status("go-vet", "failed");
}

#[test]
fn go_mod_stays_as_it_is_whatever_goflags_says() {
    let mut p = module(".");
    p.set_env("GOFLAGS", "-mod=mod").write("go.mod", "module two\n\nreplace other => ./other\n");
    p.write("other/go.mod", "module other\n").write("other/o.go", "package other\n");
    run(p.write("use.go", "package two\n\nimport _ \"other\"\n")).red().status("go-test", "failed");
}

#[test]
fn a_module_in_a_subfolder_or_a_workspace_is_checked() {
    let p = module("svc");
    passes_once(&p, &["svc:gofmt", "svc:go-vet", "svc:go-test"]);
    passes_once(p.write("go.work", "go 1.19\n\nuse ./svc\n"), &["gofmt", "go-vet", "go-test"]);
    run(p.replace("svc/two.go", "2", "3")).red().status("go-test", "failed");
}
