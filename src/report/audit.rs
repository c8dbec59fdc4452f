//! What `audit` found, in words.

use std::collections::BTreeSet;
use std::fmt::Write as _;
use std::io::Write;

use super::paint::Tone;
use super::{Style, Verbosity, actions, summary};
use crate::base::RelPath;
use crate::base::text::counted;
use crate::config::{Config, Task};
use crate::engine::Status;
use crate::engine::audit::{self, Audit, Gap};
use crate::fact::{Coverage, How};

/// Without -v, a longer list is cut here.
const SHOWN: usize = 20;

pub fn print(audits: &[Audit], config: &Config, style: &Style) {
    let is_told = |audit: &&Audit| style.verbosity > Verbosity::Quiet || !audit.is_clean();
    let text: String =
        audits.iter().filter(is_told).map(|audit| in_words(audit, config, style)).collect();
    let mut stdout = std::io::stdout().lock();
    actions::write_as_text(&mut stdout, text.as_bytes());
    let _ = stdout.flush();
}

fn in_words(audit: &Audit, config: &Config, style: &Style) -> String {
    let Audit { task, result, gaps } = audit;
    let paint = |tone: Tone, text: &str| tone.paint(text, style.color_on_stdout);
    let (id, count) = (&task.id, counted(gaps.len(), "path"));
    let verdict = match result.status {
        _ if audit.had_no_files() => "not audited: `each` matches no file".into(),
        Status::Passed if result.observed != Coverage::Complete => {
            format!(
                "the audit is incomplete: {}",
                result.unobserved_because.as_deref().unwrap_or_default()
            )
        }
        Status::Passed if gaps.is_empty() => {
            return paint(Tone::Good, &format!("✓ {id}: its key covers all it used")) + "\n";
        }
        Status::Passed => format!("its key does not cover {count} that it used"),
        Status::Skipped => format!("not audited: {}", summary::reason(result)),
        _ => format!("it failed ({}), so the audit is incomplete", summary::failure(result)),
    };
    let inside = gaps.inside.iter().map(|gap| {
        let remark = match (maker(gap, config), gap.how, gap.is_ignored) {
            (Some(maker), ..) => format!(" (an output of {})", maker.id),
            (_, How::Missed, _) => " (absent)".into(),
            (_, _, true) => " (ignored by git)".into(),
            _ => String::new(),
        };
        let (verb, path) = match gap.how {
            How::Read => ("read", gap.path.to_string()),
            How::Checked => ("checked", gap.path.to_string()),
            How::Missed => ("looked for", gap.path.to_string()),
            How::Listed | How::Searched if gap.path.is_root() => ("listed", "./".into()),
            How::Listed | How::Searched => ("listed", format!("{}/", gap.path)),
        };
        (verb, path, remark)
    });
    let shown_path = |path: &std::path::Path| {
        RelPath::default().join(path.as_os_str().as_encoded_bytes()).to_string()
    };
    let outside = gaps
        .outside
        .iter()
        .map(|path| ("read", shown_path(path), " (outside the root)".to_owned()));

    let mut words = paint(Tone::Bad, &format!("✗ {id}: {verdict}")) + "\n";
    let shown = if style.verbosity == Verbosity::Verbose { usize::MAX } else { SHOWN };
    for (verb, path, remark) in inside.chain(outside).take(shown) {
        let _ = writeln!(
            words,
            "    {} {path}{}",
            paint(Tone::Faint, &format!("{verb:<11}")),
            paint(Tone::Faint, &remark)
        );
    }
    if gaps.len() > shown {
        let _ = writeln!(words, "    and {} more; -v lists them all", gaps.len() - shown);
    }
    let makers: BTreeSet<&str> =
        gaps.inside.iter().filter_map(|gap| Some(maker(gap, config)?.id.as_str())).collect();
    words.extend(makers.iter().map(|maker| {
        format!("  Add {} to its `deps`.\n", paint(Tone::Strong, &format!("\"{maker}\"")))
    }));
    let unmade: Vec<&Gap> = gaps.inside.iter().filter(|gap| maker(gap, config).is_none()).collect();
    if !unmade.is_empty() {
        let _ = match config.file {
            Some(_) => writeln!(words, "  Write this in the table of {id}:"),
            None => {
                writeln!(words, "  Run `firsttry init`, and add these to the `inputs` of {id}:")
            }
        };
        let _ = writeln!(
            words,
            "    {}",
            paint(Tone::Strong, &audit::inputs_line(config, task, &unmade))
        );
    }
    if let Some(path) = gaps.outside.first() {
        let path = shown_path(&RelPath::default().seen_from(&task.cwd).join(path));
        let probe =
            toml::Value::from(format!("cksum {}", shlex::try_quote(&path).unwrap_or_default()));
        let _ = writeln!(
            words,
            "  `inputs` cannot leave the root. Name such files in a probe:\n    probes = [{probe}]"
        );
    }
    words
}

/// The task whose `outputs` the gap is among.
fn maker<'a>(gap: &Gap, config: &'a Config) -> Option<&'a Task> {
    config.tasks.iter().find(|task| task.outputs.matches(&gap.path))
}
