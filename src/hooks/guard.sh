#!/bin/sh
# Written by firsttry; `firsttry hook uninstall` takes it away.
# lefthook, and Git LFS with --force, replace hooks without running them. This puts firsttry's back in front of theirs.

is_firsttry() {
    [ -f "$1" ] && { read -r line && read -r line; } <"$1" && case $line in '# Written by '?'firsttry hook install'*) ;; *) false ;; esac
}

for spare in "${0%/*}"/*.firsttry; do
    hook=${spare%.firsttry}
    if [ ! -f "$hook" ] || is_firsttry "$hook"; then continue; fi
    for signature in 'call_lefthook run' 'is configured for Git LFS'; do
        # Taking the spare copy keeps two git commands from doing this at once.
        if ! grep -q "$signature" "$hook" || ! mv "$spare" "$spare.$$" 2>/dev/null; then continue; fi
        if ! is_firsttry "$hook"; then
            earlier=$hook.before-firsttry
            if [ -f "$earlier" ] && ! grep -q "$signature" "$earlier"; then mv "$earlier" "$hook.replaced"; fi
            mv "$hook" "$earlier"
            if is_firsttry "$hook.old"; then mv "$hook.old" "$hook"; else cp -p "$spare.$$" "$hook"; fi
            echo "firsttry: another tool replaced the ${hook##*/} hook; now both run" >&2
        fi
        mv "$spare.$$" "$spare"
    done
done
