//! Detection, `init`, `list`, `graph`, `log`, `completions`, `schema` and the docs, through the real binary.

#[path = "../support/mod.rs"]
mod support;

mod completions;
mod detect_node;
mod detect_python;
mod detect_root;
mod detect_rust_and_go;
mod detected;
mod docs;
mod graph;
mod init;
mod list;
mod log;
mod schema;
