//! A real Redis on loopback, alone or as a sentinel. The unit tests of the counters use it too.

use std::fs;
use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use redis::FromRedisValue;
use tempfile::TempDir;

use super::process::{Process, skip};

pub(crate) struct Redis {
    process: Option<Process>,
    program: &'static str,
    dir: TempDir,
    pub(crate) port: u16,
    /// For what needs a second port: `{other_port}` in the settings.
    pub(crate) other_port: u16,
}

impl Redis {
    /// `settings` are lines of its config. `None` means that the test is skipped.
    pub(crate) fn start(settings: &str) -> Option<Self> {
        Self::start_program("redis-server", &format!("save ''\n{settings}"))
    }

    pub(crate) fn start_sentinel(settings: &str) -> Option<Self> {
        Self::start_program("redis-sentinel", settings)
    }

    fn start_program(program: &'static str, settings: &str) -> Option<Self> {
        // Another test can take a port between our look and its start.
        for attempt in 1.. {
            let free = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
            let [port, other_port] = free.map(|listener| listener.local_addr().unwrap().port());
            let dir = TempDir::new().unwrap();
            let settings = settings.replace("{other_port}", &other_port.to_string());
            let config = format!("bind 127.0.0.1\nport {port}\nlogfile log\n{settings}\n");
            fs::write(dir.path().join("redis.conf"), config).unwrap();
            let mut redis = Self { process: None, program, dir, port, other_port };
            match redis.try_launch() {
                Ok(true) => return Some(redis),
                Ok(false) => assert!(attempt < 5, "{}", redis.log()),
                Err(_) => break,
            }
        }
        skip(program);
        None
    }

    fn try_launch(&mut self) -> std::io::Result<bool> {
        fs::write(self.dir.path().join("log"), "")?;
        let mut command = Command::new(self.program);
        command.arg("./redis.conf").current_dir(self.dir.path()).stdout(Stdio::null());
        let mut process = Process(command.spawn()?);
        let deadline = Instant::now() + Duration::from_secs(60);
        while process.0.try_wait()?.is_none() && Instant::now() < deadline {
            if ["Ready to accept", "Sentinel ID"].iter().any(|line| self.log().contains(line)) {
                self.process = Some(process);
                return Ok(true);
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        Ok(false)
    }

    /// `kill -9`
    pub(crate) fn kill(&mut self) {
        self.process = None;
    }

    /// On the same port, and empty. Another test's connection can hold that port for a while.
    pub(crate) fn launch(&mut self) {
        let deadline = Instant::now() + Duration::from_secs(90);
        while !self.try_launch().unwrap() {
            assert!(Instant::now() < deadline, "{}", self.log());
        }
    }

    pub(crate) fn signal(&self, name: &str) {
        self.process.as_ref().unwrap().signal(name);
    }

    pub(crate) fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub(crate) fn log(&self) -> String {
        fs::read_to_string(self.dir.path().join("log")).unwrap()
    }

    /// Runs a command whose words hold no spaces.
    pub(crate) fn ask<T: FromRedisValue>(&self, command: &str) -> T {
        let mut connection = redis::Client::open(self.url()).unwrap().get_connection().unwrap();
        let words: Vec<_> = command.split(' ').collect();
        redis::cmd(words[0]).arg(&words[1..]).query(&mut connection).unwrap()
    }

    /// How many scripts it has been asked to run.
    pub(crate) fn script_calls(&self) -> u32 {
        let statistics: String = self.ask("INFO commandstats");
        let calls = statistics.split("cmdstat_evalsha:calls=").nth(1).unwrap_or("0");
        calls.split(',').next().unwrap().parse().unwrap()
    }
}
