//! Signed records of passes, kept in git so that CI can trust what ran elsewhere.
//!
//! Each clone has one ref of its own, `refs/firsttry/receipts/ID`, so no two pushes conflict. It
//! names a commit without parents, whose tree holds a file for each receipt.

mod book;
mod mismatch;
mod page;
mod receipt;
mod remote;
mod signature;
mod trusted;

pub use book::Book;
pub use receipt::Receipt;
pub use remote::Remote;
pub use signature::SigningKey;
pub use trusted::Trusted;

const REFS: &str = "refs/firsttry/receipts";
