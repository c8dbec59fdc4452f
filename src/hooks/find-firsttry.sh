# shellcheck shell=sh
git_dir=.git
[ -d "$git_dir" ] || git_dir=$(git rev-parse --git-common-dir)
firsttry='' folders=''
if [ -r "$git_dir/firsttry-hook" ]; then
    { IFS= read -r firsttry; IFS= read -r folders; } <"$git_dir/firsttry-hook"
fi

# Tasks should find the tools that they find in your shell. Git puts its own folder first,
# and a client that was not started from a shell has next to nothing on PATH.
case $PATH in "${GIT_EXEC_PATH-}":*) PATH=${PATH#*:}:${GIT_EXEC_PATH-} ;; esac
if command -v firsttry >/dev/null; then
    PATH=$PATH${folders:+:$folders}
else
    PATH=${folders:+$folders:}$PATH
fi

if [ ! -x "$firsttry" ] && ! firsttry=$(command -v firsttry); then
    echo "error: $0 cannot find firsttry, so nothing was checked" >&2
    echo "  hint: put firsttry on PATH and run 'firsttry hook install' again" >&2
    echo "  hint: to go on unchecked this once, pass --no-verify to git" >&2
    exit 1
fi
