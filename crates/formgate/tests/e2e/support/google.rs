//! Google's token endpoint and the Sheets API, as far as a service account appends rows.

use std::collections::HashMap;
use std::fs;
use std::process::Command;
use std::sync::Arc;

use axum::Json;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine as _};
use parking_lot::Mutex;
use ring::signature::{RSA_PKCS1_2048_8192_SHA256, UnparsedPublicKey};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{Mock, Seen, eventually, skip};

pub(crate) const ACCOUNT: &str = "forms@project.iam.gserviceaccount.com";

pub(crate) struct Google {
    /// The one spreadsheet is `sheet-1`. Its tabs are the first and `Anna's log`.
    pub(crate) api: Mock,
    pub(crate) tokens: Mock,
    pub(crate) key_file: String,
    rows: Arc<Mutex<Vec<Value>>>,
    _dir: TempDir,
}

impl Google {
    /// The API's first requests get these statuses; 0 is no answer at all.
    pub(crate) async fn start(troubles: &'static [u16]) -> Option<Self> {
        let dir = TempDir::new().unwrap();
        let openssl = |args: &str| {
            let output = Command::new("openssl").args(args.split(' ')).current_dir(&dir).output();
            output.ok().filter(|output| output.status.success()).map(|output| output.stdout)
        };
        let Some(public) = openssl("genpkey -algorithm RSA -pkeyopt rsa_keygen_bits:2048 -out key")
            .and_then(|_| openssl("rsa -in key -RSAPublicKey_out -outform DER"))
        else {
            skip("openssl");
            return None;
        };
        let tokens = Mock::start(move |seen| std::future::ready(grant(&seen, &public))).await;
        let rows = Arc::<Mutex<Vec<Value>>>::default();
        let sheet = Arc::clone(&rows);
        let api = Mock::start(move |seen| {
            let sheet = Arc::clone(&sheet);
            async move {
                match troubles.get(seen.number) {
                    Some(0) => std::future::pending().await,
                    Some(&status) => error(status, seen.header("authorization")),
                    None => append(&seen, &mut sheet.lock()),
                }
            }
        });
        let key = json!({
            "type": "service_account",
            "client_email": ACCOUNT,
            "private_key": fs::read_to_string(dir.path().join("key")).unwrap(),
            "token_uri": format!("{}/token", tokens.url),
        });
        let key_file = dir.path().join("key.json").display().to_string();
        fs::write(&key_file, key.to_string()).unwrap();
        Some(Self { api: api.await, tokens, key_file, rows, _dir: dir })
    }

    /// Waits until there are at least `count` rows, and gives all.
    pub(crate) async fn rows(&self, count: usize) -> Vec<Value> {
        eventually("rows", || Some(self.rows.lock().clone()).filter(|rows| rows.len() >= count))
            .await
    }
}

fn error(status: u16, message: &str) -> Response {
    let body = json!({"error": {"code": status, "message": message}});
    (StatusCode::from_u16(status).unwrap(), Json(body)).into_response()
}

fn grant(seen: &Seen, public_key: &[u8]) -> Response {
    let form: HashMap<_, _> = url::form_urlencoded::parse(&seen.body).collect();
    let decode = |part: &str| BASE64_URL_SAFE_NO_PAD.decode(part).unwrap();
    let (signed, signature) = form["assertion"].rsplit_once('.').unwrap();
    let parts = signed.split('.').map(|part| serde_json::from_slice(&decode(part)).unwrap());
    let [header, claims]: [Value; 2] = parts.collect::<Vec<_>>().try_into().unwrap();
    let key = UnparsedPublicKey::new(&RSA_PKCS1_2048_8192_SHA256, public_key);
    let lifetime = claims["exp"].as_i64().unwrap() - claims["iat"].as_i64().unwrap();
    let is_good = key.verify(signed.as_bytes(), &decode(signature)).is_ok()
        && form["grant_type"] == "urn:ietf:params:oauth:grant-type:jwt-bearer"
        && header["alg"] == "RS256"
        && claims["iss"] == ACCOUNT
        && claims["aud"] == "https://oauth2.googleapis.com/token"
        && claims["scope"] == "https://www.googleapis.com/auth/spreadsheets"
        && (1..=3_600).contains(&lifetime);
    if !is_good {
        return (StatusCode::BAD_REQUEST, Json(json!({"error": "invalid_grant"}))).into_response();
    }
    let token = format!("ya29.secret-{}", seen.number);
    Json(json!({"access_token": token, "expires_in": 3_599})).into_response()
}

fn append(seen: &Seen, sheet: &mut Vec<Value>) -> Response {
    if !seen.header("authorization").starts_with("Bearer ya29.secret-") {
        return error(401, "Request had invalid authentication credentials.");
    }
    let path = percent_encoding::percent_decode_str(seen.uri.path()).decode_utf8_lossy();
    let Some(call) = path.strip_prefix("/v4/spreadsheets/sheet-1/values/") else {
        return error(404, "Requested entity was not found.");
    };
    let range = call.strip_suffix(":append");
    if !["A1", "'Anna''s log'!A1"].contains(&range.unwrap_or(call)) {
        return error(400, "Unable to parse range");
    }
    if seen.method == Method::GET && range.is_none() {
        return Json(json!({"range": call})).into_response();
    }
    let rows = seen.json()["values"].as_array().unwrap().clone();
    let mut cells = rows.iter().flat_map(|row| row.as_array().unwrap()).filter_map(Value::as_str);
    let is_too_big = cells.any(|cell| cell.chars().count() > 50_000) || seen.body.len() > 2_000_000;
    let is_raw = seen.uri.query() == Some("valueInputOption=RAW&insertDataOption=INSERT_ROWS");
    if seen.method != Method::POST || range.is_none() || is_too_big || !is_raw {
        return error(400, "Invalid request");
    }
    sheet.extend(rows);
    Json(json!({"spreadsheetId": "sheet-1"})).into_response()
}
