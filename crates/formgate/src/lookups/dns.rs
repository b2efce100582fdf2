//! Whether the sender's domain takes mail, as DNS tells it. Only a clear "no" counts.

use std::net::IpAddr;
use std::sync::OnceLock;
use std::time::Duration;

use formgate_core::internal::Signal;
use hickory_resolver::TokioResolver;
use hickory_resolver::config::{NameServerConfig, ResolveHosts, ResolverConfig};
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::net::{DnsError, NetError};
use hickory_resolver::proto::op::ResponseCode;
use hickory_resolver::proto::rr::{Name, RData, RecordType};
use serde::{Deserialize, Serialize};
use tokio::time::timeout;

use super::{Note, Notes, Question, Round, Unavailable};
use crate::address::is_private;
use crate::clock::{HOUR, MINUTE, Millis};
use crate::config::Dns;

#[derive(Serialize, Deserialize)]
enum Answer {
    TakesMail,
    /// With the reason.
    NoMail(String),
    /// The resolver works, but could not find out. With the cause.
    Unknown(String),
}

impl Answer {
    fn holds_for(&self) -> Millis {
        match self {
            Self::TakesMail => HOUR,
            // The domain's owner may be setting it up right now.
            Self::NoMail(_) => 5 * MINUTE,
            Self::Unknown(_) => 0,
        }
    }
}

/// Built on first use.
#[derive(Default)]
pub(super) struct Resolver(OnceLock<Result<TokioResolver, NetError>>);

pub(super) async fn look_up(round: &Round<'_>, question: &Question<'_>) -> Notes {
    let dns = round.settings.dns.as_ref().filter(|_| question.form.looks_up(Dns::NAME));
    let (Some(dns), Some(email)) = (dns, question.findings.sender_address()) else {
        return Notes::new();
    };
    let time = Duration::from_millis(round.timeout);
    let call = async {
        match round.lookups.resolver.0.get_or_init(|| build(dns, time)) {
            Ok(resolver) => ask(resolver, email.domain, time).await,
            Err(error) => Err(Unavailable(format!("no resolver ({error}); set `servers`"))),
        }
    };
    match round.recall_or_ask(Dns::NAME, email.domain, Answer::holds_for, call).await {
        Ok(Answer::TakesMail) => Notes::new(),
        Ok(Answer::NoMail(reason)) => {
            let detail = format!("{reason}: {}", email.domain);
            vec![Note::new(Signal::EmailNoMail, detail).on(email.field)]
        }
        Ok(Answer::Unknown(cause)) => vec![Note::unavailable(Dns::NAME, &Unavailable(cause))],
        Err(cause) => vec![Note::unavailable(Dns::NAME, &cause)],
    }
}

fn build(dns: &Dns, time: Duration) -> Result<TokioResolver, NetError> {
    let servers = dns.servers.iter().map(|address| {
        let mut server = NameServerConfig::udp_and_tcp(address.ip());
        server.connections.iter_mut().for_each(|connection| connection.port = address.port());
        server
    });
    let mut builder = if dns.servers.is_empty() {
        TokioResolver::builder_tokio()?
    } else {
        let config = ResolverConfig::from_name_servers(servers.collect());
        TokioResolver::builder_with_config(config, TokioRuntimeProvider::default())
    };
    let options = builder.options_mut();
    options.timeout = time;
    options.use_hosts_file = ResolveHosts::Never;
    // The look-ups have one cache, which keeps no names.
    options.cache_size = 0;
    builder.build()
}

/// Anyone can type a domain whose servers fail or stay silent. So the resolver has failed only if
/// it has no reply about the root zone either, for which a quarter of the time is kept back.
async fn ask(
    resolver: &TokioResolver,
    domain: &str,
    time: Duration,
) -> Result<Answer, Unavailable> {
    // The final dot keeps search suffixes off.
    let Ok(name) = Name::from_ascii(format!("{domain}.")) else {
        return Ok(Answer::Unknown("the name cannot be looked up".into()));
    };
    let cause = match timeout(time * 3 / 4, mail_at(resolver, &name)).await {
        Ok(Ok(answer)) => return Ok(answer),
        Ok(Err(error)) => cause_of(&error),
        Err(_) => cause_of(&NetError::Timeout),
    };
    match resolver.lookup(Name::root(), RecordType::NS).await {
        Ok(_) | Err(NetError::Dns(_)) => Ok(Answer::Unknown(cause)),
        Err(error) => Err(Unavailable(cause_of(&error))),
    }
}

async fn mail_at(resolver: &TokioResolver, name: &Name) -> Result<Answer, NetError> {
    let exchanges = match records(resolver, name, RecordType::MX).await {
        Err(error) if error.is_nx_domain() => return Ok(Answer::NoMail("no such domain".into())),
        found => found?,
    };
    if exchanges.iter().any(|data| matches!(data, RData::MX(mx) if !mx.exchange.is_root())) {
        return Ok(Answer::TakesMail);
    }
    if !exchanges.is_empty() {
        // RFC 7505
        return Ok(Answer::NoMail("null MX".into()));
    }
    // RFC 5321, section 5.1: without an MX, mail goes to the domain's own address.
    let (v4, v6) = tokio::join!(
        records(resolver, name, RecordType::A),
        records(resolver, name, RecordType::AAAA)
    );
    let is_public = |ip: IpAddr| !is_private(ip) && !ip.is_unspecified();
    if v4.iter().chain(&v6).flatten().filter_map(RData::ip_addr).any(is_public) {
        return Ok(Answer::TakesMail);
    }
    v4.and(v6).map(|_| Answer::NoMail("no mail server".into()))
}

/// Empty if the name exists and has none of that type.
async fn records(
    resolver: &TokioResolver,
    name: &Name,
    kind: RecordType,
) -> Result<Vec<RData>, NetError> {
    match resolver.lookup(name.clone(), kind).await {
        Ok(found) => {
            let wanted = found.answers().iter().filter(|record| record.record_type() == kind);
            Ok(wanted.map(|record| record.data.clone()).collect())
        }
        // Name servers without an SOA are a referral: the server does not resolve for us.
        Err(NetError::Dns(DnsError::NoRecordsFound(none)))
            if none.response_code == ResponseCode::NoError
                && (none.soa.is_some() || none.ns.is_none()) =>
        {
            Ok(Vec::new())
        }
        Err(error) => Err(error),
    }
}

/// The resolver's own messages can quote the name.
fn cause_of(error: &NetError) -> String {
    match error {
        NetError::Dns(DnsError::ResponseCode(ResponseCode::ServFail)) => "SERVFAIL".into(),
        NetError::Dns(DnsError::ResponseCode(ResponseCode::Refused)) => "REFUSED".into(),
        NetError::Timeout => "no answer in time".into(),
        NetError::Io(error) => error.kind().to_string(),
        NetError::NoConnections => "no server can be reached".into(),
        _ => "no usable reply".into(),
    }
}
