//! The checks that a project without a config already has.
