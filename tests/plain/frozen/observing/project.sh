#!/bin/sh
# Makes, in an empty repository, the project that the files beside this one were stored for.
# Its commands are builtins, or programs named only at run time, so that no machine's tool is in a key.
set -e
mkdir -p src docs out spare
cat >firsttry.toml <<'END'
[tasks.complete]
cmd = 'read -r a b c d <src/names; read -r text <$a; read -r text <$b; test ! -e $c; echo $d/* "$FLAVOUR"'
inputs = ["src"]

[tasks.git]
cmd = 'read -r a b <src/programs; $a rev-parse --abbrev-ref HEAD'
inputs = ["src"]
tools = []

[tasks.partial]
cmd = 'read -r a b <src/programs; $b spare moved; $b moved spare; read -r a b <src/names; read -r text <$a'
inputs = ["src"]
tools = []

[tasks.unobserved]
cmd = 'echo "$FLAVOUR"'
inputs = ["src"]
observe = false

[tasks.files]
cmd = 'read -r a b <src/names; read -r text <$a; for file in {files}; do read -r text <$file; done'
each = ["src/*.txt"]
inputs = ["src/names"]

[tasks.build]
cmd = 'echo building; read -r a b <src/names; read -r text <$a; echo "$text" >out/new'
inputs = ["src"]
outputs = ["out"]

[tasks.whole]
cmd = 'read -r text <src/a.txt'
END
printf '%s\n' out spare moved local.cfg .env >.gitignore
echo notes local.cfg absent docs >src/names
echo git mv >src/programs
echo alpha >src/a.txt
echo beta >src/b.txt
for file in notes unread docs/page local.cfg .env out/old; do echo one >"$file"; done
git add -A
git -c user.name=Test -c user.email=test@example.com commit -q -m start
