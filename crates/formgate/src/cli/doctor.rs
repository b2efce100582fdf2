//! `formgate doctor`

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, anyhow, bail};
use formgate_core::Decision;
use formgate_core::internal::{Field, phone_key};
use futures_util::future::join_all;
use tokio::time::timeout;

use crate::clock;
use crate::config::targets::{Service, Target};
use crate::config::{Config, suggestion};
use crate::counters::{Counters, Redis};
use crate::lookups::Lookups;
use crate::outbox::{Depot, Parcel, Setback, carrier_for, cloudflare};
use crate::secret::Secret;
use crate::store::{Fields, Recipient, Record, Store, examine_postgres};

const CONNECT_WITHIN: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub(super) struct Args {
    /// Send one sample submission to this target, and check nothing else
    #[arg(long, value_name = "TARGET")]
    send_test: Option<String>,
    /// The sample's phone number, with its country code. A call target will dial it
    #[arg(long, requires = "send_test")]
    phone: Option<String>,
}

pub(super) async fn run(args: Args, config: &Config) -> anyhow::Result<()> {
    anyhow::ensure!(!config.is_demo, "there is no config to check; `formgate init` writes one");
    // Whatever a check would count or store goes here, not into the installation.
    let scratch = tempfile::tempdir()?;
    let (store, secret) = (Store::in_directory(scratch.path())?, Secret::generate());
    let counters = Arc::new(Counters::restore(store.clone(), &secret, 1 << 20).await?);
    let lookups = Arc::new(Lookups::new(&secret));
    let depot = Depot::new(config, &store, &counters, &lookups);
    if let Some(name) = &args.send_test {
        send_test(name, args.phone.as_deref(), config, &depot).await?;
        println!("Sent one sample to {name}.");
        return Ok(());
    }

    let mut results = vec![
        ("config".into(), Ok("has no mistakes".into())),
        ("data_dir".into(), data_dir(config)),
    ];
    if let Some(url) = &config.cluster.postgres {
        results.push(("postgres".into(), examine_postgres(url).await));
    }
    if let (Some(settings), Some(secret)) = (&config.cluster.redis, &config.server.secret) {
        let examined = Redis::examine(settings, secret, &config.server.previous_secrets).await;
        results.push(("redis".into(), examined));
    }
    let targets =
        config.targets.iter().map(|(name, target)| examine_target(name, target, config, &depot));
    let (targets, looked_up) = tokio::join!(join_all(targets), lookups.examine(config));
    results.extend(targets);
    results.extend(
        looked_up.into_iter().map(|(service, result)| (format!("look-up {service}"), result)),
    );
    if let Some(settings) = &config.cloudflare {
        results.push(("cloudflare".into(), cloudflare::examine(settings, config).await));
    }
    for route in &config.proxies {
        let address =
            format!("{}:{}", route.upstream.host(), route.upstream.port_u16().unwrap_or(80));
        let connected = timeout(CONNECT_WITHIN, tokio::net::TcpStream::connect(&address)).await;
        let result = connected.map_err(Into::into).flatten().map(|_| "takes connections".into());
        results.push((
            format!("app {address}"),
            result.map_err(|error| format!("{error}; is the app running?")),
        ));
    }

    for (what, result) in &results {
        match result {
            Ok(checked) => println!("ok    {what}: {checked}"),
            Err(to_mend) => println!("MEND  {what}: {to_mend}"),
        }
    }
    advice(config).iter().for_each(|note| println!("note  {note}"));
    let faults = results.iter().filter(|(_, result)| result.is_err()).count();
    anyhow::ensure!(faults == 0, "{faults} of {} checks failed", results.len());
    Ok(())
}

fn data_dir(config: &Config) -> Result<String, String> {
    let wanted = std::path::absolute(&config.server.data_dir).map_err(|error| error.to_string())?;
    let nearest = wanted.ancestors().find(|directory| directory.exists()).unwrap_or(&wanted);
    match tempfile::tempfile_in(nearest) {
        Ok(_) => Ok(format!("{} is writable", wanted.display())),
        Err(error) => Err(format!("cannot write in {}: {error}", nearest.display())),
    }
}

