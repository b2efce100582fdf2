//! The server's log, on standard error.

use std::io::{self, Write};
use std::time::Duration;

use parking_lot::Mutex;
use tracing::Level;

const TICK: Duration = Duration::from_millis(100);
/// Beyond this many in a tick, lines are written together, since a write for each is dear.
const PROMPT_LINES: usize = 100;
const MOST_HELD_BYTES: usize = 32 << 10;

static BACKLOG: Mutex<Backlog> = Mutex::new(Backlog { bytes: Vec::new(), lines_this_tick: 0 });

struct Backlog {
    bytes: Vec<u8>,
    lines_this_tick: usize,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Format {
    Text,
    Json,
}

/// Writes what is held back when it is dropped.
pub(super) struct Log;

impl Log {
    pub(super) fn start(level: Level, format: Format) -> Self {
        let log = tracing_subscriber::fmt().with_writer(|| Line).with_target(false);
        let log = log.log_internal_errors(false).with_max_level(level);
        match format {
            Format::Text => log.init(),
            Format::Json => log.json().flatten_event(true).init(),
        }
        tokio::spawn(async {
            loop {
                tokio::time::sleep(TICK).await;
                let mut backlog = BACKLOG.lock();
                backlog.lines_this_tick = 0;
                let _ = backlog.write_out();
            }
        });
        Self
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        let _ = Line.flush();
    }
}

impl Backlog {
    fn write_out(&mut self) -> io::Result<()> {
        let written = io::stderr().write_all(&self.bytes);
        self.bytes.clear();
        written
    }
}

/// Takes a whole line in each write.
struct Line;

impl Write for Line {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut backlog = BACKLOG.lock();
        backlog.bytes.extend_from_slice(line);
        backlog.lines_this_tick += 1;
        if backlog.lines_this_tick <= PROMPT_LINES || backlog.bytes.len() > MOST_HELD_BYTES {
            backlog.write_out()?;
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        BACKLOG.lock().write_out()
    }
}
