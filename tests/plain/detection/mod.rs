//! Detection and `init`.

pub mod detected;
pub mod init;
pub mod node;
pub mod python;
pub mod root;
pub mod rust_and_go;
