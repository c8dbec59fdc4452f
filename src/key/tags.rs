//! The fixed texts that keys hold. They read like messages, but rewording one would drop every
//! stored pass.

pub const NOT_INSTALLED: &str = "not installed";
pub const CHOSEN_BY: &str = "chosen by ";
pub const PACKAGES_OF: &str = "set of ";
pub const USER_CONFIG_OF: &str = "your own settings for ";
pub const TRACKED_FILES: &str = "the tracked files";
pub const SUBMODULE_FILES_OF: &str = "the files of ";
pub const CHANGED_FILES: &str = "the changed files";
pub const MERGE_UNDER_WAY: &str = "a merge\tunder way\n";
pub const PIP: &str = "pip";
