//! The checks of a makefile.

impl crate::ecosystem::Detection for super::Make {}
