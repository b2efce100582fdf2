//! A real DNS server (dnsmasq) on loopback. It has no upstream: it knows `.test` and refuses the rest.

use std::io::{BufRead, BufReader};
use std::net::UdpSocket;
use std::process::{Command, Stdio};

use super::{Process, skip};

pub(crate) struct Dnsmasq {
    pub(crate) process: Process,
    pub(crate) address: String,
}

impl Dnsmasq {
    /// `records` are its options, without the dashes. `None` means that the test is skipped.
    pub(crate) fn start(records: &[&str]) -> Option<Self> {
        let alone = "no-daemon conf-file=/dev/null no-resolv no-hosts bind-interfaces \
            listen-address=127.0.0.1 local=/test/";
        let mut complaint = String::new();
        // Another test can take the port between our look and its start.
        for _ in 0..5 {
            let address = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
            let options = alone.split(' ').chain(records.iter().copied());
            let mut command = Command::new("dnsmasq");
            command.args(options.map(|option| format!("--{option}")));
            command.arg(format!("--port={}", address.port())).env("LC_ALL", "C");
            let Ok(mut process) = command.stderr(Stdio::piped()).spawn().map(Process) else {
                skip("dnsmasq");
                return None;
            };
            let log = BufReader::new(process.0.stderr.as_mut().unwrap());
            complaint = log.lines().map_while(Result::ok).find(|line| !line.is_empty()).unwrap();
            if complaint.contains("started") {
                return Some(Self { process, address: address.to_string() });
            }
        }
        panic!("{complaint}");
    }
}
