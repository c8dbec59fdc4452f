//! The config's JSON Schema.
