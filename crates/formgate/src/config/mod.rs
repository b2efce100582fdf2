//! From a TOML file to validated settings.

mod akismet;
mod captcha;
mod cloudflare;
mod cluster;
mod dashboard;
mod email_lookups;
mod feeds;
mod form;
mod limiter;
mod limits;
mod lists;
mod llm;
mod location;
mod lookups;
mod privacy;
mod problems;
mod proxy;
mod rdap;
mod reader;
mod redis;
mod routes;
mod rules;
#[cfg(test)]
mod schema_tests;
mod server;
pub(crate) mod targets;
mod token;
mod values;
mod variables;
mod visitor_counter;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use anyhow::Context as _;
use toml::de::DeValue;

pub(crate) use self::captcha::{Captcha, CaptchaKind, Fail};
pub(crate) use self::cloudflare::Cloudflare;
pub(crate) use self::cluster::Cluster;
pub(crate) use self::dashboard::{Dashboard, local_url};
pub(crate) use self::email_lookups::{Dns, EmailValidator};
pub(crate) use self::feeds::{Feed, FeedKind, RangeAction, Source};
pub(crate) use self::form::{Form, origin_is_among};
pub(crate) use self::llm::{Llm, LlmContext, LlmRules};
pub(crate) use self::location::{Ipinfo, IpinfoApi};
pub(crate) use self::lookups::LookupSettings;
pub(crate) use self::privacy::Privacy;
use self::problems::Problems;
pub(crate) use self::problems::suggestion;
pub(crate) use self::proxy::{Proxy, USUAL_MAX_UPLOAD};
pub(crate) use self::rdap::Rdap;
use self::reader::Section;
pub(crate) use self::redis::{RedisSettings, Topology};
use self::routes::TargetsByName;
pub(crate) use self::server::{ClientIpHeader, Server};
use self::targets::Target;
pub(crate) use self::visitor_counter::VisitorCounter;
use crate::lists::Lists;

/// What runs when there is no config file.
const DEMO: &str = include_str!("../../assets/demo.toml");

/// For editors. A test holds it to what is read here.
pub(crate) const SCHEMA: &str = include_str!("../../assets/config.schema.json");

#[derive(Debug)]
pub(crate) struct Config {
    pub(crate) server: Server,
    pub(crate) cluster: Cluster,
    pub(crate) dashboard: Dashboard,
    pub(crate) forms: BTreeMap<String, Arc<Form>>,
    pub(crate) limiters: BTreeMap<String, Arc<Form>>,
    pub(crate) proxies: Vec<Proxy>,
    /// The form that judges for Akismet clients.
    pub(crate) akismet: Option<Arc<Form>>,
    pub(crate) targets: BTreeMap<String, Target>,
    pub(crate) lists: Lists,
    pub(crate) cloudflare: Option<Cloudflare>,
    pub(crate) privacy: Privacy,
    pub(crate) lookups: Arc<LookupSettings>,
    pub(crate) visitor_counters: BTreeMap<String, VisitorCounter>,
    pub(crate) is_demo: bool,
}

impl Config {
    pub(crate) fn load(file: &Path) -> anyhow::Result<Self> {
        let bytes =
            std::fs::read(file).with_context(|| format!("cannot read {}", file.display()))?;
        // Windows editors add a byte-order mark, and PowerShell writes UTF-16.
        let (text, _, is_garbled) = encoding_rs::UTF_8.decode(&bytes);
        if is_garbled {
            let line = text.lines().take_while(|line| !line.contains('\u{fffd}')).count() + 1;
            anyhow::bail!("{} line {line}: not UTF-8; save the file as UTF-8", file.display());
        }
        Self::parse(&text, file)
    }

    pub(crate) fn demo() -> anyhow::Result<Self> {
        Ok(Self { is_demo: true, ..Self::parse(DEMO, Path::new("demo.toml"))? })
    }

