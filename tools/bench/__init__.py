"""Times whole firsttry processes beside `git status` and other task runners."""
