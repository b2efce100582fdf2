//! A zone's IP Access Rules.

use ipnet::IpNet;
use reqwest::{Client, RequestBuilder};
use serde_json::{Value, json};

use crate::address::{network_text, parse_range};
use crate::clock::MINUTE;
use crate::config::Cloudflare;
use crate::input::parse_address;
use crate::outbox::Setback;
use crate::outbox::answer::Answer;
use crate::web_client::web_client;

const PAGE_SIZE: usize = 500;
const DUPLICATE: u64 = 10_009;

/// A rule that blocks an address or a range.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rule {
    id: String,
    pub(super) network: IpNet,
    pub(super) notes: String,
}

pub(super) struct Page {
    pub(super) rules: Vec<Rule>,
    /// With the rules of other kinds.
    pub(super) length: u64,
    /// The length of all pages together.
    pub(super) total: Option<u64>,
}

/// [`Setback::Final`] means that Cloudflare objects to one rule, and may take others.
pub(super) struct AccessRules {
    client: Client,
    settings: Cloudflare,
    url: String,
}

impl AccessRules {
    pub(super) fn new(settings: &Cloudflare) -> anyhow::Result<Self> {
        let Cloudflare { base_url, zone_id, .. } = settings;
        let url = format!("{base_url}/zones/{zone_id}/firewall/access_rules/rules");
        Ok(Self { client: web_client()?, settings: settings.clone(), url })
    }

    /// Of the rules whose notes contain this text. Pages count from 1.
    pub(super) async fn page(&self, notes: &str, number: usize) -> Result<Page, Setback> {
        let (number, size) = (number.to_string(), PAGE_SIZE.to_string());
        let query = [("notes", notes), ("page", &number), ("per_page", &size)];
        let answer = self.call(self.client.get(&self.url).query(&query)).await?;
        let reply = self.success(&answer)?;
        let listed = reply["result"].as_array();
        let listed = listed.ok_or_else(|| Setback::passing("the reply holds no list of rules"))?;
        Ok(Page {
            rules: listed.iter().filter_map(blocking_rule).collect(),
            length: listed.len() as u64,
            total: reply["result_info"]["total_count"].as_u64(),
        })
    }

    /// Says whether the rule is new. If not, the operator or another node has made one.
    pub(super) async fn add(&self, network: IpNet, notes: &str) -> Result<bool, Setback> {
        let target = match (network, network.prefix_len()) {
            (IpNet::V4(_), 32) => "ip",
            (IpNet::V6(_), 128) => "ip6",
            _ => "ip_range",
        };
        let configuration = json!({"target": target, "value": network_text(network)});
        let rule = json!({"mode": "block", "configuration": configuration, "notes": notes});
        let answer = self.call(self.client.post(&self.url).json(&rule)).await?;
        if answer.json()["errors"][0]["code"] == DUPLICATE {
            return Ok(false);
        }
        self.success(&answer).map(|_| true)
    }

    /// Says whether the rule was still there.
    pub(super) async fn remove(&self, rule: &Rule) -> Result<bool, Setback> {
        let answer = self.call(self.client.delete(format!("{}/{}", self.url, rule.id))).await?;
        if answer.status == 404 {
            return Ok(false);
        }
        self.success(&answer).map(|_| true)
    }

    async fn call(&self, request: RequestBuilder) -> Result<Answer, Setback> {
        let Cloudflare { api_token, timeout, .. } = &self.settings;
        let answer = Answer::to(request.bearer_auth(api_token.expose()));
        let late = |_| Setback::passing(format!("no answer within {timeout:?}"));
        tokio::time::timeout(*timeout, answer).await.map_err(late)?
    }

    fn success(&self, answer: &Answer) -> Result<Value, Setback> {
        let reply = answer.json();
        if answer.status == 200 && reply["success"] == true {
            return Ok(reply);
        }
        let cause = answer.cause(self.reason(&reply["errors"][0]).as_deref());
        Err(match answer.status {
            400 | 409 | 422 => Setback::Final(cause),
            401 | 403 | 404 => Setback::passing(format!(
                "{cause}; check `zone_id`, and that `api_token` may edit its Firewall Services"
            )),
            // Cloudflare then refuses every call for five minutes.
            429 if answer.wait == 0 => Setback::Passing { cause, wait: 5 * MINUTE },
            _ => Setback::Passing { cause, wait: answer.wait },
        })
    }

    /// Cloudflare's words, up to where they might quote a visitor's address.
    fn reason(&self, error: &Value) -> Option<String> {
        let message =
            error["message"].as_str()?.replace(self.settings.api_token.expose(), "[secret]");
        let words = message.split(|c: char| c.is_ascii_digit() || c == ':').next()?;
        Some(format!("{} (code {})", words.trim_end(), error["code"].as_u64()?))
    }
}

fn blocking_rule(rule: &Value) -> Option<Rule> {
    let value = rule["configuration"]["value"].as_str().filter(|_| rule["mode"] == "block")?;
    let fits_a_path = |id: &&str| !id.is_empty() && id.bytes().all(|b| b.is_ascii_alphanumeric());
    Some(Rule {
        id: rule["id"].as_str().filter(fits_a_path)?.into(),
        network: parse_range(value).or_else(|| parse_address(value).map(IpNet::from))?,
        notes: rule["notes"].as_str()?.into(),
    })
}
