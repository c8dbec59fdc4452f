//! The run as JUnit XML: one test case for each task.

use std::io;
use std::time::Duration;

use quick_xml::events::{BytesDecl, BytesText, Event};

use super::{output, summary};
use crate::base::text::one_line;
use crate::engine::{CacheUse, Mode, Run, Status, TaskResult};

type Xml = quick_xml::Writer<Vec<u8>>;

const NAME: &str = "firsttry";

/// How much output is quoted: from one task, and from all such tasks together.
struct Allowance {
    each: u64,
    all: u64,
}

const FOR_FAILURES: Allowance = Allowance { each: 64 << 10, all: 2 << 20 };
const FOR_THE_REST: Allowance = Allowance { each: 8 << 10, all: 512 << 10 };

pub fn render(run: &Run) -> Vec<u8> {
    let mut xml = Xml::new_with_indent(Vec::new(), b' ', 4);
    // Writing to memory does not fail.
    let _ = write_run(&mut xml, run);
    [xml.into_inner(), b"\n".to_vec()].concat()
}

fn write_run(xml: &mut Xml, run: &Run) -> io::Result<()> {
    let tasks: Vec<&TaskResult> = summary::commands(run).collect();
    let failed = tasks.iter().filter(|task| task.has_failed()).count();
    let limit = |allowance: Allowance, sharers: usize| {
        allowance.each.min(allowance.all / sharers.max(1) as u64)
    };
    let (for_failure, for_other) =
        (limit(FOR_FAILURES, failed), limit(FOR_THE_REST, tasks.len() - failed));
    let count = |tag| {
        tasks
            .iter()
            .filter(|task| verdict(task, run.mode).is_some_and(|(kind, _)| kind == tag))
            .count()
            .to_string()
    };
    let totals = [
        NAME.into(),
        tasks.len().to_string(),
        count("skipped"),
        count("failure"),
        count("error"),
        seconds(run.duration),
    ];
    let totals = || {
        ["name", "tests", "skipped", "failures", "errors", "time"]
            .into_iter()
            .zip(totals.iter().map(String::as_str))
    };
    let write_suite = |xml: &mut Xml| {
        write_properties(xml, &[("fingerprint", run.fingerprint.to_string())])?;
        tasks.iter().try_for_each(|task| {
            write_case(xml, task, run.mode, if task.has_failed() { for_failure } else { for_other })
        })
    };
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    xml.create_element("testsuites").with_attributes(totals()).write_inner_content(|xml| {
        xml.create_element("testsuite")
            .with_attributes(totals())
            .write_inner_content(write_suite)
            .map(drop)
    })?;
    Ok(())
}

fn write_case(xml: &mut Xml, task: &TaskResult, mode: Mode, output_limit: u64) -> io::Result<()> {
    let mut output =
        task.log.as_ref().map(|log| output::excerpt(log, output_limit)).unwrap_or_default();
    output.extend(task.notes.iter().map(|note| format!("firsttry: {}\n", one_line(note))));
    let output = xml_text(&output);
    let message = xml_text(&match task.status {
        Status::Skipped | Status::Unverified => summary::reason(task),
        _ => summary::outcome(task),
    });
    let cache = match task.cache {
        CacheUse::Hit => "hit",
        CacheUse::Miss => "miss",
        CacheUse::Off => "off",
    };
    let attributes =
        [("name", task.id.as_str()), ("classname", NAME), ("time", &seconds(task.duration))];
    xml.create_element("testcase").with_attributes(attributes).write_inner_content(|xml| {
        write_properties(
            xml,
            &[
                ("cmd", summary::command(task)),
                ("cache", cache.into()),
                ("reason", summary::reason(task)),
            ],
        )?;
        if let Some((tag, kind)) = verdict(task, mode) {
            let element = xml.create_element(tag).with_attribute(("message", message.as_str()));
            if tag != "skipped" {
                return element
                    .with_attribute(("type", kind))
                    .write_text_content(BytesText::new(&output))
                    .map(drop);
            }
            element.write_empty()?;
        }
        if !output.is_empty() {
            xml.create_element("system-out").write_text_content(BytesText::new(&output))?;
        }
        Ok(())
    })?;
    Ok(())
}

fn write_properties(xml: &mut Xml, properties: &[(&str, String)]) -> io::Result<()> {
    xml.create_element("properties").write_inner_content(|xml| {
        for (name, value) in properties.iter().filter(|(_, value)| !value.is_empty()) {
            xml.create_element("property")
                .with_attributes([("name", *name), ("value", &xml_text(value))])
                .write_empty()?;
        }
        Ok(())
    })?;
    Ok(())
}

/// The element, and its `type`, for a task that did not pass. There is a failure or an error
/// exactly when the exit code is not 0.
fn verdict(task: &TaskResult, mode: Mode) -> Option<(&'static str, &'static str)> {
    Some(match task.status {
        Status::Passed => return None,
        _ if task.is_excused || mode == Mode::DryRun => ("skipped", ""),
        Status::Skipped => ("skipped", ""),
        Status::Failed => ("failure", "failed"),
        Status::Timeout => ("failure", "timeout"),
        Status::Unverified => ("failure", "unverified"),
        Status::Cancelled => ("error", "cancelled"),
    })
}

fn seconds(duration: Duration) -> String {
    format!("{:.3}", duration.as_secs_f64())
}

/// `text` without the characters that XML cannot hold.
fn xml_text(text: &str) -> String {
    let text = text.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}").replace('\t', "    ");
    text.replace(|character| character < ' ' && character != '\n', "")
}
