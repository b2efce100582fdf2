//! Location from real MMDB files, from a mock of IPinfo's APIs, and from Cloudflare's headers.

use std::path::PathBuf;

use axum::http::StatusCode;
use serde_json::{Value, json};

use crate::support::*;

const FORM: &str = "[forms.contact]\ntoken = 'optional'\n";
const TOKEN: &str = "the-ipinfo-token";
const LONDON: &str = "81.2.69.142";
const SWEDEN: &str = "89.160.20.113";
const GERMANY: &str = "2a02:d180::1";

fn databases() -> Option<PathBuf> {
    let folder = std::env::var_os("FORMGATE_DATA");
    if folder.is_none() {
        eprintln!("skipped: FORMGATE_DATA is not set, so there are no MMDB files");
    }
    Some(PathBuf::from(folder?).join("mmdb"))
}

fn with_databases(form: &str) -> Option<Server> {
    let folder = databases()?;
    let files = ["GeoLite2-City", "GeoLite2-ASN", "GeoIP2-Anonymous-IP"]
        .map(|name| folder.join(format!("{name}-Test.mmdb")));
    Some(Server::start(&format!("[lookups.mmdb]\nfiles = {files:?}\n{FORM}{form}")))
}

async fn check(server: &Server, ip: &str, fields: Value) -> Value {
    server.api("/v1/check", &json!({"ip": ip, "fields": fields})).await.json()
}

#[tokio::test]
async fn every_network_in_the_files_is_placed_as_its_source_says() {
    let Some(folder) = databases() else { return };
    let parts = [
        ("country", "/country/iso_code"),
        ("city", "/city/names/en"),
        ("time_zone", "/location/time_zone"),
        ("asn", "/autonomous_system_number"),
        ("operator", "/autonomous_system_organization"),
    ];
    for name in ["City", "Country", "ASN"] {
        let file = folder.join(format!("GeoLite2-{name}-Test.mmdb"));
        let server = Server::start(&format!("[lookups.mmdb]\nfiles = {file:?}\n{FORM}"));
        let source = std::fs::read(file.with_extension("json")).unwrap();
        let source: Vec<serde_json::Map<_, _>> = serde_json::from_slice(&source).unwrap();
        let entries: Vec<_> = source.iter().flatten().collect();
        for (network, _) in &entries {
            let ip = network.split('/').next().unwrap();
            check(&server, ip, json!({"message": "Are you open on Saturday?"})).await;
        }
        let records = server.records();
        assert!(records.len() == entries.len() && records.len() > 200);
        for ((network, entry), record) in entries.iter().zip(&records) {
            for (part, path) in parts {
                assert_eq!(record["place"].get(part), entry.pointer(path), "{network} {part}");
            }
        }
    }
}

#[tokio::test]
async fn a_country_rule_blocks_before_the_body_and_spares_the_unknown_and_the_allowed() {
    let form = "allow_countries = ['de', 'AT']\nlimits = [{ key = 'form', max = 3, per = '1h' }]\n\
        [lists]\nallow = ['81.2.69.142']";
    let Some(server) = with_databases(form) else { return };
    for _ in 0..5 {
        let unreadable = server.post(&json!({})).body("application/json", "{").by(SWEDEN);
        assert_eq!(unreadable.await.status, 403);
    }
    for (number, ip) in [GERMANY, "203.0.113.7", LONDON].into_iter().enumerate() {
        assert_eq!(server.post(&enquiry(number)).by(ip).await.status, 200, "{ip}");
    }
    assert_eq!(server.decisions(), ["blocked", "allow", "allow", "allow"]);
    let blocked = &server.records()[0];
    assert_eq!(codes(blocked), ["country.blocked"]);
    assert_eq!(
        blocked["place"],
        json!({"country": "SE", "city": "Linköping", "time_zone": "Europe/Stockholm",
            "asn": 29518, "operator": "Bredband2 AB"})
    );
}

#[tokio::test]
async fn private_relay_and_travellers_are_accepted() {
    let Some(server) = with_databases("") else { return };
    let iphone = "Mozilla/5.0 (iPhone; CPU iPhone OS 18_5 like Mac OS X) AppleWebKit/605.1.15 \
        (KHTML, like Gecko) Version/18.5 Mobile/15E148 Safari/604.1";
    server.post(&enquiry(0)).by("71.160.223.1").header("user-agent", iphone).await;
    let german =
        |n| with(with(enquiry(n), "phone", "+49 30 123456"), "_fg_timezone", "Europe/Berlin");
    server.post(&german(1)).by(LONDON).await;
    server.post(&german(2)).by(GERMANY).await;

    assert_eq!(server.decisions(), ["allow"; 3]);
    let records = server.records();
    assert_eq!(codes(&records[0]), ["location.hosting"]);
    let all = ["location.hosting", "location.anonymous", "location.phone", "location.timezone"];
    assert_eq!((codes(&records[1]), &records[1]["score"]), (all.to_vec(), &json!(20)));
    assert_eq!(records[2]["signals"], json!([]));
}

