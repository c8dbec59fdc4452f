//! What goes over the wire, and how.

use std::fs;

use bazel_remote_apis::google::bytestream::{ReadRequest, WriteRequest};
use tonic::Status;

use crate::remote_execution::farm::Farm;
use crate::remote_execution::relay::{Call, Reply, proto};

const COPY: &str = "cmd = 'mark check; cp -R src out'\noutputs = ['out']";

fn noise(size: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; size];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

fn to(method: &str, calls: &[Call]) -> Vec<Call> {
    calls.iter().filter(|call| call.method == method).cloned().collect()
}

fn batched(calls: &[Call]) -> Vec<Vec<u8>> {
    let batches = to("BatchUpdateBlobs", calls)
        .into_iter()
        .map(|it| it.request::<proto::BatchUpdateBlobsRequest>());
    batches.flat_map(|batch| batch.requests).map(|blob| blob.data).collect()
}

#[track_caller]
fn assert_copied(farm: &Farm, name: &str) {
    let [sent, received] =
        ["src", "out"].map(|folder| fs::read(farm.path(folder).join(name)).unwrap());
    assert!(sent == received, "{name} came back changed");
}

#[test]
fn small_blobs_go_in_batches_large_ones_in_streams_and_each_only_once() {
    let farm = Farm::relayed(COPY, Call::forward);
    farm.write("src/large", noise(5 << 20, 1))
        .write("src/b.txt", "beta\n")
        .write("src/twin.txt", "beta\n");
    farm.passes();
    ["a.txt", "twin.txt", "large"].into_iter().for_each(|name| assert_copied(&farm, name));
    let calls = farm.take_calls();
    assert_eq!(
        ["BatchUpdateBlobs", "Write", "BatchReadBlobs"].map(|method| to(method, &calls).len()),
        [1, 1, 1]
    );
    assert_eq!(batched(&calls).iter().filter(|blob| *blob == b"beta\n").count(), 1);

    farm.write("src/a.txt", "edited\n");
    farm.passes();
    let calls = farm.take_calls();
    assert_eq!(to("Write", &calls).len(), 0);
    assert!(
        batched(&calls).contains(&b"edited\n".to_vec())
            && !batched(&calls).contains(&b"beta\n".to_vec())
    );
}

#[test]
fn the_services_limits_are_kept() {
    let farm = Farm::relayed(COPY, |call| {
        call.altered("GetCapabilities", |server: &mut proto::ServerCapabilities| {
            let cache = server.cache_capabilities.as_mut().unwrap();
            (cache.max_batch_total_size_bytes, cache.max_cas_blob_size_bytes) = (4000, 100_000);
        })
    });
    (0..40).for_each(|number| {
        _ = farm.write(format!("src/{number}"), noise(130 * number, number as u64))
    });
    farm.passes();
    (0..40).for_each(|number| assert_copied(&farm, &number.to_string()));
    let calls = farm.take_calls();
    assert!(to("BatchUpdateBlobs", &calls).iter().all(|call| call.requests[0].len() <= 4000));
    for call in to("BatchReadBlobs", &calls) {
        assert!(
            call.request::<proto::BatchReadBlobsRequest>()
                .digests
                .iter()
                .map(|it| it.size_bytes)
                .sum::<i64>()
                <= 4000
        );
    }

    farm.write("src/huge", noise(100_001, 0));
    farm.falls_back("src/huge is over the service's limit");
}

#[test]
fn thousands_of_files_go_and_come_back() {
    let farm = Farm::new(COPY);
    (0..2500).for_each(|number| {
        _ = farm.write(format!("src/{}/{number}", number % 50), number.to_string())
    });
    farm.passes();
    (0..2500).for_each(|number| assert_copied(&farm, &format!("{}/{number}", number % 50)));
}

#[test]
fn the_instance_and_the_platform_are_named_in_requests() {
    let farm = Farm::relayed(
        &format!("{COPY}\n[execution.platform]\npool = 'large'\nOSFamily = 'linux'"),
        Call::forward,
    );
    farm.write("src/large", noise(2 << 20, 1));
    farm.passes();
    let calls = farm.take_calls();
    let action = batched(&calls)
        .into_iter()
        .filter_map(|it| <proto::Action as prost::Message>::decode(&*it).ok())
        .find(|it| it.do_not_cache);
    let properties = action.unwrap().platform.unwrap().properties;
    assert_eq!(
        properties.iter().map(|it| [&it.name, &it.value]).collect::<Vec<_>>(),
        [["OSFamily", "linux"], ["pool", "large"]]
    );
    assert!(to("Execute", &calls)[0].request::<proto::ExecuteRequest>().skip_cache_lookup);
    assert!(to("Write", &calls)[0].request::<WriteRequest>().resource_name.starts_with("uploads/"));

    let farm = Farm::with_flags(COPY, &["--local-server-instance=team/main"]);
    farm.write("src/large", noise(2 << 20, 1)).replace(
        "firsttry.toml",
        "[execution]",
        "[execution]\ninstance = 'team/main'",
    );
    farm.passes();
    assert_copied(&farm, "large");
    farm.replace("firsttry.toml", "team/main", "unknown").remove("out");
    farm.falls_back("unknown");
}

#[test]
fn a_broken_upload_starts_again_and_a_broken_download_goes_on() {
    let farm = Farm::relayed(COPY, |call| match call.method.as_str() {
        "Write" if call.number == 0 => Reply::error(Status::unavailable("restarting")),
        // The first two read the lists of outputs and inputs.
        "Read" if call.number == 2 => {
            Reply { end: Some(Status::unavailable("restarting")), ..call.forward_up_to(2) }
        }
        _ => call.forward(),
    });
    farm.write("src/large", noise(5 << 20, 1));
    farm.passes();
    assert_copied(&farm, "large");
    assert!(to("Read", &farm.take_calls())[3].request::<ReadRequest>().read_offset > 0);
}

#[test]
fn a_file_that_changes_before_it_is_sent_is_not_sent_under_its_old_digest() {
    for size in [10, 2 << 20] {
        let folder = tempfile::tempdir().unwrap();
        let (file, changed) = (folder.path().join("input"), folder.path().join("input"));
        fs::write(&file, noise(size, 1)).unwrap();
        let farm = Farm::relayed("", move |call| {
            if call.method == "FindMissingBlobs" {
                fs::write(&changed, noise(size, 2)).unwrap();
            }
            call.forward()
        });
        farm.symlink(file, "src/input");
        farm.falls_back("changed while it was being sent");
    }
}

/// The peak is read by a later task, while firsttry is still there to be asked.
#[test]
#[cfg(target_os = "linux")]
fn large_inputs_outputs_and_logs_move_in_flat_memory() {
    let farm = Farm::new(
        "cmd = 'mark check; { cat src/large; echo; } >out; head -c 120M /dev/zero'\noutputs = ['out']
[tasks.peak]\ncmd = 'exec sed -n s/^VmHWM://p /proc/$PPID/status'\nafter = ['check']\ninputs = []",
    );
    fs::File::create(farm.path("src/large")).unwrap().set_len(120 << 20).unwrap();
    let outcome = farm.passes();
    assert_eq!(farm.path("out").metadata().unwrap().len(), (120 << 20) + 1);
    assert_eq!(farm.path(".firsttry/logs/check.log").metadata().unwrap().len() >> 10, 4 << 10);
    let peak = crate::remote_execution::farm::log_of(&farm, &outcome, "peak");
    assert!(peak.trim_end_matches("kB\n").trim().parse::<u64>().unwrap() < 100_000, "{peak}");
}
