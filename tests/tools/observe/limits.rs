//! Programs that no preloaded library would see, floods of calls, and what lies beyond the limits.

use super::{compile, project, running};

#[test]
fn a_static_program_that_makes_raw_calls_from_a_thread_is_seen() {
    let source = r#"char mode; void *work(void *_) { read(syscall(SYS_openat, AT_FDCWD, "mode", 0), &mode, 1); }
        int main() { pthread_t t; pthread_create(&t, 0, work, 0); pthread_join(t, 0); return mode != '0'; }"#;
    let p = running("-static", source);
    p.run("").miss().reports("check", "observed", "complete");
    p.write("mode", "1").run("").red().because("check", "mode changed");
}

#[test]
fn a_shared_library_counts() {
    let p = project("checker");
    let library = compile(&p, "libanswer.so", "-shared", "int answer() { return 0; }");
    let flags = format!("-Wl,--no-as-needed {}", library.display());
    compile(&p, "checker", &flags, "int answer(); int main() { return answer(); }");
    p.run("").miss();
    compile(&p, "libanswer.so", "-shared", "int answer() { return 1; }");
    p.run("").red().because("check", "libanswer.so changed");
}

#[test]
fn a_child_can_be_collected_as_soon_as_its_pidfd_says_that_it_has_ended() {
    let source = r"int main() { for (int i = 0; i < 300; i++) { int child = fork(); if (!child) return 0;
        struct pollfd ended = { syscall(SYS_pidfd_open, child, 0), POLLIN };
        if (poll(&ended, 1, -1) != 1 || waitpid(child, 0, WNOHANG) != child) return 1;
        close(ended.fd); } }";
    running("", source).run("").miss();
}

#[test]
fn too_many_paths_make_it_partial_and_a_file_that_is_there_still_counts() {
    let source = r#"int main() { char name[32]; for (int i = 0; i < 101000; i++) { sprintf(name, "/no/%d", i); access(name, 0); }
        return fgetc(fopen("mode", "r")) != '0'; }"#;
    let p = running("", source);
    p.run("-v").miss().reports("check", "observed", "partial").says("more than 100000 paths");
    p.write("mode", "1").run("").red();
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_32_bit_call_works_and_makes_it_partial() {
    let source = r#"int main() { int id; asm volatile("int $0x80" : "=a"(id) : "a"(20)); return id != getpid(); }"#;
    let p = running("", source);
    // A kernel may be built without such calls.
    let by_hand = p.command("checker").output().exit_code == Some(0);
    let run = p.run("").code(i32::from(!by_hand)).ran(&["check"]);
    run.reports("check", "observed", if by_hand { "partial" } else { "complete" });
}

#[test]
fn a_process_that_cannot_be_read_works_and_makes_it_partial() {
    let p = running(
        "",
        r#"int main() { prctl(PR_SET_DUMPABLE, 0); return fgetc(fopen("mode", "r")) != '0'; }"#,
    );
    let run = p.firsttry("run -v").unprivileged().output().miss();
    run.reports("check", "observed", "partial").says("does not let itself be read");
}

#[test]
fn a_fork_that_outlives_its_parent_is_seen_with_addresses_that_are_not_random() {
    let source = r#"int main() { int parent = getpid(); if (fork()) return 0;
        while (!kill(parent, 0)) usleep(1000);
        putchar(fgetc(fopen("mode", "r"))); }"#;
    let p = project("setarch -R sh -c 'checker; checker; true' | grep -q 00");
    compile(&p, "checker", "-static", source);
    p.run("").miss().reports("check", "observed", "complete");
    p.write("mode", "1").run("").red().because("check", "mode changed");
}
