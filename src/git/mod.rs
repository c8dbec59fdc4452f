//! Hooks, staged and commit checkouts, and receipts.
