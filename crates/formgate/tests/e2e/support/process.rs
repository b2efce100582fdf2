//! Programs that tests start.

use std::process::{Child, Command};

/// Says that a test is skipped for want of a tool. Under `scripts/test` that is a failure.
pub(crate) fn skip(missing: &str) {
    assert!(std::env::var_os("FORMGATE_TEST_ALL").is_none(), "{missing} is missing");
    eprintln!("skipped: {missing} is missing; scripts/test installs it");
}

/// A child process that ends with its test.
pub(crate) struct Process(pub(crate) Child);

impl Process {
    pub(crate) fn signal(&self, name: &str) {
        let script = format!("kill -{name} {}", self.0.id());
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