#[test]
fn mistakes_in_the_setup_are_named() {
    let server = Server::unstarted(&[]);
    std::fs::write(server.path("packed.mmdb"), b"\x1f\x8b").unwrap();
    for (config, cause) in [
        ("[lookups.mmdb]\nfiles = ['none.mmdb']", "cannot read"),
        ("[lookups.mmdb]\nfiles = ['packed.mmdb']", "packed.mmdb is not a whole, unpacked MMDB"),
        ("[forms.a]\nallow_countries = ['DE']", "needs [lookups.mmdb]"),
        ("[lookups.cloudflare]\n[forms.a]\ndeny_countries = ['UK']", "`UK` is not a country"),
        ("[lookups.ipinfo]", "token: is missing"),
    ] {
        server.write_config(config);
        let error = server.try_run(&["serve", "--listen", "127.0.0.1:0"]).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

/// The last part of an address says what the mock makes of it.
async fn ipinfo() -> Mock {
    Mock::start(|seen| async move {
        assert_eq!(seen.method, "GET");
        let (ip, is_lite) = match seen.uri.path().split('/').collect::<Vec<_>>()[..] {
            ["", "lite", ip] => (ip, true),
            ["", ip, "json"] => (ip, false),
            _ => panic!("no such route: {}", seen.uri),
        };
        let error = |status: u16| {
            (status, json!({"status": status, "error": {"title": "No", "message": "..."}}))
        };
        let (status, body) = match ip.rsplit('.').next().unwrap() {
            _ if seen.header("authorization") != format!("Bearer {TOKEN}") => error(403),
            "10" => (200, json!({"ip": ip, "bogon": true})),
            "11" => (400, json!({"error": "Please provide a valid IP address"})),
            "12" => error(404),
            "13" => (429, json!({"title": "Rate limit exceeded", "message": "..."})),
            "14" => return (StatusCode::BAD_GATEWAY, "<h1>Sorry</h1>".to_owned()),
            "15" => return (StatusCode::OK, "{\"ip\": \"203.".to_owned()),
            "16" => std::future::pending().await,
            _ if is_lite => (
                200,
                json!({"ip": ip, "asn": "AS24940", "as_name": "Hetzner\r\nOnline",
                    "country_code": "FI", "country": "Finland"}),
            ),
            _ => (
                200,
                json!({"ip": ip, "city": "Wien", "country": "AT", "org": "AS8447 A1 Telekom",
                    "timezone": "Europe/Vienna"}),
            ),
        };
        (StatusCode::from_u16(status).unwrap(), body.to_string())
    })
    .await
}

fn with_ipinfo(mock: &Mock, token: &str, rest: &str) -> Server {
    Server::start(&format!(
        "[lookups.ipinfo]\nbase_url = '{}'\ntoken = '{token}'\n{rest}",
        mock.url
    ))
}

#[tokio::test]
async fn ipinfo_is_asked_once_a_day_for_a_sender_and_never_about_private_addresses() {
    let mock = ipinfo().await;
    let server = with_ipinfo(&mock, TOKEN, FORM);
    for (number, ip) in ["2001:db8::1", "2001:db8::2", "192.168.1.2"].into_iter().enumerate() {
        server.post(&enquiry(number)).by(ip).await;
        server.advance(8 * 3_600);
    }
    assert_eq!(mock.seen().len(), 1);
    server.post(&spam()).by("2001:db8::1").await;
    assert_eq!(mock.seen()[1].uri, "/lite/2001:db8::");

    let records = server.records();
    let place = json!({"country": "FI", "asn": 24940, "operator": "Hetzner  Online"});
    let places: Vec<_> = records.iter().map(|record| &record["place"]).collect();
    assert_eq!(places, [&place, &place, &Value::Null, &place]);
    assert_eq!(codes(&records[0]), ["location.hosting"]);
}

#[tokio::test]
async fn a_country_from_ipinfo_blocks_and_gives_the_counts_back() {
    let mock = ipinfo().await;
    let form = "deny_countries = ['AT']\nlimits = [{ key = 'form', max = 1, per = '1h' }]";
    let server = with_ipinfo(&mock, TOKEN, &format!("api = 'legacy'\n{FORM}{form}"));
    for fields in [enquiry(0), spam(), with(enquiry(1), "email", "none")] {
        assert_eq!(server.post(&fields).by("203.0.113.1").await.status, 403);
    }
    assert_eq!(server.post(&enquiry(2)).by("203.0.113.10").await.status, 200);
    assert_eq!(server.decisions(), ["blocked", "allow"]);
    assert_eq!(
        server.records()[0]["place"],
        json!({"country": "AT", "city": "Wien", "time_zone": "Europe/Vienna", "asn": 8447,
            "operator": "A1 Telekom"})
    );
}

#[tokio::test]
async fn an_observing_form_only_records_its_country_rule() {
    let mock = ipinfo().await;
    let rest = format!("[lookups.cloudflare]\n{FORM}mode = 'observe'\nallow_countries = ['DE']");
    let server = with_ipinfo(&mock, TOKEN, &rest);
    assert_eq!(server.post(&enquiry(0)).by("203.0.113.1").await.status, 200);
    assert_eq!(through_cloudflare(&server, 2, "US", "99").await.status, 200);
    assert_eq!(server.decisions(), ["blocked"; 2]);
}

#[tokio::test]
async fn a_failure_of_ipinfo_refuses_nobody() {
    let mock = ipinfo().await;
    for (token, last, cause) in [
        ("a-wrong-token", 1, "the token is refused, status 403"),
        (TOKEN, 11, "status 400"),
        (TOKEN, 12, "status 404"),
        (TOKEN, 13, "the quota is used up"),
        (TOKEN, 14, "status 502"),
        (TOKEN, 15, "an unreadable reply"),
        (TOKEN, 16, "no answer within"),
    ] {
        let server = with_ipinfo(&mock, token, &format!("{FORM}allow_countries = ['DE']"));
        let verdict = check(&server, &format!("203.0.113.{last}"), enquiry(0)).await;
        assert_eq!((&verdict["decision"], &verdict["score"]), (&json!("allow"), &json!(0)));
        let detail = verdict["signals"][0]["detail"].as_str().unwrap();
        assert!(detail.starts_with(&format!("ipinfo: {cause}")), "{detail}");
        assert!(!server.all_that_is_kept().contains(token));
    }
}

fn through_cloudflare(server: &Server, number: usize, country: &str, score: &str) -> Request {
    let request = server.post(&enquiry(number)).by(&format!("203.0.113.{number}"));
    let request = request.header("cf-ipcountry", country).header("cf-bot-score", score);
    request.header("cf-ray", "230b030023ae2822-SJC")
}

#[tokio::test]
async fn cloudflare_gives_the_country_the_ray_id_and_the_bot_score() {
    let server = Server::start(&format!(
        "[lookups.cloudflare]\nmin_bot_score = 30\n{FORM}allow_countries = ['DE']"
    ));
    let cases: [(_, _, _, &[&str]); 6] = [
        ("DE", "30", "allow", &[]),
        ("DE", "29", "suspect", &["cloudflare.bot"]),
        ("DE", "0", "allow", &[]),
        ("XX", "many", "allow", &[]),
        ("T1", "99", "allow", &["location.anonymous"]),
        ("US", "99", "blocked", &["country.blocked"]),
    ];
    for (number, (country, score, ..)) in cases.into_iter().enumerate() {
        through_cloudflare(&server, number, country, score).await;
    }
    let records =
        eventually("records", || Some(server.records()).filter(|all| all.len() == 6)).await;
    for ((.., decision, signals), record) in cases.into_iter().zip(&records) {
        assert_eq!((record["decision"].as_str().unwrap(), &codes(record)[..]), (decision, signals));
        assert_eq!(record["ray_id"], "230b030023ae2822-SJC");
    }
}

#[tokio::test]
async fn cloudflare_headers_count_only_when_configured_and_from_a_trusted_proxy() {
    let cloudflare = format!("[lookups.cloudflare]\nmin_bot_score = 30\n{FORM}");
    for (server, has_ray_id) in [
        (Server::start(FORM), false),
        (Server::start_exactly(&cloudflare, &[]), false),
        (Server::start(&format!("{cloudflare}lookups = []")), false),
        (Server::start(&format!("[lookups.cloudflare]\ncountry = false\n{FORM}")), true),
    ] {
        through_cloudflare(&server, 0, "US", "1").await;
        let record = &server.records()[0];
        assert_eq!((&record["signals"], &record["place"]), (&json!([]), &Value::Null));
        assert_eq!(record["ray_id"].is_string(), has_ray_id);
    }
}