async fn examine_target(
    name: &str,
    target: &Target,
    config: &Config,
    depot: &Depot,
) -> (String, Result<String, String>) {
    let examined = async {
        let carrier =
            carrier_for(name, target, config, depot).map_err(|error| format!("{error:#}"))?;
        let answer = timeout(target.timeout, carrier.examine()).await;
        answer.map_err(|_| format!("no answer within {:?}", target.timeout))?
    };
    (format!("target {name}"), examined.await)
}

/// What is allowed, but seldom meant.
fn advice(config: &Config) -> Vec<String> {
    let mut notes = Vec::new();
    if config.server.listen.ip().is_loopback() && config.server.trusted_proxies.is_empty() {
        notes.push(
            "it listens on loopback, so a proxy must be in front: name it in trusted_proxies"
                .into(),
        );
    }
    if !config.limiters.is_empty() && config.server.api_keys.is_empty() && config.proxies.is_empty()
    {
        notes.push("without api_keys, nothing can call the limiters".into());
    }
    for form in config.forms.values() {
        let is_proxied = config
            .proxies
            .iter()
            .any(|route| route.form.as_ref().is_some_and(|its| its.name == form.name));
        if form.deliver.on(Decision::Allow).is_empty() && !is_proxied {
            notes.push(format!(
                "the form {} delivers nowhere: its posts are only stored",
                form.name
            ));
        }
        if form.observes {
            notes.push(format!("the form {} only observes: it refuses nothing", form.name));
        }
    }
    notes
}

async fn send_test(
    name: &str,
    phone: Option<&str>,
    config: &Config,
    depot: &Depot,
) -> anyhow::Result<()> {
    let target = config.targets.get(name).with_context(|| {
        format!(
            "there is no target {name}; {}",
            suggestion(name, config.targets.keys().map(String::as_str))
        )
    })?;
    if matches!(target.service, Service::Vapi(_)) && phone.is_none() {
        bail!("{name} places a call; add --phone with a number of your own");
    }
    let form =
        config.forms.values().find(|form| form.deliver.targets().any(|target| target == name));
    let mut record = sample(form.map_or("test", |form| &form.name), phone)?;
    if let Service::AutoReply(reply) = &target.service {
        let operator = config.mail_target(&reply.via)?.to.first();
        record.context.reply_to = operator.map(|mailbox| mailbox.email.to_string());
    }
    depot.store.add_record(&record, None, &[Recipient::whole(name)]).await?;
    let delivery = depot
        .store
        .due_deliveries(name, clock::now(), 1)
        .await?
        .pop()
        .context("the sample is gone")?;

    let parcels = [Parcel { delivery, record: Some(record) }];
    let carrier = carrier_for(name, target, config, depot)?;
    match timeout(target.timeout, carrier.send(&parcels))
        .await
        .map_err(|_| anyhow!("{name} gave no answer in time"))?
    {
        Ok(()) => Ok(()),
        Err(Setback::Later(_)) => bail!("{name} would only send it later"),
        Err(setback) => bail!("{name} did not take the sample: {}", setback.into_cause()),
    }
}

fn sample(form: &str, phone: Option<&str>) -> anyhow::Result<Record> {
    let mut record = Record::new(form, Decision::Allow, None, clock::now());
    // Receivers drop what comes under an id that they know, so each sample has its own.
    record.id.replace_range(..Record::SAMPLE_PREFIX.len(), Record::SAMPLE_PREFIX);
    record.fields = Fields(vec![
        Field::new("name", "formgate"),
        Field::new("message", "This is a test from formgate doctor."),
    ]);
    record.context.sender_name = Some("formgate".into());
    if let Some(phone) = phone {
        record.phone =
            Some(phone_key(phone, None).context("--phone is no number like +4930123456")?);
        record.fields.0.push(Field::new("phone", phone));
    }
    Ok(record)
}
