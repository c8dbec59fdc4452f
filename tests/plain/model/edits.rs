//! The steps between runs. Each gives a line for the history.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::model::ignore_rules;
use crate::model::world::{PART_INPUTS, World, judge};
use crate::support::{Project, files_under};

/// The files that verdicts depend on come first. `src/shape` is a file or a folder by turns.
#[rustfmt::skip]
const FILES: [&str; 20] = [
    "src/a.txt", "lib/c.txt", "context.cfg", "src/b.log", "a.txt", "src/sub/a.txt", "src/sub/deep/d.txt",
    "src/.hidden", "src/Z.txt", "src/{a,b}.txt", "src/[x].txt", "src/end ", "src/#hash", "src/!bang", "src/café.txt",
    "src/sub/x.{txt,log}", "lib/sub/e.log", "docs/-two words.txt", "src/shape", "src/shape/inner.txt",
];
const LINKS: [&str; 2] = ["src/link", "src/other-link"];
const LINK_TARGETS: [&str; 6] =
    ["a.txt", "b.log", "../lib/c.txt", "../../outside/target", "link", "nowhere"];
/// Mostly of one size; `noN` fails under version N of the tool.
const CONTENTS: [&str; 10] =
    ["aaa\n", "aaa\n", "aaa\n", "bbb\n", "bbb\n", "bbb\n", "no0\n", "no1\n", "longer\n", ""];

pub fn edit(world: &mut World) {
    let step = match world.random.u8(..100) {
        0..18 => write(world),
        18..30 => rewrite_keeping_stamp(world),
        30..38 => undo(world),
        38..44 => remove(world),
        44..48 => rename(world),
        48..54 => touch_or_chmod(world),
        54..58 => link(world),
        58..73 => ignore_rules::change(world),
        73..80 => change_index(world),
        80..85 => change_config(world),
        85..88 => swap_tool(world),
        88..90 => change_variable(world),
        90..92 => spoil_output(world),
        _ => change_document(world),
    };
    world.note(step);
}

fn pick<T: Copy>(world: &mut World, choices: &[T]) -> T {
    choices[world.random.usize(..choices.len())]
}

fn any_file(world: &mut World) -> &'static str {
    let among = pick(world, &[3, FILES.len(), FILES.len()]);
    pick(world, &FILES[..among])
}

fn existing_file(world: &mut World) -> Option<&'static str> {
    let files: Vec<_> =
        FILES.into_iter().filter(|file| world.project.path(file).is_file()).collect();
    world.random.choice(files)
}

/// Removes a folder at `file`, or a file where its folder belongs.
fn make_room(p: &Project, file: &str) {
    let parent = Path::new(file).parent().unwrap();
    if p.path(file).is_dir() {
        p.remove(file);
    } else if p.path(parent).is_file() {
        p.remove(parent);
    }
}

fn write(world: &mut World) -> String {
    let (file, content) = (any_file(world), pick(world, &CONTENTS));
    let p = &world.project;
    make_room(p, file);
    world.undo = fs::read(p.path(file)).ok().map(|old| (file, old));
    p.write(file, content);
    format!("write {file} {content:?}")
}

fn rewrite_keeping_stamp(world: &mut World) -> String {
    let Some(file) = existing_file(world) else {
        return write(world);
    };
    let old = world.project.read(file);
    let alike = CONTENTS.into_iter().filter(|new| new.len() == old.len() && *new != old);
    let Some(new) = world.random.choice(alike.collect::<Vec<_>>()) else {
        return write(world);
    };
    world.project.write_keeping_mtime(file, new);
    world.undo = Some((file, old.into()));
    format!("rewrite {file} {new:?}, keeping its mtime")
}

fn undo(world: &mut World) -> String {
    let Some((file, content)) = world.undo.take() else {
        return write(world);
    };
    make_room(&world.project, file);
    world.project.write(file, &content);
    format!("put back {file} {:?}", String::from_utf8_lossy(&content))
}

fn remove(world: &mut World) -> String {
    let path = match world.random.u8(..6) {
        0 => pick(world, &["src/sub", "docs", "lib/sub"]),
        1 => pick(world, &LINKS),
        _ => any_file(world),
    };
    if !world.project.exists(path) {
        return write(world);
    }
    world.undo = fs::read(world.project.path(path))
        .ok()
        .filter(|_| FILES.contains(&path))
        .map(|old| (path, old));
    world.project.remove(path);
    format!("remove {path}")
}

