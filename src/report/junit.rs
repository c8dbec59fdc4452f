//! The run as JUnit XML.

use crate::engine::Run;

pub fn render(_run: &Run) -> Vec<u8> {
    Vec::new()
}
