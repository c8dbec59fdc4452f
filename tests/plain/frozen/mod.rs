//! What earlier releases stored must keep opening, and keep hitting. Never regenerate the folders
//! beside this file: when a format changes, add a migration, and another folder.
//!
//! | folder | written by |
//! |---|---|
//! | `first` | The first release: a shared cache. Its local cache is in `cache/first_release`. |
//! | `observing` | The first release that observed tasks: a local cache, a shared cache and a receipt. |

mod local;
mod project;
mod shared;
