//! A real SMTP server (aiosmtpd) on loopback.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::Value;

use super::{Process, eventually, skip};

pub(crate) struct Smtp {
    _process: Process,
    pub(crate) port: u16,
    mails: Arc<Mutex<Vec<Value>>>,
}

impl Smtp {
    /// `args` go to `smtp_server.py`. `None` means that the test is skipped.
    pub(crate) fn start(args: &[&str]) -> Option<Self> {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/e2e/support/smtp_server.py");
        let mut python = Command::new("python3");
        let child =
            python.arg(script).args(args).stdout(Stdio::piped()).stderr(Stdio::null()).spawn();
        let started = child.ok().map(Process).and_then(|mut process| {
            let mut lines = BufReader::new(process.0.stdout.take()?).lines();
            Some((lines.next()?.ok()?.parse().ok()?, lines, process))
        });
        let Some((port, lines, process)) = started else {
            skip("aiosmtpd");
            return None;
        };
        let mails = Arc::<Mutex<Vec<Value>>>::default();
        let inbox = Arc::clone(&mails);
        std::thread::spawn(move || {
            for line in lines.map_while(Result::ok) {
                inbox.lock().push(serde_json::from_str(&line).unwrap());
            }
        });
        Some(Self { _process: process, port, mails })
    }

    pub(crate) fn url(&self) -> String {
        format!("smtp://127.0.0.1:{}", self.port)
    }

    /// Waits until there are at least `count` mails, and gives all.
    pub(crate) async fn received(&self, count: usize) -> Vec<Value> {
        eventually("mail", || Some(self.mails.lock().clone()).filter(|mails| mails.len() >= count))
            .await
    }
}