    /// `file` names the text in errors, and relative paths start beside it.
    pub(crate) fn parse(text: &str, file: &Path) -> anyhow::Result<Self> {
        let problems = Problems::new(file);
        let (document, errors) = toml::de::DeTable::parse_recoverable(text);
        for error in errors {
            problems.add(error.span().map_or(0, |span| span.start), "", error.message().into());
        }
        problems.finish(text)?;

        let mut root = toml::Spanned::new(document.span(), DeValue::Table(document.into_inner()));
        variables::expand_all(&mut root, "", &problems);
        let config =
            Self::read(Section::new(&problems, String::new(), root.get_ref().as_table(), 0));
        problems.finish(text)?;
        Ok(config)
    }

    fn read(root: Section<'_>) -> Self {
        let sections = root.named("targets");
        let targets: TargetsByName =
            sections.iter().map(|(name, section)| (name.clone(), Target::read(section))).collect();
        targets::check_via(&sections, &targets);
        let lookups = LookupSettings::read(&root.section("lookups"));
        let mut forms: BTreeMap<String, Arc<Form>> = BTreeMap::new();
        for (name, section) in root.named("forms") {
            let form = Form::read(&name, &section, &targets, &lookups.names);
            if let Some(other) = forms.values().find(|f| f.path.is_some() && f.path == form.path) {
                section.problem("path", format!("the form `{}` has this path too", other.name));
            }
            forms.insert(name, Arc::new(form));
        }
        let limiters = (root.named("limiters").into_iter())
            .map(|(name, section)| (name.clone(), Arc::new(limiter::read(&name, &section))))
            .collect();
        let proxies = (root.elements("proxy").iter())
            .filter_map(|route| Proxy::read(&route.section(), &forms, &limiters))
            .collect();
        let server = Server::read(&root.section("server"));
        Self {
            limiters,
            proxies,
            akismet: akismet::read(&root, &forms),
            cluster: Cluster::read(&root.section("cluster"), &server),
            server,
            dashboard: Dashboard::read(&root.section("dashboard")),
            lists: lists::read(&root.section("lists")),
            cloudflare: root.item("cloudflare").and_then(|item| Cloudflare::read(&item.section())),
            privacy: Privacy::read(&root.section("privacy")),
            lookups: Arc::new(lookups),
            visitor_counters: visitor_counter::read(&root),
            forms,
            targets: targets
                .into_iter()
                .filter_map(|(name, target)| Some((name, target?)))
                .collect(),
            is_demo: false,
        }
    }

    /// The keys that differ in `other` and cannot change while the server runs.
    pub(crate) fn fixed_keys_changed_in(&self, other: &Self) -> Vec<&'static str> {
        let (old, new) = (&self.server, &other.server);
        let keys = [
            ("the config file", self.is_demo || other.is_demo),
            ("server.listen", old.listen != new.listen),
            ("dashboard.listen", self.dashboard.listen != other.dashboard.listen),
            ("server.data_dir", old.data_dir != new.data_dir),
            ("server.secret", old.secret != new.secret),
            ("server.counter_memory", old.counter_memory != new.counter_memory),
            ("[cluster]", self.cluster != other.cluster),
        ];
        keys.into_iter().filter_map(|(key, differs)| differs.then_some(key)).collect()
    }

    /// The form of that name, or the only one where no name is given.
    pub(crate) fn form(&self, name: Option<&str>) -> Result<&Arc<Form>, String> {
        let names = || self.forms.keys().map(String::as_str);
        match (name, self.forms.values().next()) {
            (_, None) => Err("the config has no form; add a table such as [forms.contact]".into()),
            (None, Some(only)) if self.forms.len() == 1 => Ok(only),
            (None, _) => Err(format!("name a `form`: {}", names().collect::<Vec<_>>().join(", "))),
            (Some(name), _) => (self.forms.get(name))
                .ok_or_else(|| format!("there is no form {name:?}; {}", suggestion(name, names()))),
        }
    }
}
