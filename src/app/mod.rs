//! Each command as a function of a plain request.
