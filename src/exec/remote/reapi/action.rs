//! A job as the protocol's `Command`, `Action` and tree of `Directory` messages.

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::ffi::OsStrExt;

use bazel_remote_apis::google::protobuf;

use super::blob::{self, BlobId, BlobSet, Content};
use super::inputs::{self, Inputs, Node};
use super::listing::SentFiles;
use super::{Stop, proto};
use crate::base::{RelPath, text};
use crate::config::Command;
use crate::config::execution::Execution;
use crate::exec::remote::Job;
use crate::key::PartKind;
use crate::shell;

/// The root's absolute path on the worker, which only the worker knows.
const ROOT: &str = "\"$firsttry_root\"";

/// The command starts in the input root, so that no output lies above its folder. A few lines of
/// shell then give the task what it has here: its folder, its PATH, one stream for all that it
/// prints, and code 127 for a missing program.
pub fn command(
    job: &Job,
    inputs: &Inputs,
    sent: &SentFiles,
    search_path: &[String],
) -> Result<proto::Command, Stop> {
    let mut script = vec![
        "exec 2>&1".to_owned(),
        format!("cd {} || exit 1", quoted(&format!("./{}", inputs.root))),
        "firsttry_root=$PWD".to_owned(),
        format!("cd -P {} || exit 1", quoted(&inputs::join(".", &job.task.cwd)?)),
    ];
    let mut environment_variables = Vec::new();
    for (name, pieces) in variables(job)? {
        if let [value] = pieces[..] {
            environment_variables
                .push(proto::command::EnvironmentVariable { name, value: value.to_owned() });
        } else {
            script.push(format!(
                "export {name}={}",
                pieces.into_iter().map(quoted).collect::<Vec<_>>().join(ROOT)
            ));
        }
    }
    let folders = search_path
        .iter()
        .map(|folder| format!("{ROOT}/{}:", quoted(folder)))
        .collect::<Vec<_>>()
        .concat();
    script.push(format!("export PATH={folders}\"${{PATH:-/usr/local/bin:/usr/bin:/bin}}\""));
    script.push("exec \"$@\"".to_owned());

    let mut arguments = vec!["/bin/sh".into(), "-c".into(), script.join("\n"), "firsttry".into()];
    arguments.extend(
        job.task.cmd.iter().flat_map(Command::argv).map(|word| word.to_string_lossy().into_owned()),
    );
    Ok(proto::Command {
        arguments,
        environment_variables,
        output_paths: output_paths(job, inputs, sent)?,
        ..Default::default()
    })
}

/// The action's id, and all the blobs that it needs.
pub fn build(
    job: &Job,
    mut command: proto::Command,
    inputs: &Inputs,
    execution: &Execution,
) -> (BlobId, BlobSet) {
    let property = |(name, value): (&String, &String)| proto::platform::Property {
        name: name.clone(),
        value: value.clone(),
    };
    let platform =
        Some(proto::Platform { properties: execution.platform.iter().map(property).collect() });
    #[allow(deprecated, reason = "a service of version 2.1 looks only here")]
    command.platform.clone_from(&platform);
    // Some workers count whole seconds, and take none to mean no limit.
    let timeout = job
        .task
        .timeout
        .map(|limit| protobuf::Duration { seconds: limit.as_secs_f64().ceil() as i64, nanos: 0 });
    let mut blobs = BlobSet::default();
    let action = proto::Action {
        command_digest: Some(blobs.add(&command).to_proto()),
        input_root_digest: Some(input_root(inputs, &mut blobs).to_proto()),
        timeout,
        platform,
        // Whether a pass stands is decided here alone: the service knows nothing of probes, expiry
        // or revocation. The salt defeats even one that ignores the flag.
        do_not_cache: true,
        salt: blob::unique_bytes().to_vec(),
    };
    (blobs.add(&action), blobs)
}

