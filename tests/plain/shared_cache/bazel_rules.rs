//! What bazel-remote demands of its clients, and does to their entries.

use std::sync::Mutex;

use prost::Message;

use crate::shared_cache::forge::sha256;
use crate::shared_cache::mock::{Mock, Objects, Reply, Request};
use crate::support::team::*;

#[derive(Message)]
struct ActionResult {
    #[prost(message, repeated, tag = "2")]
    files: Vec<File>,
    #[prost(message, optional, tag = "9")]
    execution_metadata: Option<Metadata>,
}

#[derive(Message)]
struct File {
    #[prost(string, tag = "1")]
    path: String,
    #[prost(message, required, tag = "2")]
    digest: Digest,
    #[prost(bytes = "vec", tag = "5")]
    contents: Vec<u8>,
}

#[derive(Message)]
struct Digest {
    #[prost(string, tag = "1")]
    hash: String,
    #[prost(int64, tag = "2")]
    size: i64,
}

#[derive(Message)]
struct Metadata {
    #[prost(string, tag = "1")]
    worker: String,
}

/// A broken rule panics the server's thread, which the client reports in a warning.
fn strictly(request: &Request, objects: &Mutex<Objects>, keeps_contents: bool) -> Reply {
    let (folder, name) = request.target.rsplit_once('/').unwrap();
    assert!(["/ac", "/cas"].contains(&folder));
    assert!(name.len() == 64 && name.bytes().all(|digit| b"0123456789abcdef".contains(&digit)));
    assert_eq!(request.header("content-length").is_some(), request.is_upload());
    assert_eq!(request.header("transfer-encoding").or(request.header("content-encoding")), None);

    let mut objects = objects.lock().unwrap();
    let stored = |file: &File| objects.get(&format!("/cas/{}", file.digest.hash));
    match (folder, request.is_upload()) {
        ("/cas", true) => assert_eq!(sha256(&request.body), name),
        ("/ac", true) => {
            let mut result = ActionResult::decode(&request.body[..]).unwrap();
            assert!(
                result.encode_to_vec() == request.body,
                "it holds a field that the message lacks"
            );
            #[cfg(feature = "remote-execution")]
            assert_matches_the_published_definition(&request.body, result.files.len());
            for file in &mut result.files {
                assert!(!file.path.is_empty() && !file.path.starts_with('/'));
                assert_eq!(stored(file).unwrap().len() as i64, file.digest.size);
                assert!(file.contents.is_empty() || sha256(&file.contents) == file.digest.hash);
                file.contents.retain(|_| keeps_contents);
            }
            // Fields may come in any order, so the added one goes first.
            let added = ActionResult {
                files: Vec::new(),
                execution_metadata: Some(Metadata { worker: "w".into() }),
            };
            objects.insert(
                request.target.clone(),
                [added.encode_to_vec(), result.encode_to_vec()].concat(),
            );
            return Reply::Status(200);
        }
        ("/ac", false) => {
            let result =
                objects.get(&request.target).map(|bytes| ActionResult::decode(&bytes[..]).unwrap());
            if result.is_some_and(|it| {
                it.files.iter().any(|file| file.contents.is_empty() && stored(file).is_none())
            }) {
                return Reply::Status(404);
            }
        }
        _ => {}
    }
    Reply::Usual
}

#[cfg(feature = "remote-execution")]
fn assert_matches_the_published_definition(bytes: &[u8], file_count: usize) {
    let result =
        bazel_remote_apis::build::bazel::remote::execution::v2::ActionResult::decode(bytes)
            .unwrap();
    assert!(result.encode_to_vec() == bytes && result.output_files.len() == file_count);
}

#[test]
fn entries_meet_the_rules_and_survive_being_encoded_anew() {
    for keeps_contents in [true, false] {
        let mock = Mock::start();
        mock.answer_from_objects(move |request, objects| {
            strictly(request, objects, keeps_contents)
        });
        let mut p = repository(
            &bazel(&mock.url),
            &format!("{BIG}[tasks.check]\ncmd = 'test -z \"$(printenv FAIL)\"'"),
        );
        writer(p.set_env(SECRET, "secret"), "").output().green().warns(0);
        let other = p.clone_to("other");
        other.run("--verify-only --any-toolchain").green().warns(0);
        other.run("").hit().warns(0).reports("check", "cache", "hit");
        assert_same_file(&p, &other, "out/big");

        writer(&p, "check --no-cache").env("FAIL", "1").output().red().warns(0);
        mock.objects().retain(|_, object| object.len() < 4 << 20);
        let outcome = p.clone_to("after-eviction").run("--verify-only");
        outcome.red().warns(0).because("big", "no pass").because("check", "no pass");
    }
}
