//! A signal fails the calls that it would fail without the observer, and no others.

use super::{project, running};
use crate::support::host::{provide, set_up};

/// `storm(flags)` has a handler called every millisecond. `CHECK` ends the program with the line
/// that failed.
const STORM: &str = r#"volatile int count; void handle(int _) { count++; }
    void storm(int flags) { sigaction(SIGALRM, &(struct sigaction){ .sa_handler = handle, .sa_flags = flags }, 0);
        setitimer(ITIMER_REAL, &(struct itimerval){ { 0, 1000 }, { 0, 1000 } }, 0); }
    #define CHECK(test) if (!(test)) { printf("%s: %m\n", #test); exit(1); }
    #define IS_CUT_SHORT(call) CHECK((call) == -1 && errno == EINTR)
    int ends[2]; char byte;
    /* A byte comes only after many signals. */
    int slow_read() { pipe(ends); if (!fork()) { usleep(100000); _exit(write(ends[1], "", 1)); } return read(ends[0], &byte, 1); }
"#;

/// The program passes by itself and under the observer, linked in either way.
#[track_caller]
fn passes_in_a_storm(source: &str) {
    for flags in ["", "-static"] {
        let p = running(flags, &format!("{STORM}{source}"));
        assert_eq!(p.command("checker").output().text().trim(), "");
        p.firsttry("run").unprivileged().output().miss().reports("check", "observed", "complete");
    }
}

#[test]
fn no_call_on_a_file_fails() {
    passes_in_a_storm(
        r#"void *work(void *_) { struct stat status; for (int i = 0; i < 3000 || count < 300; i++) {
            int file = syscall(SYS_openat, AT_FDCWD, "mode", 0); CHECK(file > 0 && !stat("mode", &status));
            for (int k = 0; k < 50; k++) CHECK(pread(file, &byte, 1, 0) == 1);
            close(file); } }
        int main() { storm(0); pthread_t t; pthread_create(&t, 0, work, 0); work(0); pthread_join(t, 0);
            sigset_t blocked; sigprocmask(0, 0, &blocked); return sigismember(&blocked, SIGALRM); }"#,
    );
}

#[test]
fn calls_that_wait_are_still_cut_short() {
    passes_in_a_storm(
        r#"int main() { chdir(getenv("TMPDIR")); int pair[2], child = fork(); if (!child) pause();
            storm(0); pipe(ends); socketpair(AF_UNIX, SOCK_DGRAM, 0, pair); sem_t none; sem_init(&none, 0, 0);
            IS_CUT_SHORT(read(ends[0], &byte, 1)); IS_CUT_SHORT(recv(pair[0], &byte, 1, 0));
            IS_CUT_SHORT(waitpid(child, 0, 0)); kill(child, SIGKILL); IS_CUT_SHORT(sem_wait(&none));
            IS_CUT_SHORT(usleep(999999));
            while (send(pair[0], "", 1, MSG_DONTWAIT) == 1);
            IS_CUT_SHORT(sendmsg(pair[0], &(struct msghdr){ .msg_iov = &(struct iovec){ "", 1 }, .msg_iovlen = 1 }, 0));
            mkfifo("pipe", 0600); IS_CUT_SHORT(open("pipe", O_RDONLY)); unlink("pipe");
            while (flock(open(".", 0), LOCK_EX)); IS_CUT_SHORT(flock(open(".", 0), LOCK_EX)); }"#,
    );
}

#[test]
fn a_handler_keeps_its_kind_when_it_is_asked_for_put_back_or_inherited() {
    passes_in_a_storm(
        r"int main() { struct sigaction saved; int status;
            storm(SA_RESTART); CHECK(slow_read() == 1);
            storm(0); sigaction(SIGALRM, 0, &saved); CHECK(!(saved.sa_flags & (SA_RESTART | SA_SIGINFO)));
            sigaction(SIGALRM, &(struct sigaction){ .sa_handler = SIG_IGN }, &saved); CHECK(slow_read() == 1);
            sigaction(SIGALRM, &saved, 0); ualarm(1000, 1000); pipe(ends); IS_CUT_SHORT(read(ends[0], &byte, 1));
            int heir = fork(); if (!heir) { ualarm(1000, 1000); IS_CUT_SHORT(read(ends[0], &byte, 1));
                siginterrupt(SIGALRM, 1); storm(SA_RESTART); CHECK(slow_read() == 1); return 0; }
            while (waitpid(heir, &status, 0) != heir); CHECK(!status); IS_CUT_SHORT(read(ends[0], &byte, 1));
            siginterrupt(SIGALRM, 0); CHECK(slow_read() == 1); }",
    );
}

#[test]
fn a_signal_that_is_ignored_neither_ends_a_wait_nor_starts_it_anew() {
    // The second wait would never end if each child's exit began its timeout again.
    let source = r#"int main() { int ends[2], poller = epoll_create1(0); struct epoll_event event = { EPOLLIN };
        socketpair(AF_UNIX, SOCK_STREAM, 0, ends); epoll_ctl(poller, EPOLL_CTL_ADD, ends[0], &event);
        int parent = getpid(); if (!fork()) { for (int i = 0; !kill(parent, SIGCHLD); i++) {
            usleep(10000); if (i == 10) write(ends[1], "", 1); } return 0; }
        if (epoll_wait(poller, &event, 1, 600000) != 1) return 1;
        setsockopt(ends[1], SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){ 0, 300000 }, sizeof(struct timeval));
        return recv(ends[1], &event, 1, 0) != -1 || errno != EAGAIN; }"#;
    running("", source).run("").miss();
}

#[test]
fn python_sees_its_files_its_timeouts_and_no_tracer() {
    let p = project("python3 go.py");
    provide(&p, &["python3"]);
    p.write(
        "go.py",
        "import os, signal, threading
assert 'TracerPid:\\t0\\n' in open('/proc/self/status').read()
signal.signal(signal.SIGALRM, lambda *_: None)
signal.setitimer(signal.ITIMER_REAL, 0.001, 0.001)
for _ in range(20000): os.stat('mode')
signal.setitimer(signal.ITIMER_REAL, 0)
signal.signal(signal.SIGALRM, signal.default_int_handler)
lock = threading.Lock(); lock.acquire()
for wait in (lock.acquire, lambda: os.read(os.pipe()[0], 1)):
    try: signal.setitimer(signal.ITIMER_REAL, 0.2); wait()
    except KeyboardInterrupt: pass
",
    );
    p.run("").miss().reports("check", "observed", "complete");
}

#[test]
fn so_does_a_go_program() {
    let (p, source) = (
        project("checker"),
        r#"package main
        import ("os"; "strings"; "sync"; "syscall")
        func main() {
            status, _ := os.ReadFile("/proc/self/status")
            if !strings.Contains(string(status), "TracerPid:\t0\n") { os.Exit(2) }
            var all sync.WaitGroup
            for k := 0; k < 4; k++ { all.Add(1); go func() { defer all.Done(); for i := 0; i < 2000; i++ {
                syscall.Kill(os.Getpid(), syscall.SIGURG)
                if syscall.Stat("src", &syscall.Stat_t{}) != nil { os.Exit(3) } } }() }
            all.Wait()
            syscall.Exec("/bin/sh", []string{"sh", "-c", "grep -q 0 mode"}, os.Environ())
        }"#,
    );
    let file = p.outside("checker.go");
    p.write(&file, source);
    set_up(
        &p,
        "go",
        &format!("build -o {} {}", p.tools().join("checker").display(), file.display()),
    );
    p.run("").miss().reports("check", "observed", "complete");
    p.write("mode", "1").run("").red().because("check", "mode changed");
}
