//! Real servers on loopback, each ended when dropped.

use std::fs::{self, File};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use crate::support::team::{self, TOKEN};
use crate::support::{Project, find_program, wait_until};

const TURBOREPO: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/target/servers/turborepo/node_modules/turborepo-remote-cache/dist/cli.js"
);
pub const MOTO: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/target/servers/moto/bin");
const GUIDE: &str = include_str!("../../../docs/shared-cache.md");

pub struct Server {
    pub port: u16,
    remote: fn(&str) -> String,
    /// What lets a client write.
    token: &'static str,
    process: Child,
    home: TempDir,
}

impl Server {
    /// nginx with the `location` that the docs give.
    pub fn nginx() -> Self {
        Self::nginx_with("", "")
    }

    /// `listen_flags` follow its address, and `directives` go in its `server` block.
    pub fn nginx_with(listen_flags: &str, directives: &str) -> Self {
        let location =
            GUIDE.split("```nginx").nth(1).and_then(|rest| rest.split("```").next()).unwrap();
        let location = location.replace("/var/cache/firsttry", "store").replace("/etc/nginx/", "");
        let temporary = ["client_body", "fastcgi", "proxy", "scgi", "uwsgi"]
            .map(|it| format!("{it}_temp_path tmp;"));
        let program = Some(PathBuf::from("/usr/sbin/nginx")).filter(|it| it.exists());
        let program = program.unwrap_or_else(|| find_program("nginx"));
        let command = |home: &Path, port: u16| {
            let server = format!(
                "server {{ listen 127.0.0.1:{port} {listen_flags}; {directives} {location} }}"
            );
            let http = format!("http {{ access_log access.log; {} {server} }}", temporary.concat());
            let config =
                format!("daemon off; master_process off; pid nginx.pid; events {{}} {http}");
            fs::write(home.join("nginx.conf"), config).unwrap();
            fs::write(home.join("firsttry-writers"), "ci:{PLAIN}password\n").unwrap();
            let mut nginx = Command::new(&program);
            nginx.arg("-p").arg(home).args(["-c", "nginx.conf", "-e", "stderr"]);
            nginx
        };
        Self::start(team::bazel, "ci:password", command, |server| server.path("nginx.pid").exists())
    }

    pub fn turborepo() -> Self {
        Self::turborepo_with(&[])
    }

    pub fn turborepo_with(variables: &[(&str, &str)]) -> Self {
        assert!(Path::new(TURBOREPO).exists(), "run .ci/install first");
        let command = |home: &Path, port: u16| {
            let mut node = Command::new(find_program("node"));
            node.arg(TURBOREPO)
                .env("PORT", port.to_string())
                .env("STORAGE_PATH", home.join("store"));
            node.envs([
                ("HOST", "127.0.0.1"),
                ("TURBO_TOKEN", "t0ken"),
                ("STORAGE_PROVIDER", "local"),
            ]);
            node.env("STORAGE_PATH_USE_TMP_FOLDER", "false").envs(variables.iter().copied());
            node
        };
        Self::start(team::turborepo, "t0ken", command, |server| {
            server.output().contains("Server listening")
        })
    }

    /// An S3 server that checks signatures and permissions after its first `unchecked` requests.
    pub fn moto(unchecked: u32) -> Self {
        assert!(Path::new(MOTO).exists(), "run .ci/install first");
        let command = |_: &Path, port: u16| {
            let mut moto = Command::new(format!("{MOTO}/moto_server"));
            moto.args(["-H", "127.0.0.1", "-p", &port.to_string()])
                .env("INITIAL_NO_AUTH_ACTION_COUNT", unchecked.to_string());
            moto
        };
        Self::start(
            |_| team::bazel("s3://passes/team"),
            "",
            command,
            |server| server.output().contains("Running on"),
        )
    }

    fn start(
        remote: fn(&str) -> String,
        token: &'static str,
        command: impl Fn(&Path, u16) -> Command,
        is_listening: impl Fn(&Self) -> bool,
    ) -> Self {
        let mut output = String::new();
        // Another process may take the port before the server does.
        for _ in 0..3 {
            let home = TempDir::with_prefix("firsttry-server-").unwrap();
            let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
            let log = File::create(home.path().join("output")).unwrap();
            let mut command = command(home.path(), port);
            command
                .current_dir(&home)
                .stdin(Stdio::null())
                .stdout(log.try_clone().unwrap())
                .stderr(log);
            let mut server = Self { port, remote, token, process: command.spawn().unwrap(), home };
            wait_until("the server starts", || {
                is_listening(&server) || server.process.try_wait().unwrap().is_some()
            });
            if is_listening(&server) {
                return server;
            }
            output = server.output();
        }
        panic!("the server does not start:\n{output}");
    }

    fn output(&self) -> String {
        fs::read_to_string(self.path("output")).unwrap()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.home.path().join(name)
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    /// A repository of `tasks` that uses this server, with its token.
    pub fn repository(&self, tasks: &str) -> Project {
        let mut p = team::repository(&(self.remote)(&self.url()), tasks);
        p.set_env(TOKEN, self.token);
        p
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
