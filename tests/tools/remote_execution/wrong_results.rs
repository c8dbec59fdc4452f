//! Nothing that the service returns is taken on trust.

use bazel_remote_apis::google::bytestream::{ReadRequest, ReadResponse};
use bazel_remote_apis::google::rpc;
use prost::Message;
use sha2::{Digest, Sha256};

use crate::remote_execution::farm::Farm;
use crate::remote_execution::relay::{Reply, proto};
use crate::support::files_under;

/// Makes its outputs on the worker alone, so that any found here came from there.
const TASK: &str =
    "cmd = '''mark check; [ \"$TEST_MARKS\" ] && exit; mkdir out; echo small >out/small; echo one >single
                            head -c 3000000 /dev/zero >out/large'''\noutputs = ['out', 'single']";

#[track_caller]
fn assert_refused(farm: &Farm, reason: &str) {
    let files = || {
        let all = files_under(farm.root()).into_iter();
        all.filter(|file| !file.starts_with(farm.path(".firsttry"))).collect::<Vec<_>>()
    };
    let before = files();
    farm.run("--remote").miss().says(reason);
    assert_eq!(files(), before);
    assert!(!farm.exists("../escaped"));
    farm.run("--remote --verify-only").red();
}

fn digest(bytes: &[u8]) -> Option<proto::Digest> {
    let hash =
        Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().concat();
    Some(proto::Digest { hash, size_bytes: bytes.len() as i64 })
}

fn with_result(change: impl Fn(&mut proto::ActionResult) + Send + Sync + 'static) -> Farm {
    Farm::relayed(TASK, move |call| {
        call.with_response(|response| change(response.result.as_mut().unwrap()))
    })
}

fn with_tree(root: proto::Directory, children: Vec<proto::Directory>) -> Farm {
    let data = proto::Tree { root: Some(root), children }.encode_to_vec();
    let id = digest(&data).unwrap();
    Farm::relayed(TASK, move |call| {
        if call.method == "Read" && call.request::<ReadRequest>().resource_name.contains(&id.hash) {
            return Reply::of(&ReadResponse { data: data.clone() });
        }
        call.with_response(|it| {
            it.result.as_mut().unwrap().output_directories[0].tree_digest = Some(id.clone())
        })
    })
}

fn holding_file(name: &str) -> proto::Directory {
    let files =
        vec![proto::FileNode { name: name.into(), digest: digest(b""), ..Default::default() }];
    proto::Directory { files, ..Default::default() }
}

fn folder(name: &str, content: &proto::Directory) -> proto::DirectoryNode {
    proto::DirectoryNode { name: name.into(), digest: digest(&content.encode_to_vec()) }
}

#[test]
fn only_a_fresh_and_whole_result_is_a_pass() {
    let responding = |change: fn(&mut proto::ExecuteResponse)| {
        Farm::relayed(TASK, move |call| call.with_response(change))
    };
    assert_refused(&responding(|it| it.cached_result = true), "answered from its cache");
    assert_refused(&responding(|it| it.result = None), "without a result");
    assert_refused(
        &responding(|it| it.status = Some(rpc::Status { code: 13, ..Default::default() })),
        "Internal",
    );
}

#[test]
fn other_bytes_are_never_written() {
    let in_batch = |reply: &mut proto::BatchReadBlobsResponse| reply.responses[0].data[0] ^= 1;
    let left_out = |reply: &mut proto::BatchReadBlobsResponse| _ = reply.responses.pop();
    for change in [in_batch, left_out] {
        assert_refused(
            &Farm::relayed(TASK, move |call| call.altered("BatchReadBlobs", change)),
            "does not match its digest",
        );
    }
    for change in [
        |data: &mut Vec<u8>| data[0] ^= 1,
        |data: &mut Vec<u8>| _ = data.pop(),
        |data: &mut Vec<u8>| data.push(0),
    ] {
        // The first read is of the list of outputs.
        let farm = Farm::relayed(TASK, move |call| match call.number {
            0 => call.forward(),
            _ => call.altered("Read", |chunk: &mut ReadResponse| change(&mut chunk.data)),
        });
        assert_refused(&farm, "does not match its digest");
    }
}

#[test]
fn a_malformed_digest_is_refused() {
    for (hash, size_bytes) in [("../x".to_owned(), 1), ("0".repeat(64), -1)] {
        let digest = proto::Digest { hash, size_bytes };
        assert_refused(
            &with_result(move |it| it.output_files[0].digest = Some(digest.clone())),
            "malformed digest",
        );
    }
}

#[test]
fn a_path_that_was_not_asked_for_is_refused() {
    for path in [
        "workspace/../../escaped",
        "workspace/firsttry.toml",
        "workspace/out/../.git/config",
        "escaped",
        "",
    ] {
        let farm = with_result(move |result| result.output_files[0].path = path.into());
        assert_refused(&farm, "outside the task's outputs");
        assert!(farm.read("firsttry.toml").starts_with("[execution]"));
    }
}

#[test]
fn an_input_that_comes_back_is_never_written() {
    let farm = with_result(|result| result.output_files[0].path = "workspace/src/a.txt".into());
    assert_refused(&farm, "returned workspace/src/a.txt");
    assert_eq!(farm.read("src/a.txt"), "alpha\n");
}

#[test]
fn a_name_in_a_tree_is_one_name() {
    for name in ["..", ".", "", "../../escaped", "a\0"] {
        assert_refused(&with_tree(holding_file(name), Vec::new()), "which no file can be");
    }
}

#[test]
fn a_tree_cannot_write_through_its_own_link_or_lack_a_folder() {
    let inner = holding_file("f");
    let directories = vec![folder("x", &inner)];
    let symlinks =
        vec![proto::SymlinkNode { name: "x".into(), target: "y".into(), node_properties: None }];
    let root = proto::Directory { directories, ..Default::default() };
    assert_refused(&with_tree(root.clone(), Vec::new()), "malformed list of outputs");
    assert_refused(
        &with_tree(proto::Directory { symlinks, ..root }, vec![inner]),
        "malformed list of outputs",
    );
}

#[test]
fn a_small_tree_of_endless_folders_is_refused() {
    let mut levels = vec![proto::Directory::default()];
    for _ in 0..8 {
        let below = folder("", levels.last().unwrap());
        let directories = (0..200)
            .map(|name| proto::DirectoryNode { name: name.to_string(), ..below.clone() })
            .collect();
        levels.push(proto::Directory { directories, ..Default::default() });
    }
    assert_refused(&with_tree(levels.pop().unwrap(), levels), "over a million files");
}

#[test]
fn an_output_that_is_itself_a_link_and_inline_logs_are_taken() {
    let farm = with_result(|result| {
        let path = result.output_files.remove(0).path;
        result.output_symlinks.push(proto::OutputSymlink {
            path,
            target: "out/small".into(),
            node_properties: None,
        });
        (result.stdout_raw, result.stderr_raw) = (b"in".into(), b"line".into());
    });
    assert_eq!(crate::remote_execution::farm::log_of(&farm, &farm.passes(), "check"), "inline");
    assert!(farm.path("single").is_symlink());
    assert_eq!(farm.read("single"), "small\n");
}
