//! `formgate serve`

use std::fs::{File, TryLockError};
use std::io::Write as _;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context as _;
use tokio::net::{TcpListener, TcpSocket};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::Level;

use crate::config::{Config, Server};
use crate::gate::{Gate, Services};
use crate::http::{self, Doors};
use crate::outbox;
use crate::store::Store;

/// How long running requests and deliveries get to finish.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub(super) struct Args {
    /// Listen here instead of where the config says
    #[arg(long, value_name = "ADDRESS:PORT", value_parser = Server::parse_listen)]
    listen: Option<SocketAddr>,
    /// The least important events to log: error, warn, info or debug
    #[arg(long, default_value = "info", env = "FORMGATE_LOG", value_name = "LEVEL")]
    log: Level,
}

pub(super) async fn run(args: Args, mut config: Config) -> anyhow::Result<()> {
    let log = tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false);
    log.log_internal_errors(false).with_max_level(args.log).init();

    let address = args.listen.unwrap_or(config.server.listen);
    let listener =
        listen(address).with_context(|| format!("cannot listen on {address} (try --listen)"))?;
    let store = Store::open(&config.server.data_dir)?;
    let _lock = lock(&config.server.data_dir)?;
    let services = Services::start(&config.server, store).await?;
    services.feeds.load(&config).await?;
    if config.is_demo {
        config.server.api_keys.push(http::demo_api_key(&services.secret));
    }
    let gate = Arc::new(Gate { config, services });
    gate.read_databases().await?;
    gate.sync_lessons().await?;

    let (stop, tasks) = (CancellationToken::new(), TaskTracker::new());
    let services = &gate.services;
    let depot =
        outbox::Depot::new(&gate.config, &services.store, &services.counters, &services.lookups);
    outbox::start(&gate.config, &depot, &services.new_deliveries, &stop, &tasks).await?;
    let asked_to_stop = termination()?;
    // Whoever started the server may no longer be reading.
    let _ = greet(&gate.config, listener.local_addr()?);

    let (upkeep, doors) = (Arc::clone(&gate), Doors::new(Arc::clone(&gate)));
    tokio::spawn(async move { upkeep.keep_up().await });
    tokio::join!(http::serve(listener, doors, &stop, &tasks), async {
        asked_to_stop.await;
        stop.cancel();
    });

    tracing::info!("stopping");
    tasks.close();
    let _ = tokio::time::timeout(SHUTDOWN_GRACE, tasks.wait()).await;
    gate.flush().await?;
    services.store.settle().await
}

fn listen(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(4_096)
}

/// Two servers on one database would each count for themselves and deliver everything twice.
fn lock(data_dir: &Path) -> anyhow::Result<File> {
    let path = data_dir.join("server.lock");
    let file = File::create(&path).with_context(|| format!("cannot write {}", path.display()))?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => {
            anyhow::bail!("another formgate is serving from {}", data_dir.display())
        }
        locked => Ok(locked.map(|()| file)?),
    }
}

#[cfg(unix)]
fn termination() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn termination() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}

fn greet(config: &Config, address: SocketAddr) -> std::io::Result<()> {
    let mut out = std::io::stdout().lock();
    writeln!(out, "formgate is listening on http://{address}")?;
    let (true, Some(key)) = (config.is_demo, config.server.api_keys.first()) else {
        for form in config.forms.values() {
            let targets = form.deliver.targets().collect::<Vec<_>>().join(", ");
            let targets = if targets.is_empty() { "stored only" } else { &targets };
            writeln!(out, "  POST {}/f/{} -> {targets}", config.server.prefix, form.name)?;
        }
        for route in &config.proxies {
            let paths: Vec<_> = route.paths.iter().map(|pattern| pattern.text.as_str()).collect();
            writeln!(out, "  guarding {} -> http://{}", paths.join(", "), route.upstream)?;
        }
        return Ok(());
    };
    let body = r#"{"fields": {"email": "anna@gmial.com", "message": "Are you open on Saturday?"}}"#;
    writeln!(
        out,
        "\nThere is no config, so this is the demo. Open that address, or ask for a verdict:\n\n  \
         curl http://{address}/v1/check -H 'Authorization: Bearer {}' -d '{body}'\n\n\
         `formgate init` writes a config for your own forms.",
        key.expose()
    )
}
