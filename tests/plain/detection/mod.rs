//! Detection and `init`.

pub mod detected;
pub mod environments;
pub mod init;
pub mod node;
pub mod own_calls;
pub mod pip;
pub mod python;
pub mod root;
pub mod rust_and_go;
pub mod subprojects;
pub mod workspaces;
