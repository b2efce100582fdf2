//! `formgate serve`

use std::io::Write as _;
use std::net::SocketAddr;

use anyhow::Context as _;
use tokio::net::{TcpListener, TcpSocket};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::Level;

use super::log::{Format, Log};
use super::signals::Signals;
use crate::config::{Config, Server};
use crate::http;
use crate::metrics::METRICS;
use crate::node::{Node, SHUTDOWN_GRACE};
use crate::operator::users::invite_first;
use crate::secret::Secret;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Listen here instead of where the config says
    #[arg(long, value_name = "ADDRESS:PORT", value_parser = Server::parse_listen)]
    listen: Option<SocketAddr>,
    /// The least important events to log: error, warn, info or debug
    #[arg(long, default_value = "info", env = "FORMGATE_LOG", value_name = "LEVEL")]
    log: Level,
    /// How to write the log
    #[arg(long, default_value = "text", env = "FORMGATE_LOG_FORMAT", value_name = "FORMAT")]
    log_format: Format,
}

pub(super) async fn run(
    args: Args,
    load_config: impl Fn() -> anyhow::Result<Config>,
) -> anyhow::Result<()> {
    let config = load_config()?;
    let _log = Log::start(args.log, args.log_format);
    let address = args.listen.unwrap_or(config.server.listen);
    let listener =
        listen(address).with_context(|| format!("cannot listen on {address} (try --listen)"))?;
    let admin_listener = (config.dashboard.listen)
        .map(|own| {
            listen(own).with_context(|| format!("cannot listen on {own} (dashboard.listen)"))
        })
        .transpose()?;
    let mut node = Node::start(config).await?;
    let Signals { mut reload, stop: asked_to_stop } = Signals::listen()?;
    let (config, address) = (&node.gate.config, listener.local_addr()?);
    let dashboard =
        config.dashboard_url(admin_listener.as_ref().unwrap_or(&listener).local_addr()?);
    let invitation = invite_first(&node.gate.services.store).await.unwrap_or_else(|error| {
        tracing::error!("cannot make the dashboard's set-up link: {error:#}");
        None
    });
    // Whoever started the server may no longer be reading.
    let _ = greet(config, address).and_then(|()| point_to(&dashboard, invitation));

    let (stop, requests) = (CancellationToken::new(), TaskTracker::new());
    requests.spawn(http::serve(listener, node.doors(), stop.clone(), requests.clone()));
    if let Some(listener) = admin_listener {
        requests.spawn(http::serve(listener, node.admin_doors(), stop.clone(), requests.clone()));
    }
    tokio::select! {
        () = asked_to_stop => {}
        () = async {
            while reload.recv().await.is_some() {
                let reloaded = async { node.reload(load_config()?).await }.await;
                METRICS.reloaded(reloaded.is_ok());
                match reloaded {
                    Ok(()) => tracing::info!("the config is reloaded"),
                    Err(error) => tracing::error!("the old config stays: {error:#}"),
                }
            }
        } => {}
    }

    tracing::info!("stopping");
    stop.cancel();
    requests.close();
    let _ = tokio::time::timeout(SHUTDOWN_GRACE, requests.wait()).await;
    node.stop().await
}

fn listen(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(4_096)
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

fn point_to(dashboard: &str, invitation: Option<Secret>) -> std::io::Result<()> {
    let mut out = std::io::stdout().lock();
    let Some(token) = invitation else { return writeln!(out, "\nThe dashboard is at {dashboard}") };
    writeln!(out, "\nThis link sets up the dashboard, once and within 24 hours:")?;
    writeln!(out, "  {dashboard}/setup?token={}", token.expose())
}
