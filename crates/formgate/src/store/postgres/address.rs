//! The URL under `[cluster] postgres`, and what its `sslmode` means.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, anyhow, bail};
use percent_encoding::percent_decode_str;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{
    CryptoProvider, WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature,
};
use rustls::pki_types::pem::PemObject as _;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use rustls_platform_verifier::BuilderVerifierExt as _;
use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode, TargetSessionAttrs};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::fault::cause_of;
use crate::secret::Secret;

/// For each host of the URL.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) struct Address {
    pub(super) config: Config,
    pub(super) tls: MakeRustlsConnect,
    /// In words.
    pub(super) protection: &'static str,
}

impl Address {
    pub(super) fn parse(url: &Secret) -> anyhow::Result<Self> {
        let (url, [mode, root]) = take_parameters(url.expose(), ["sslmode", "sslrootcert"]);
        let mut config: Config = url.parse().map_err(|error| anyhow!(cause_of(&error)))?;
        let default = if is_local(&config) && root.is_none() { "disable" } else { "verify-full" };
        let (mode, verifies, protection) = match (mode.as_deref().unwrap_or(default), &root) {
            ("disable", _) => (SslMode::Disable, false, "no TLS"),
            ("prefer", None) => (SslMode::Prefer, false, "TLS if offered, with any certificate"),
            ("require", None) => (SslMode::Require, false, "TLS with any certificate"),
            ("prefer" | "require" | "verify-ca" | "verify-full", _) => {
                (SslMode::Require, true, "TLS with a verified certificate")
            }
            _ => bail!("`sslmode` must be disable, prefer, require, verify-ca or verify-full"),
        };
        config.ssl_mode(mode).target_session_attrs(TargetSessionAttrs::ReadWrite);
        if config.get_connect_timeout().is_none() {
            config.connect_timeout(CONNECT_TIMEOUT);
        }
        if config.get_application_name().is_none() {
            config.application_name("formgate");
        }
        let tls = MakeRustlsConnect::new(tls_config(verifies, root.as_deref())?);
        Ok(Self { config, tls, protection })
    }
}

/// Takes parameters out of a URL that the driver does not know in full.
fn take_parameters<const N: usize>(url: &str, names: [&str; N]) -> (String, [Option<String>; N]) {
    let mut values = [const { None }; N];
    let hosts = url.find('@').unwrap_or(0);
    let (start, query) =
        url.split_at(url[hosts..].find('?').map_or(url.len(), |at| hosts + at + 1));
    let mut kept = Vec::new();
    for pair in query.split('&') {
        let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
        match names.iter().position(|known| *known == name) {
            Some(at) => values[at] = Some(percent_decode_str(value).decode_utf8_lossy().into()),
            None => kept.push(pair),
        }
    }
    (start.to_owned() + &kept.join("&"), values)
}

fn is_local(config: &Config) -> bool {
    let is_local = |host: &Host| match host {
        Host::Tcp(name) => {
            name == "localhost" || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
        }
        #[cfg(unix)]
        Host::Unix(_) => true,
    };
    config.get_hosts().iter().all(is_local)
        && config.get_hostaddrs().iter().all(IpAddr::is_loopback)
}

fn tls_config(verifies: bool, root: Option<&str>) -> anyhow::Result<ClientConfig> {
    crate::web_client::use_ring();
    let provider = CryptoProvider::get_default().context("there is no TLS provider")?;
    let builder = ClientConfig::builder_with_provider(Arc::clone(provider))
        .with_safe_default_protocol_versions()?;
    let builder = match root {
        _ if !verifies => {
            let verifier = AnyCertificate(provider.signature_verification_algorithms);
            builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier))
        }
        None | Some("system") => builder.with_platform_verifier()?,
        Some(file) => builder.with_root_certificates(
            read_roots(file).with_context(|| format!("cannot read sslrootcert {file}"))?,
        ),
    };
    Ok(builder.with_no_client_auth())
}

fn read_roots(file: &str) -> anyhow::Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    for certificate in CertificateDer::pem_slice_iter(&std::fs::read(file)?) {
        roots.add(certificate?)?;
    }
    anyhow::ensure!(!roots.is_empty(), "it holds no certificate in PEM");
    Ok(roots)
}

/// What `sslmode=require` means to PostgreSQL's own clients, and so in hosters' URLs.
#[derive(Debug)]
struct AnyCertificate(WebPkiSupportedAlgorithms);

impl ServerCertVerifier for AnyCertificate {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signature, &self.0)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.0)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_schemes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_this_machine_is_reached_without_tls_by_default() {
        let parse = |url| Address::parse(&Secret::new(url)).unwrap();
        for local in ["postgres://a@127.0.0.1/b", "postgres://[::1]:5/b", "postgres://localhost"] {
            assert_eq!(parse(local).protection, "no TLS");
        }
        let remote = parse("postgres://a:b?sslmode=disable@localhost,db.example.org/b");
        assert_eq!(remote.protection, "TLS with a verified certificate");
        assert_eq!(remote.config.get_password(), Some(&b"b?sslmode=disable"[..]));
    }
}