fn rename(world: &mut World) -> String {
    let Some(from) = existing_file(world) else {
        return write(world);
    };
    let (to, p) = (any_file(world), &world.project);
    let aside = p.outside("aside");
    p.rename(from, &aside);
    make_room(p, to);
    let swap = p.exists(to);
    if swap {
        p.rename(to, from);
    }
    p.rename(&aside, to);
    format!("{} {from} {to}", if swap { "swap" } else { "rename" })
}

fn touch_or_chmod(world: &mut World) -> String {
    let Some(file) = existing_file(world) else {
        return write(world);
    };
    let flipped = pick(world, &[0, 0o100, 0o100, 0o044]);
    let p = &world.project;
    if flipped == 0 {
        p.touch(file);
        return format!("touch {file}");
    }
    let mode = (p.path(file).metadata().unwrap().permissions().mode() & 0o777) ^ flipped;
    p.chmod(file, mode);
    format!("chmod {mode:o} {file}")
}

fn link(world: &mut World) -> String {
    if world.random.u8(..3) == 0 {
        let content = pick(world, &CONTENTS);
        world.project.write(world.project.outside("target"), content);
        return format!("write the target outside {content:?}");
    }
    let (link, target) = (pick(world, &LINKS), pick(world, &LINK_TARGETS));
    world.project.symlink(target, link);
    format!("link {link} to {target}")
}

fn change_index(world: &mut World) -> String {
    let words = pick(
        world,
        &[
            "add -f --",
            "add -f --",
            "add -f -N --",
            "rm -qf --cached --",
            "rm -qf --cached --",
            "add -A",
            "commit -qm step",
            "reset -q",
        ],
    );
    let file = existing_file(world).unwrap_or("src/a.txt");
    let file = words.ends_with("--").then_some(file);
    // Git may refuse, for instance to remove what is not tracked; that is a step too.
    world.project.command("git").arg("--literal-pathspecs").words(words).args(file).output();
    format!("git {words} {}", file.unwrap_or_default())
}

fn change_config(world: &mut World) -> String {
    let (config, random) = (&mut world.config, &mut world.random);
    match random.u8(..4) {
        0 => config.part_inputs = random.usize(..PART_INPUTS.len()),
        1 => config.part_env ^= 1,
        2 => config.one_file_at_a_time ^= true,
        _ => config.comment ^= 1,
    }
    world.write_config();
    format!("configure {:?}", world.config)
}

fn swap_tool(world: &mut World) -> String {
    let version = world.random.u8(..2);
    let p = &world.project;
    let early = p.tools().join("judge");
    if world.random.bool() {
        p.write_keeping_mtime(p.bin().join("judge"), format!("#!/bin/sh\n{}\n", judge(version)));
        world.late_tool = version;
    } else if world.early_tool.take().is_some() {
        p.remove(early);
    } else {
        p.script(early, &judge(version));
        world.early_tool = Some(version);
    }
    format!("tools on PATH: {:?}, then {}", world.early_tool, world.late_tool)
}

fn change_variable(world: &mut World) -> String {
    world.mode = pick(world, &[None, Some(""), Some("fast")]);
    format!("MODE = {:?}", world.mode)
}

fn spoil_output(world: &mut World) -> String {
    let p = &world.project;
    if world.random.bool() && p.exists("out/built") {
        p.remove("out/built");
        return "remove the output".into();
    }
    p.write("out/built", "zzz\n");
    "overwrite the output".into()
}

fn change_document(world: &mut World) -> String {
    world.document.change(&mut world.random);
    world.project.write(world.document.file, &world.document.text);
    format!("write {} {:?}", world.document.file, world.document.text)
}

pub fn damage_cache(world: &mut World) {
    // Names in the cache may differ between replays, so the seed must not depend on them.
    let mut random = world.random.fork();
    let p = &world.project;
    let cache = p.path(".firsttry/cache");
    let one_in = [1, 3, 10][random.usize(..3)];
    let mut damaged = Vec::new();
    for file in files_under(&cache) {
        if random.u8(..one_in) != 0 {
            continue;
        }
        let mut bytes = fs::read(&file).unwrap();
        let at = random.usize(..bytes.len().max(1));
        p.remove(&file);
        match random.u8(..4) {
            0 => {
                p.write(&file, &bytes[..at]);
            }
            1 | 2 if !bytes.is_empty() => {
                bytes[at] ^= 1 << random.u8(..8);
                p.write(&file, bytes);
            }
            _ => {}
        }
        damaged.push(file.strip_prefix(&cache).unwrap().to_owned());
    }
    world.note(format!("damage {damaged:?}"));
}
