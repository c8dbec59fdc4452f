//! Signed records of passes, kept in git so that CI can trust what ran elsewhere.
//!
//! Each clone has one ref of its own, `refs/firsttry/receipts/ID`, so no two pushes conflict. It
//! names a commit without parents, whose tree holds a file for each receipt.

mod receipt;
mod remote;
mod signature;
mod store;
mod trusted;

pub use receipt::Receipt;
pub use remote::ReceiptRemote;
pub use signature::SigningKey;
pub use store::ReceiptStore;
pub use trusted::TrustedReceipts;

const REFS: &str = "refs/firsttry/receipts";
