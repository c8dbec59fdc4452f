//! A pool of connections for each server that a run reaches.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ureq::config::Config;
use ureq::http::Uri;
use ureq::tls::{RootCerts, TlsConfig};
use ureq::unversioned::resolver::{DefaultResolver, ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{DefaultConnector, NextTimeout};
use ureq::{Agent, Error};

use super::{Origin, proxy};
use crate::base::lock;

/// As many as there are lookups and uploads at once.
const KEPT_CONNECTIONS: usize = 32;
/// A host may have an address that never answers, and this is shared out among them.
const CONNECT_LIMIT: Duration = Duration::from_millis(4500);
const BUFFER_SIZE: usize = 64 << 10;

/// The open connections, by server.
#[derive(Default)]
pub struct ConnectionPools(Mutex<HashMap<Origin, Agent>>);

impl ConnectionPools {
    /// The error says what is wrong with the proxy variables.
    pub fn to_reach(&self, origin: &Origin) -> Result<Agent, String> {
        let mut pools = lock(&self.0);
        if let Some(agent) = pools.get(origin) {
            return Ok(agent.clone());
        }
        #[expect(
            deprecated,
            reason = "ring lacks post-quantum key exchange, but builds far faster than aws-lc"
        )]
        let crypto = rustls::crypto::ring::default_provider();
        let tls = TlsConfig::builder().root_certs(RootCerts::PlatformVerifier);
        let config = Config::builder()
            .proxy(proxy::for_origin(origin, |name| std::env::var(name).ok())?)
            .tls_config(tls.unversioned_rustls_crypto_provider(Arc::new(crypto)).build())
            .user_agent(concat!("firsttry/", env!("CARGO_PKG_VERSION")))
            .http_status_as_error(false)
            .max_redirects(0)
            .timeout_connect(Some(CONNECT_LIMIT))
            .max_idle_connections(KEPT_CONNECTIONS)
            .max_idle_connections_per_host(KEPT_CONNECTIONS)
            .input_buffer_size(BUFFER_SIZE)
            .output_buffer_size(BUFFER_SIZE)
            .max_response_header_size(BUFFER_SIZE / 2)
            .build();
        let agent = Agent::with_parts(config, DefaultConnector::new(), CachingResolver::default());
        pools.insert(origin.clone(), agent.clone());
        Ok(agent)
    }

    /// Closes every connection, which ends the exchanges that wait on one.
    pub fn close_all(&self) {
        lock(&self.0).values().cloned().for_each(Agent::shutdown);
    }
}

/// Remembers name lookups, of which there would else be one for each request, even on a kept
/// connection.
#[derive(Debug, Default)]
struct CachingResolver(Mutex<HashMap<Origin, ResolvedSocketAddrs>>);

impl Resolver for CachingResolver {
    fn resolve(
        &self,
        url: &Uri,
        config: &Config,
        timeout: NextTimeout,
    ) -> Result<ResolvedSocketAddrs, Error> {
        let (mut known, origin) = (lock(&self.0), Origin::of(url));
        if let Some(addresses) = known.get(&origin) {
            return Ok(addresses.clone());
        }
        let addresses = DefaultResolver::default().resolve(url, config, timeout)?;
        known.insert(origin, addresses.clone());
        Ok(addresses)
    }
}
