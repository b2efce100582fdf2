//! What the operating system asks of the server.

use futures_util::future::BoxFuture;

pub(super) struct Signals {
    pub(super) reload: Reload,
    pub(super) stop: BoxFuture<'static, ()>,
}

#[cfg(unix)]
type Reload = tokio::signal::unix::Signal;
#[cfg(windows)]
type Reload = tokio::signal::windows::CtrlBreak;

impl Signals {
    #[cfg(unix)]
    pub(super) fn listen() -> std::io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        let (mut terminate, mut interrupt) =
            (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let stop = Box::pin(async move {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
            }
        });
        Ok(Self { reload: signal(SignalKind::hangup())?, stop })
    }

    #[cfg(windows)]
    pub(super) fn listen() -> std::io::Result<Self> {
        let stop = Box::pin(async { drop(tokio::signal::ctrl_c().await) });
        Ok(Self { reload: tokio::signal::windows::ctrl_break()?, stop })
    }
}
