//! Detection on small projects with their real tools.

pub mod go;
pub mod node;
pub mod pins;
pub mod python;
pub mod rust;
pub mod untouched;
