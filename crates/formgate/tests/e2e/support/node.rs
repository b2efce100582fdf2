//! An example's Node app, on a free loopback port.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use super::{Process, repository, skip};

pub(crate) struct NodeApp {
    _process: Process,
    pub(crate) url: String,
}

impl NodeApp {
    /// `None` means that the test is skipped.
    pub(crate) fn start(example: &str, env: &[(&str, &str)]) -> Option<Self> {
        let mut node = Command::new("node");
        node.arg(repository().join(format!("examples/{example}/app.js"))).env("PORT", "0");
        let Ok(mut process) =
            node.envs(env.iter().copied()).stdout(Stdio::piped()).spawn().map(Process)
        else {
            skip("node");
            return None;
        };
        let url =
            BufReader::new(process.0.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
        Some(Self { _process: process, url })
    }
}
