//! Asks each ecosystem for its checks, and writes the config.