/// The variables in the key. An inherited value is split where it names the root, as the key has
/// it.
fn variables<'j>(job: &'j Job) -> Result<BTreeMap<String, Vec<&'j str>>, Stop> {
    let keyed: BTreeSet<&str> = job
        .key
        .parts
        .iter()
        .filter(|part| part.kind == PartKind::Variable)
        .map(|part| part.name.as_str())
        .collect();
    let mut variables = BTreeMap::new();
    for (name, value) in job.environment.variables() {
        let name = RelPath::default().join(name.as_bytes()).to_string();
        if keyed.contains(name.as_str()) {
            let pieces = text::split_at_folder(value.as_bytes(), job.workspace.root());
            let pieces: Result<_, _> = pieces.into_iter().map(str::from_utf8).collect();
            let pieces =
                pieces.map_err(|_| Stop::task(format!("the value of {name} is not UTF-8")))?;
            variables.insert(name, pieces);
        }
    }
    variables.extend(job.task.env.iter().map(|(name, value)| (name.clone(), vec![value.as_str()])));
    let suits_a_shell = |name: &str| shell::is_name(name) && !name.starts_with(char::is_numeric);
    match variables.keys().find(|name| !suits_a_shell(name)) {
        Some(name) => Err(Stop::task(format!(
            "the worker's shell would drop the variable `{}`",
            text::one_line(name)
        ))),
        None => Ok(variables),
    }
}

/// The protocol has no globs, so each pattern asks for the folder that its wildcards start in.
fn output_paths(job: &Job, inputs: &Inputs, sent: &SentFiles) -> Result<Vec<String>, Stop> {
    let mut bases = sent.places();
    bases.extend(job.task.outputs.inclusions().map(|pattern| pattern.base.clone()));
    bases.extend(
        job.task
            .inputs
            .patterns
            .inclusions()
            .filter_map(|pattern| watched_place(job, &pattern.base)),
    );
    let is_outermost =
        |base: &RelPath| base.ancestors().skip(1).all(|above| !bases.contains(&above));
    bases
        .iter()
        .filter(|base| is_outermost(base))
        .map(|base| inputs::join(&inputs.root, base))
        .collect()
}

/// What to ask back in order to see a new input at or below `base`.
fn watched_place(job: &Job, base: &RelPath) -> Option<RelPath> {
    let root = job.workspace.root();
    // Services do not return what lies behind a link.
    if base.ancestors().any(|path| path.under(root).is_symlink()) {
        return None;
    }
    // The worker would create the missing folders above a path that is asked for.
    base.ancestors().find(|path| path.parent().is_none_or(|folder| folder.under(root).is_dir()))
}

fn quoted(text: &str) -> String {
    // Only a NUL cannot be quoted, and no path or variable holds one.
    shlex::try_quote(text).unwrap_or_default().into_owned()
}

/// A folder of the input root, sorted by name as the protocol's canonical form demands.
#[derive(Default)]
struct Folder<'a> {
    leaves: BTreeMap<&'a str, &'a Node>,
    folders: BTreeMap<&'a str, Self>,
}

/// Adds every file and folder to `blobs`, and returns the id of the input root.
fn input_root(inputs: &Inputs, blobs: &mut BlobSet) -> BlobId {
    let mut top = Folder::default();
    top.at(&inputs.root);
    for (path, node) in &inputs.nodes {
        match path.rsplit_once('/').filter(|_| !matches!(node, Node::Folder)) {
            Some((folder, name)) => _ = top.at(folder).leaves.insert(name, node),
            None => _ = top.at(path),
        }
    }
    top.encode(blobs)
}

impl<'a> Folder<'a> {
    fn at(&mut self, path: &'a str) -> &mut Self {
        path.split('/').fold(self, |folder, name| folder.folders.entry(name).or_default())
    }

    fn encode(&self, blobs: &mut BlobSet) -> BlobId {
        let mut directory = proto::Directory::default();
        for (name, node) in &self.leaves {
            let name = name.to_string();
            match node {
                Node::File { source, id, is_executable } => {
                    blobs.0.entry(*id).or_insert_with(|| Content::File(source.clone()));
                    let (digest, is_executable) = (Some(id.to_proto()), *is_executable);
                    directory.files.push(proto::FileNode {
                        name,
                        digest,
                        is_executable,
                        node_properties: None,
                    });
                }
                Node::Link(target) => {
                    directory.symlinks.push(proto::SymlinkNode {
                        name,
                        target: target.clone(),
                        node_properties: None,
                    });
                }
                Node::Folder => {}
            }
        }
        for (name, folder) in &self.folders {
            let digest = Some(folder.encode(blobs).to_proto());
            directory.directories.push(proto::DirectoryNode { name: name.to_string(), digest });
        }
        blobs.add(&directory)
    }
}
