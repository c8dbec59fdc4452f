//! Ignore rules that readers other than git tend to get wrong, and the places they can be in.

use crate::model::world::World;

const RULE_FILES: [&str; 9] = [
    ".gitignore",
    ".gitignore",
    "src/.gitignore",
    "src/.gitignore",
    "src/sub/.gitignore",
    ".git/info/exclude",
    "../home/.config/git/ignore",
    "../home/one",
    "../home/two",
];

#[rustfmt::skip]
const RULES: [&str; 52] = [
    "*.log", "*.txt", "*", ".*", "*/", "?.txt", "a.txt", "/a.txt", "/*.txt", "*.LOG", ".gitignore",
    "sub", "sub/", "/sub", "src/sub", "sub/*", "src/*", "shape/", "shape", "a.txt/", "*/a.txt",
    "**/deep", "src/**", "src/**/a.txt", "**/sub/**/*.txt", "sub/**/", "**", "s**b", "src/**.txt",
    "*.{txt,log}", "{a,b}.txt", "{a,b", "[ab].txt", "[!a].txt", "[^a-c].*", "[[:upper:]].txt", "[]a].txt", "[a",
    "[x].txt", r"\[x\].txt", "src[/]a.txt",
    "a.txt  ", "end ", r"end\ ", " a.txt", "a.txt\t", "#hash", r"\#hash", r"\!bang", r"a.txt\", "caf?.txt", "caf??.txt",
];

pub fn change(world: &mut World) -> String {
    let (p, random) = (&world.project, &mut world.random);
    let file = RULE_FILES[random.usize(..RULE_FILES.len())];
    match random.u8(..8) {
        0 => {
            let scope = ["--local", "--global"][random.usize(..2)];
            let setting =
                ["core.excludesFile ~/one", "core.excludesFile ~/two", "--unset core.excludesFile"];
            let words = format!("config {scope} {}", setting[random.usize(..3)]);
            p.command("git").words(&words).output();
            format!("git {words}")
        }
        1 | 2 if p.exists(file) => {
            p.remove(file);
            format!("remove {file}")
        }
        _ => {
            let mut text = String::from(if random.u8(..10) == 0 { "\u{feff}" } else { "" });
            for _ in 0..random.u8(1..5) {
                text += if random.u8(..3) == 0 { "!" } else { "" };
                text += RULES[random.usize(..RULES.len())];
                text += if random.u8(..8) == 0 { "\r\n" } else { "\n" };
            }
            p.write(file, &text);
            format!("write {file} {text:?}")
        }
    }
}
