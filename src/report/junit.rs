//! The run as JUnit XML: one test case for each task.

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::{output, summary};
use crate::base::text::one_line;
use crate::engine::{CacheUse, Mode, Run, Status, TaskResult};

const NAME: &str = "firsttry";

/// How much output is quoted: from one task, and from all such tasks together.
struct Allowance {
    each: u64,
    all: u64,
}

const FOR_FAILURES: Allowance = Allowance { each: 64 << 10, all: 2 << 20 };
const FOR_THE_REST: Allowance = Allowance { each: 8 << 10, all: 512 << 10 };

pub fn render(run: &Run) -> Vec<u8> {
    let limit = |allowance: Allowance, has_failed: bool| {
        let sharers = summary::commands(run).filter(|task| task.has_failed() == has_failed).count();
        allowance.each.min(allowance.all / sharers.max(1) as u64)
    };
    let (for_failure, for_other) = (limit(FOR_FAILURES, true), limit(FOR_THE_REST, false));
    let case = |task: &TaskResult| test_case(task, run.mode, if task.has_failed() { for_failure } else { for_other });
    let mut suite = TestSuite::new(NAME);
    suite.set_time(run.duration).add_property(("fingerprint", run.fingerprint.to_string().as_str()));
    suite.add_test_cases(summary::commands(run).map(case));
    let mut report = Report::new(NAME);
    report.set_time(run.duration).add_test_suite(suite);
    let mut xml = Vec::new();
    // Writing to memory does not fail.
    let _ = report.serialize(&mut xml);
    xml
}

fn test_case(task: &TaskResult, mode: Mode, output_limit: u64) -> TestCase {
    let mut output = task.log.as_ref().map(|log| output::excerpt(log, output_limit)).unwrap_or_default();
    output.extend(task.notes.iter().map(|note| format!("firsttry: {}\n", one_line(note))));
    let mut status = status(task, mode);
    let is_description = matches!(status, TestCaseStatus::NonSuccess { .. });
    if is_description {
        status.set_description(xml_text(&output));
    }
    let mut case = TestCase::new(task.id.as_str(), status);
    if !is_description && !output.is_empty() {
        case.set_system_out(xml_text(&output));
    }
    let cache = match task.cache {
        CacheUse::Hit => "hit",
        CacheUse::Miss => "miss",
        CacheUse::Off => "off",
    };
    let properties = [("cmd", summary::command(task)), ("cache", cache.into()), ("reason", summary::reason(task))];
    for (name, value) in properties.iter().filter(|(_, value)| !value.is_empty()) {
        case.add_property((*name, xml_text(value).as_str()));
    }
    case.set_classname(NAME).set_time(task.duration);
    case
}

/// A reader that looks for failures and errors finds one exactly when the exit code is not 0.
fn status(task: &TaskResult, mode: Mode) -> TestCaseStatus {
    let unsuccessful = |kind: NonSuccessKind, name: &str| {
        let mut status = TestCaseStatus::non_success(kind);
        status.set_type(name);
        status
    };
    let mut status = match task.status {
        Status::Passed => return TestCaseStatus::success(),
        _ if task.is_excused || mode == Mode::DryRun => TestCaseStatus::skipped(),
        Status::Skipped => TestCaseStatus::skipped(),
        Status::Failed => unsuccessful(NonSuccessKind::Failure, "failed"),
        Status::Timeout => unsuccessful(NonSuccessKind::Failure, "timeout"),
        Status::Unverified => unsuccessful(NonSuccessKind::Failure, "unverified"),
        Status::Cancelled => unsuccessful(NonSuccessKind::Error, "cancelled"),
    };
    let message = match task.status {
        Status::Skipped | Status::Unverified => summary::reason(task),
        _ => summary::outcome(task),
    };
    status.set_message(xml_text(&message));
    status
}

/// XML has no way to write these two characters, and the serializer would drop tabs.
fn xml_text(text: &str) -> String {
    text.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}").replace('\t', "    ")
}
