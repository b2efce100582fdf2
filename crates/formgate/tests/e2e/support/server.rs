//! The formgate binary, serving from a directory of its own, with a clock that the test sets.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Lines};
use std::path::PathBuf;
use std::process::{ChildStdout, Command, Output, Stdio};
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use reqwest::Method;
use serde_json::Value;
use tempfile::TempDir;

use super::{Database, Process, Redis, Request, eventually};

pub(crate) const KEY: &str = "test-key";

pub(crate) struct Server {
    process: Option<Process>,
    greeting: Option<Lines<BufReader<ChildStdout>>>,
    /// With `FORMGATE_TEST_REDIS` set, every server counts in a Redis of its own.
    redis: Option<Redis>,
    pub(crate) dir: TempDir,
    pub(crate) url: String,
    pub(crate) env: Vec<(String, String)>,
    /// A shell line that runs just before the binary, such as a `ulimit`.
    pub(crate) prelude: String,
    /// Every config that is written names it. Without one, the records are in SQLite.
    pub(crate) postgres: Option<Arc<Database>>,
}

impl Server {
    /// Starts with `config` after a `[server]` table that trusts loopback and knows [`KEY`], so
    /// its first lines can add to that table.
    pub(crate) fn start(config: &str) -> Self {
        Self::start_on(Database::of_suite(), config)
    }

    pub(crate) fn start_on(postgres: Option<Arc<Database>>, config: &str) -> Self {
        let mut server = Self::unstarted_on(postgres, &[]);
        server.configure(config);
        server.launch();
        server
    }

    /// Writes the config as [`Self::start`] does.
    pub(crate) fn configure(&self, config: &str) {
        let server = format!("[server]\ntrusted_proxies = ['127.0.0.1']\napi_keys = ['{KEY}']\n");
        self.write_config(&(server + config));
    }

    pub(crate) fn start_exactly(config: &str, env: &[(&str, &str)]) -> Self {
        let mut server = Self::unstarted(env);
        server.write_config(config);
        server.launch();
        server
    }

    pub(crate) fn unstarted(env: &[(&str, &str)]) -> Self {
        Self::unstarted_on(Database::of_suite(), env)
    }

    pub(crate) fn unstarted_on(postgres: Option<Arc<Database>>, env: &[(&str, &str)]) -> Self {
        let env = env.iter().map(|&(name, value)| (name.into(), value.into())).collect();
        let dir = TempDir::new().unwrap();
        let redis = std::env::var_os("FORMGATE_TEST_REDIS").and_then(|_| Redis::start(""));
        let server = Self {
            process: None,
            redis,
            greeting: None,
            dir,
            url: String::new(),
            env,
            prelude: String::new(),
            postgres,
        };
        server.set_clock(SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs() * 1_000);
        server
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub(crate) fn write_config(&self, config: &str) {
        let mut cluster = Vec::new();
        cluster.extend(self.postgres.as_ref().map(|database| ("postgres", database.url.clone())));
        if let Some(redis) = &self.redis {
            cluster.extend([("redis", redis.url()), ("redis_timeout", "60s".into())]);
        }
        let secret = self.postgres.as_ref().map_or("common", |database| &database.name);
        let shared = (!cluster.is_empty()).then(|| {
            with_defaults(
                config,
                &[("server", &[("secret", secret.into())]), ("cluster", &cluster)],
            )
        });
        fs::write(self.path("formgate.toml"), shared.as_deref().unwrap_or(config)).unwrap();
    }

    pub(crate) fn launch(&mut self) {
        let log = File::options().create(true).append(true).open(self.path("log")).unwrap();
        let mut command = self.command(&["serve", "--listen", "127.0.0.1:0"]);
        let mut child = command.stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        let greeting =
            self.greeting.insert(BufReader::new(child.stdout.take().unwrap()).lines()).next();
        self.process = Some(Process(child));
        let greeting = greeting.unwrap_or_else(|| panic!("no start: {}", self.log())).unwrap();
        self.url = greeting.rsplit(' ').next().unwrap().to_owned();
    }

    /// The link to the dashboard that the last start printed.
    pub(crate) fn dashboard_link(&mut self) -> String {
        let mut lines = self.greeting.take().unwrap().map(Result::unwrap);
        lines.find(|line| line.contains("/admin")).unwrap().rsplit(' ').next().unwrap().into()
    }

    pub(crate) fn process(&self) -> &Process {
        self.process.as_ref().unwrap()
    }

    pub(crate) fn stop(&mut self) {
        self.process().signal("TERM");
        assert!(self.process.take().unwrap().0.wait().unwrap().success(), "{}", self.log());
    }

    /// `kill -9`
    pub(crate) fn kill(&mut self) {
        self.process = None;
    }

    pub(crate) fn restart(&mut self) {
        self.stop();
        self.launch();
    }

    /// The server's time in milliseconds. It stands still until [`Self::advance`].
    pub(crate) fn now(&self) -> u64 {
        fs::read_to_string(self.path("clock")).unwrap().parse().unwrap()
    }

    pub(crate) fn advance(&self, seconds: u64) {
        self.set_clock(self.now() + seconds * 1_000);
    }

    pub(crate) fn set_clock(&self, millis: u64) {
        fs::write(self.path("clock.next"), millis.to_string()).unwrap();
        fs::rename(self.path("clock.next"), self.path("clock")).unwrap();
    }

    /// A command of the same installation.
    pub(crate) fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new("sh");
        command.args(["-c", &format!("{}\nexec \"$@\"", self.prelude), "sh"]);
        command.arg(env!("CARGO_BIN_EXE_formgate")).args(args).current_dir(self.dir.path());
        command.env("FORMGATE_CLOCK_FILE", self.path("clock")).envs(self.env.clone());
        command
    }

