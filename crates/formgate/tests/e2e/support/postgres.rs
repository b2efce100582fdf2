//! A real PostgreSQL: a server of the test's own, or a database on the one that `scripts/test` runs.

use std::fs::{self, File};
use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt as _, PermissionsExt as _, chown};
use std::os::unix::process::CommandExt as _;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::{Process, skip};

/// The URL of a server, without a database. If it is set, every formgate keeps its records there.
const SUITE_SERVER: &str = "FORMGATE_TEST_POSTGRES";
/// PostgreSQL does not run as root.
const NOBODY: u32 = 65_534;

/// Made empty, and dropped with its last user.
pub(crate) struct Database {
    server: String,
    pub(super) name: String,
    pub(crate) url: String,
}

impl Database {
    pub(super) fn of_suite() -> Option<Arc<Self>> {
        std::env::var(SUITE_SERVER).ok().map(|server| Self::on(server, ""))
    }

    fn on(server: String, options: &str) -> Arc<Self> {
        let name = format!("test_{:016x}", fastrand::u64(..));
        psql(&format!("{server}/postgres"), &format!("CREATE DATABASE {name} {options}")).unwrap();
        Arc::new(Self { url: format!("{server}/{name}"), server, name })
    }

    /// A line for each row, with `|` between its values.
    pub(crate) fn query(&self, sql: &str) -> String {
        psql(&self.url, sql).unwrap()
    }

    pub(crate) fn dump(&self) -> String {
        output(tool("pg_dump").arg(&self.url)).unwrap()
    }

    pub(crate) fn restore(&self, dump: &Path) {
        output(tool("psql").args(["-Xq", "-v", "ON_ERROR_STOP=1", &self.url, "-f"]).arg(dump))
            .unwrap();
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let drop = format!("DROP DATABASE {} WITH (FORCE)", self.name);
        let _ = psql(&format!("{}/postgres?connect_timeout=2", self.server), &drop);
    }
}

pub(crate) struct Postgres {
    process: Option<Process>,
    pub(crate) dir: TempDir,
    port: u16,
}

impl Postgres {
    /// `None` means that the test is skipped.
    pub(crate) fn start() -> Option<Self> {
        let mut postgres = Self { process: None, dir: TempDir::new().unwrap(), port: 0 };
        if is_root() {
            chown(postgres.dir.path(), Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let options = "--username=formgate --auth=trust --encoding=UTF8 --no-locale --no-sync";
        let Ok(made) = postgres.as_owner("initdb").args(options.split(' ')).output() else {
            skip("postgresql");
            return None;
        };
        assert!(made.status.success(), "{made:?}");
        // Another test may take the port first. It lies below those that clients are given.
        let is_up = (0..10).any(|_| {
            postgres.port = fastrand::u16(20_000..30_000);
            TcpListener::bind(("127.0.0.1", postgres.port)).is_ok() && postgres.launch()
        });
        assert!(is_up, "{}", postgres.log());
        Some(postgres)
    }

    pub(crate) fn database(&self) -> Arc<Database> {
        self.database_with("")
    }

    pub(crate) fn database_with(&self, options: &str) -> Arc<Database> {
        Database::on(self.url(), options)
    }

    /// Puts a file where the server can read it, such as `pg_hba.conf`. It holds from the next start.
    pub(crate) fn put(&self, name: &str, text: impl AsRef<[u8]>) {
        let path = self.dir.path().join("data").join(name);
        fs::write(&path, text).unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
        if is_root() {
            chown(&path, Some(NOBODY), Some(NOBODY)).unwrap();
        }
    }

    /// Without a checkpoint, so that the next start has to recover.
    pub(crate) fn crash(&mut self) {
        if self.process.is_some() {
            self.signal_all("CONT");
        }
        if let Some(mut process) = self.process.take() {
            process.signal("QUIT");
            let _ = process.0.wait();
        }
    }

    pub(crate) fn restart(&mut self) {
        self.crash();
        assert!(self.launch(), "{}", self.log());
    }

    /// To the server, and to the process of each connection.
    pub(crate) fn signal_all(&self, name: &str) {
        let server = self.process.as_ref().unwrap();
        server.signal(name);
        let parent = server.0.id().to_string();
        let children = output(Command::new("pgrep").args(["-P", &parent])).unwrap_or_default();
        let script = format!("kill -{name} {}", children.replace('\n', " "));
        // One of them may have ended meanwhile.
        Command::new("sh").args(["-c", &script]).output().unwrap();
    }

    fn url(&self) -> String {
        format!("postgres://formgate@127.0.0.1:{}", self.port)
    }

    fn log(&self) -> String {
        fs::read_to_string(self.dir.path().join("log")).unwrap()
    }

    fn launch(&mut self) -> bool {
        let log = File::create(self.dir.path().join("log")).unwrap();
        let mut command = self.as_owner("postgres");
        command.args(["-h", "127.0.0.1", "-p", &self.port.to_string(), "-k", ""]);
        command.args(["--fsync=off", "--shared-buffers=16MB"]).stderr(log);
        let mut process = Process(command.spawn().unwrap());
        let deadline = Instant::now() + Duration::from_secs(60);
        while !self.log().contains("ready to accept connections") {
            if process.0.try_wait().unwrap().is_some() || Instant::now() > deadline {
                return false;
            }
            std::thread::sleep(Duration::from_millis(25));
        }
        self.process = Some(process);
        true
    }

    fn as_owner(&self, name: &str) -> Command {
        let mut command = tool(name);
        command.current_dir(self.dir.path()).env("PGDATA", "data").env("LC_ALL", "C");
        if is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.crash();
    }
}

fn is_root() -> bool {
    tempfile::tempfile().unwrap().metadata().unwrap().uid() == 0
}

/// Debian keeps the server's programs off the path.
fn tool(name: &str) -> Command {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let paths = versions.map(|version| version.path().join("bin").join(name));
    let newest: Option<PathBuf> = paths.filter(|path| path.exists()).max();
    Command::new(newest.as_deref().unwrap_or(Path::new(name)))
}

fn psql(url: &str, sql: &str) -> Result<String, String> {
    output(tool("psql").args(["-XAtq", "-c", sql, url]))
}

fn output(command: &mut Command) -> Result<String, String> {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8_lossy(bytes).trim_end().to_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}
