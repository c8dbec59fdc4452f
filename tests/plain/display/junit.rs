//! `--junit`, read back by an XML parser.

use roxmltree::{Document, Node};

use crate::support::{Project, Signal};

const FLAG: &str = "--junit out/junit.xml";

fn element<'a>(parent: Node<'a, 'a>, name: &str) -> Node<'a, 'a> {
    parent
        .descendants()
        .find(|node| node.has_tag_name(name))
        .unwrap_or_else(|| panic!("no <{name}>"))
}

/// Each test case as `name: kind: message`.
fn cases(p: &Project) -> Vec<String> {
    let xml = p.read("out/junit.xml");
    let document = Document::parse(&xml).unwrap();
    let case = |case: Node| {
        let verdict = case
            .children()
            .find(|it| ["failure", "error", "skipped"].contains(&it.tag_name().name()));
        let verdict = verdict
            .map(|it| format!(": {}: {}", it.tag_name().name(), it.attribute("message").unwrap()));
        format!("{}{}", case.attribute("name").unwrap(), verdict.unwrap_or_default())
    };
    document.descendants().filter(|node| node.has_tag_name("testcase")).map(case).collect()
}

#[test]
fn each_task_is_a_test_case() {
    let p = Project::with_config(
        "tasks.good.cmd = 'echo fine'
        tasks.bad.cmd = 'echo broken; exit 3'
        tasks.slow = { cmd = 'gate never', timeout = 1 }
        tasks.flaky = { cmd = 'false', allow_fail = true }
        tasks.later = { cmd = 'true', after = ['bad'] }
        tasks.group.deps = ['good']",
    );
    p.run(FLAG).red();
    let expected = [
        "good",
        "bad: failure: exit code 3",
        "slow: failure: timed out",
        "flaky: skipped: exit code 1, allowed to fail",
        "later: skipped: bad did not pass",
    ];
    assert_eq!(cases(&p), expected);
    let xml = p.read("out/junit.xml");
    let document = Document::parse(&xml).unwrap();
    let counts = ["tests", "failures", "errors"]
        .map(|name| document.root_element().attribute(name).unwrap());
    assert_eq!(counts, ["5", "2", "0"]);
    assert_eq!(element(document.root(), "system-out").text(), Some("fine\n"));
    assert_eq!(element(document.root(), "failure").text(), Some("broken\n"));
}

#[test]
fn a_zero_run_writes_it_too() {
    let p = Project::with_task("");
    p.run(FLAG).miss();
    p.remove("out/junit.xml").run(FLAG).zero_run();
    assert_eq!(cases(&p), ["check"]);
    assert!(p.read("out/junit.xml").contains(r#"<property name="cache" value="hit"/>"#));
}

#[test]
fn a_run_that_is_not_green_never_reads_as_green() {
    let p = Project::with_task("cmd = 'gate g'");
    p.run(&format!("{FLAG} --verify-only")).red();
    assert_eq!(cases(&p), ["check: failure: no pass is stored"]);
    let mut run = p.firsttry("run").words(FLAG).spawn();
    run.await_gate("g");
    run.signal(Signal::TERM);
    run.wait().code(143);
    assert_eq!(cases(&p), ["check: error: cancelled"]);
}

#[test]
fn any_bytes_stay_text() {
    let p = Project::with_task(r#"cmd = "cat src/a.txt; false '\"/><x a=\"&\u0001\uFFFF'""#);
    let markup = "]]></failure><x>&lt;\t\x1b[31mred\x1b[0m\u{fffe}\n".as_bytes();
    p.write("src/a.txt", [(0..=255).collect(), b"\n".to_vec(), markup.to_vec()].concat())
        .run(FLAG)
        .red();
    let xml = p.read("out/junit.xml");
    let document = Document::parse(&xml).unwrap();
    let text = element(document.root(), "failure").text().unwrap();
    assert!(text.ends_with("\n]]></failure><x>&lt;    red\u{fffd}\n"), "{text:?}");
    let cmd = element(element(document.root(), "testcase"), "property").attribute("value");
    assert_eq!(cmd, Some("cat src/a.txt; false '\"/><x a=\"& \u{fffd}'"));
}

#[test]
fn long_output_keeps_its_end() {
    let p = Project::with_task("cmd = 'seq 200000; false'");
    p.run(FLAG).red();
    let xml = p.read("out/junit.xml");
    assert!(
        xml.len() < 70_000 && xml.contains("of output are left out]") && xml.contains("\n200000\n")
    );
}