    pub(crate) fn try_run(&self, args: &[&str]) -> Result<String, String> {
        outcome(self.command(args).output().unwrap())
    }

    /// For a command that talks to mocks: they share the test's runtime, so it must not block that.
    pub(crate) async fn run_beside(&self, args: &[&str]) -> Result<String, String> {
        outcome(self.output_beside(args).await)
    }

    async fn output_beside(&self, args: &[&str]) -> Output {
        let mut command = self.command(args);
        tokio::task::spawn_blocking(move || command.output().unwrap()).await.unwrap()
    }

    pub(crate) fn run(&self, args: &[&str]) -> String {
        self.try_run(args).unwrap()
    }

    /// `formgate doctor`: whether it passed, and all that it printed.
    pub(crate) async fn examine(&self, args: &[&str]) -> (bool, String) {
        let output = self.output_beside(&[&["doctor"], args].concat()).await;
        (
            output.status.success(),
            String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
        )
    }

    pub(crate) fn records(&self) -> Vec<Value> {
        self.run(&["export"]).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    pub(crate) fn decisions(&self) -> Vec<String> {
        self.records().iter().map(|record| record["decision"].as_str().unwrap().into()).collect()
    }

    pub(crate) fn log(&self) -> String {
        fs::read_to_string(self.path("log")).unwrap()
    }

    pub(crate) async fn logged(&self, text: &str, times: usize) {
        eventually(text, || (self.log().matches(text).count() >= times).then_some(())).await;
    }

    /// Everything in the data directory, the database and the log, to look for what must not be kept.
    pub(crate) fn all_that_is_kept(&self) -> String {
        let files = fs::read_dir(self.path("formgate-data")).unwrap();
        let bytes: Vec<_> =
            files.flat_map(|file| fs::read(file.unwrap().path()).unwrap_or_default()).collect();
        let rows = self.postgres.as_ref().map(|database| database.dump()).unwrap_or_default();
        String::from_utf8_lossy(&bytes).into_owned() + &rows + &self.log()
    }

    /// For states that take long to reach through the doors.
    pub(crate) fn execute(&self, sql: &str) {
        match &self.postgres {
            Some(database) => drop(database.query(sql)),
            None => self.sqlite().execute_batch(sql).unwrap(),
        }
    }

    pub(crate) fn sqlite(&self) -> rusqlite::Connection {
        rusqlite::Connection::open(self.path("formgate-data/formgate.db")).unwrap()
    }

    pub(crate) fn rows_in(&self, table: &str) -> u32 {
        let query = format!("SELECT COUNT(*) FROM {table}");
        match &self.postgres {
            Some(database) => database.query(&query).parse().unwrap(),
            None => self.sqlite().query_row(&query, [], |row| row.get(0)).unwrap(),
        }
    }

    pub(crate) fn request(&self, method: Method, path: &str) -> Request {
        Request::new(method, format!("{}{path}", self.url))
    }

    pub(crate) fn get(&self, path: &str) -> Request {
        self.request(Method::GET, path)
    }

    /// A browser's script posts JSON to the form `contact`.
    pub(crate) fn post(&self, fields: &Value) -> Request {
        self.request(Method::POST, "/f/contact").json(fields)
    }

    /// A browser posts the form `contact` itself.
    pub(crate) fn submit(&self, fields: &Value) -> Request {
        self.request(Method::POST, "/f/contact").form(fields)
    }

    /// A back end calls the API.
    pub(crate) fn api(&self, path: &str, body: &Value) -> Request {
        self.request(Method::POST, path)
            .header("authorization", &format!("Bearer {KEY}"))
            .json(body)
    }
}

fn outcome(Output { status, stdout, stderr }: Output) -> Result<String, String> {
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if status.success() { Ok(text(stdout)) } else { Err(text(stderr)) }
}

/// Adds to each table the keys that `config` does not set itself.
fn with_defaults(config: &str, defaults: &[(&str, &[(&str, String)])]) -> String {
    const ADDED: &str = "\n# added\n";
    let own: String = config.split(ADDED).step_by(2).collect();
    let Ok(tables) = own.parse::<toml::Table>() else { return own };
    let (mut config, mut added) = (own, String::new());
    for (table, keys) in defaults {
        let header = format!("[{table}]\n");
        if !tables.contains_key(*table) {
            added += &header;
        }
        for (key, value) in *keys {
            let line = format!("{key} = '{value}'\n");
            match tables.get(*table) {
                Some(keys) if keys.get(key).is_some() => {}
                None => added += &line,
                Some(_) if config.contains(&header) => {
                    config = config.replacen(&header, &(header.clone() + &line), 1)
                }
                Some(_) => config = format!("{table}.{line}{config}"),
            }
        }
    }
    // A test can read the file and add to its last table.
    format!("{config}{ADDED}{added}{ADDED}")
}
