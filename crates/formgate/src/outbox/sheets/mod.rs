//! Appends a row for each record to a Google Sheet, as a service account.

mod row;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine as _};
use futures_util::future::BoxFuture;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::{Client, RequestBuilder};
use ring::rand::SystemRandom;
use ring::signature::RSA_PKCS1_SHA256;
use serde_json::{Value, json};

use super::access_token::{AccessToken, TokenForm};
use super::answer::Answer;
use super::{Carrier, Parcel, Setback};
use crate::clock::{self, MINUTE, SECOND};
use crate::config::targets::{ServiceAccount, Sheets};
use crate::web_client::web_client;

const BATCH_SIZE: usize = 200;
/// Google advises requests of under 2 MB.
const BATCH_BYTES: usize = 1_500_000;

pub(super) struct Sheet {
    client: Client,
    settings: Sheets,
    token: AccessToken,
    /// Of the tab's first cell, from which Google finds the end of the table.
    url: String,
}

impl Sheet {
    pub(super) fn new(settings: &Sheets) -> anyhow::Result<Self> {
        let Sheets { account, spreadsheet, tab, base_url, .. } = settings.clone();
        let range = tab.map_or("A1".into(), |tab| format!("'{}'!A1", tab.replace('\'', "''")));
        let range = utf8_percent_encode(&range, NON_ALPHANUMERIC);
        Ok(Self {
            client: web_client()?,
            settings: settings.clone(),
            token: AccessToken::new(account.token_url.clone(), move || token_form(&account)),
            url: format!("{base_url}/v4/spreadsheets/{spreadsheet}/values/{range}"),
        })
    }

    fn row(&self, parcel: &Parcel) -> Option<Vec<Value>> {
        let (delivery, columns) = (&parcel.delivery, &self.settings.columns);
        match parcel.alert() {
            Some(text) => Some(row::of_alert(text, &delivery.id, delivery.created, columns)),
            None => Some(row::of_record(parcel.record.as_ref()?, delivery.is_brief(), columns)),
        }
    }

    /// Even a 400 is passing: that is how Google answers a renamed tab.
    async fn call(&self, request: RequestBuilder) -> Result<(), Setback> {
        let token = self.token.get().await?;
        let answer = Answer::to(request.bearer_auth(token.expose())).await?;
        let reply = answer.json();
        let reason = reply["error"]["message"].as_str();
        let reason = reason.map(|reason| reason.replace(token.expose(), "[secret]"));
        let (mut cause, mut wait) = (answer.cause(reason.as_deref()), answer.wait);
        match answer.status {
            200 => return Ok(()),
            400 => cause += "; check `tab`",
            401 => self.token.forget(&token).await,
            403 => cause += &format!("; share the sheet with {}", self.settings.account.email),
            404 => cause += "; check `spreadsheet`",
            // The quota is by the minute, and Google names no time.
            429 if wait == 0 => wait = MINUTE,
            _ => {}
        }
        Err(Setback::Passing { cause, wait })
    }
}

fn token_form(account: &ServiceAccount) -> Result<TokenForm, String> {
    let now = clock::now() / SECOND;
    let claims = json!({
        "iss": account.email,
        "scope": "https://www.googleapis.com/auth/spreadsheets",
        "aud": "https://oauth2.googleapis.com/token",
        "iat": now,
        "exp": now + 3_600,
    });
    let parts = [json!({"alg": "RS256", "typ": "JWT"}), claims];
    let signed = parts.map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
    let mut signature = vec![0; account.key.public().modulus_len()];
    (account.key.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), signed.as_bytes(), &mut signature))
        .map_err(|_| "cannot sign with the key in `key_file`")?;
    Ok(vec![
        ("grant_type", "urn:ietf:params:oauth:grant-type:jwt-bearer".into()),
        ("assertion", format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(signature))),
    ])
}

impl Carrier for Sheet {
    fn batch_size(&self) -> usize {
        BATCH_SIZE
    }

    fn choose(&self, mut due: Vec<Parcel>) -> Vec<Parcel> {
        let mut bytes = 0;
        let fitting = due.iter().take_while(|parcel| {
            bytes += json!(self.row(parcel)).to_string().len();
            bytes <= BATCH_BYTES
        });
        due.truncate(fitting.count().max(1));
        due
    }

    fn send<'a>(&'a self, parcels: &'a [Parcel]) -> BoxFuture<'a, Result<(), Setback>> {
        Box::pin(async move {
            // A record that was erased in the meantime gets no row.
            let rows: Vec<_> = parcels.iter().filter_map(|parcel| self.row(parcel)).collect();
            if rows.is_empty() {
                return Ok(());
            }
            // Only RAW keeps `=…` and `+49…` as text.
            let url =
                format!("{}:append?valueInputOption=RAW&insertDataOption=INSERT_ROWS", self.url);
            self.call(self.client.post(url).json(&json!({"values": rows}))).await
        })
    }

    fn examine(&self) -> BoxFuture<'_, Result<String, String>> {
        Box::pin(async move {
            self.call(self.client.get(&self.url)).await.map_err(Setback::into_cause)?;
            Ok("the account can read the tab; only --send-test shows that it may write".into())
        })
    }
}
