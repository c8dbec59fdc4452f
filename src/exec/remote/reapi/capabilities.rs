//! What the service says that it can do.

use super::Stop;
use super::connection::TaskConnection;
use super::proto::digest_function::Value as DigestFunction;
use super::proto::symlink_absolute_path_strategy::Value as AbsoluteLinks;

/// Well under gRPC's usual 4 MiB a message, and little to hold in memory for each running task.
const MAX_BATCH_SIZE: u64 = 1 << 20;

/// The service's limits on sizes and links.
pub struct Limits {
    pub batch_bytes: u64,
    pub blob_bytes: u64,
    pub allows_absolute_links: bool,
}

impl Limits {
    pub fn query(caller: TaskConnection) -> Result<Self, Stop> {
        let server = caller.request("GetCapabilities", 0, || caller.connection.capabilities())?;
        let execution = server.execution_capabilities.filter(|it| it.exec_enabled);
        let execution = execution.ok_or_else(|| Stop::service("does not offer execution"))?;
        let cache = server.cache_capabilities.unwrap_or_default();

        // `output_paths` came with 2.1. An older service would ignore it and return no outputs.
        let (low, high) = (server.low_api_version, server.high_api_version);
        if high.is_some_and(|it| (it.major, it.minor) < (2, 1)) || low.is_some_and(|it| it.major > 2) {
            return Err(Stop::service("does not speak version 2.1 of the protocol, or a later 2.x"));
        }
        let sha256 = DigestFunction::Sha256 as i32;
        let executes = execution.digest_function == sha256 || execution.digest_functions.contains(&sha256);
        if !executes || !(cache.digest_functions.is_empty() || cache.digest_functions.contains(&sha256)) {
            let other = execution.digest_function().as_str_name();
            return Err(Stop::service(format!("does not take SHA256 digests (it uses {other})")));
        }
        let limit = |bytes: i64| u64::try_from(bytes).ok().filter(|&it| it > 0).unwrap_or(u64::MAX);
        Ok(Self {
            batch_bytes: limit(cache.max_batch_total_size_bytes).min(MAX_BATCH_SIZE),
            blob_bytes: limit(cache.max_cas_blob_size_bytes),
            allows_absolute_links: cache.symlink_absolute_path_strategy() == AbsoluteLinks::Allowed,
        })
    }
}
