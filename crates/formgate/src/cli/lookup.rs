//! `formgate lookup`

use std::net::IpAddr;

use formgate_core::internal::Place;

use crate::config::Config;
use crate::lookups::{Lookups, is_reportable};
use crate::secret::Secret;

#[derive(clap::Args)]
pub(super) struct Args {
    /// An IPv4 or IPv6 address
    ip: IpAddr,
}

pub(super) async fn run(Args { ip }: Args, config: &Config) -> anyhow::Result<()> {
    anyhow::ensure!(is_reportable(ip), "{ip} is private or reserved, so no registry knows it");
    let (lookups, settings) = (Lookups::new(&Secret::generate()), &config.lookups);
    lookups.read_databases(&settings.mmdb_files)?;
    let ((place, note), registration) =
        tokio::join!(lookups.locate(settings, ip), lookups.registration(&settings.rdap, ip));
    if let Some(note) = note {
        eprintln!("formgate: {}", note.detail);
    }
    let print = |name: &str, value: &str| {
        println!("{name:<15}{}", if value.is_empty() { "unknown" } else { value });
    };
    print("address", &ip.to_string());
    print("location", &Place { asn: None, operator: None, ..place.clone() }.to_string());
    let network = registration.as_ref().ok().and_then(|found| found.network.clone());
    let operator = place.operator.or(network);
    print("operator", &Place { asn: place.asn, operator, ..Place::default() }.to_string());
    let registration = registration.map_err(|failure| anyhow::Error::msg(failure.cause))?;
    print("abuse contact", registration.abuse_contact.as_deref().unwrap_or("none is registered"));
    Ok(())
}
