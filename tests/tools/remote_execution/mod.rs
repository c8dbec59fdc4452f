//! `run --remote` against a real buildbox-casd. `.ci/install` installs what it needs.

mod buildbox;
mod farm;
mod relay;

mod caching;
mod credentials;
mod environment;
mod faults;
mod inputs;
mod outputs;
mod stopping;
mod transfers;
mod wrong_results;
