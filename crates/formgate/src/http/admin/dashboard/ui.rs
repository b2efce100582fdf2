//! One request to the dashboard, as handlers and templates see it, and the ways to answer it.

use std::net::IpAddr;
use std::sync::Arc;

use askama::Template;
use axum::extract::Request;
use axum::http::header::{
    ACCEPT_LANGUAGE, CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, COOKIE, HOST, LOCATION,
    ORIGIN, REFERRER_POLICY, SET_COOKIE, X_CONTENT_TYPE_OPTIONS, X_DNS_PREFETCH_CONTROL,
};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use formgate_core::internal::Language;

use crate::clock::{Millis, SECOND};
use crate::gate::Gate;
use crate::http::admin::Parameters;
use crate::http::request::header;
use crate::http::visitor_address::visitor_address;
use crate::operator::Operator;
use crate::operator::access::SESSION_LIFETIME;
use crate::secret::{Secret, hex, hmac_sha256};
use crate::store::Store;

/// Before signing in it holds a random value, for the CSRF token to be bound to.
pub(super) const SESSION_COOKIE: &str = "formgate_session";
pub(super) const LANGUAGE_COOKIE: &str = "formgate_language";
const POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; \
    form-action 'self'; frame-ancestors 'none'; base-uri 'none'";
/// What a redirect adds to say how an action went.
const NOTICE_KEYS: [&str; 3] = ["done", "count", "skipped"];

pub(super) struct Ui {
    pub(super) gate: Arc<Gate>,
    pub(super) ip: IpAddr,
    pub(super) language: Language,
    /// `/admin`, after the prefix. All other paths here are relative to it.
    pub(super) root: String,
    pub(super) path: String,
    /// The page to come back to: this one, or the one that a form was sent from.
    pub(super) here: String,
    /// The query, or the posted form.
    pub(super) given: Parameters,
    pub(super) cookie: Option<Secret>,
    /// What the cookie is set to, if there is none.
    fresh_cookie: Secret,
    pub(super) user: Option<String>,
    is_https: bool,
    host: Option<String>,
}

pub(super) fn encode(value: &str) -> String {
    url::form_urlencoded::byte_serialize(value.as_bytes()).collect()
}

fn with_query(path: &str, query: &str) -> String {
    match (query.is_empty(), path.contains('?')) {
        (true, _) => path.to_owned(),
        (false, true) => format!("{path}&{query}"),
        (false, false) => format!("{path}?{query}"),
    }
}

fn cookie<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    // The site's other cookies need not be text.
    let all =
        headers.get_all(COOKIE).into_iter().flat_map(|line| line.as_bytes().split(|&b| b == b';'));
    let mut values = all
        .filter_map(|pair| str::from_utf8(pair).ok()?.trim().strip_prefix(name)?.strip_prefix('='));
    values.find(|value| !value.is_empty())
}

impl Ui {
    pub(super) fn new(gate: Arc<Gate>, peer: IpAddr, request: &Request) -> Self {
        let (server, headers, uri) = (&gate.config.server, request.headers(), request.uri());
        let path = uri.path().strip_prefix("/admin").unwrap_or_default().trim_end_matches('/');
        let given = Parameters::parse(uri.query().unwrap_or_default().as_bytes());
        let here = match *request.method() {
            Method::POST => String::new(),
            _ => with_query(path, &given.encode(|name| !NOTICE_KEYS.contains(&name))),
        };
        let wishes = [cookie(headers, LANGUAGE_COOKIE), header(headers, ACCEPT_LANGUAGE)];
        Self {
            ip: visitor_address(server, peer, headers),
            language: wishes
                .into_iter()
                .flatten()
                .find_map(Language::negotiate)
                .unwrap_or(Language::En),
            root: format!("{}/admin", server.prefix),
            path: path.to_owned(),
            here,
            given,
            cookie: cookie(headers, SESSION_COOKIE).map(Secret::new),
            fresh_cookie: Secret::generate(),
            user: None,
            is_https: header(headers, "x-forwarded-proto") == Some("https")
                || header(headers, ORIGIN).is_some_and(|origin| origin.starts_with("https://")),
            host: header(headers, HOST).map(str::to_owned),
            gate,
        }
    }

    pub(super) fn store(&self) -> &Store {
        &self.gate.services.store
    }

    pub(super) fn user_name(&self) -> &str {
        self.user.as_deref().unwrap_or_default()
    }

    pub(super) fn operator(&self) -> Operator<'_> {
        Operator::of(&self.gate, self.user_name())
    }

    pub(super) fn origin(&self) -> Option<String> {
        let scheme = if self.is_https { "https" } else { "http" };
        self.host.as_ref().map(|host| format!("{scheme}://{host}"))
    }

    pub(super) fn csrf_token(&self) -> Secret {
        let cookie = self.cookie.as_ref().unwrap_or(&self.fresh_cookie);
        let key = self.gate.services.secret.derive("dashboard forms");
        Secret::new(hex(&hmac_sha256(&key, cookie.expose().as_bytes())))
    }

    /// A parameter, or empty.
    pub(super) fn value(&self, name: &str) -> &str {
        self.given.get(name).unwrap_or_default()
    }

    /// The parameter `back`, which can lead nowhere but into the dashboard.
    pub(super) fn back(&self) -> &str {
        let is_page = |back: &&str| {
            back.starts_with(['/', '?']) && back.bytes().all(|b| b.is_ascii_graphic())
        };
        self.given.get("back").filter(is_page).unwrap_or_default()
    }

    /// The address of this page, with one parameter replaced and back at the newest rows.
    pub(super) fn with(&self, name: &str, value: &str) -> String {
        let others = self
            .given
            .encode(|known| known != name && known != "before" && !NOTICE_KEYS.contains(&known));
        let page = with_query(&format!("{}{}", self.root, self.path), &others);
        if value.is_empty() {
            page
        } else {
            with_query(&page, &format!("{name}={}", encode(value)))
        }
    }

    pub(super) fn chose(&self, parameter: &str, value: &str) -> bool {
        self.value(parameter) == value
    }

    pub(super) fn has_several_forms(&self) -> bool {
        self.gate.config.forms.len() > 1
    }

    /// The menu: each path and name, and whether this page belongs to it.
    pub(super) fn sections(&self) -> [(&'static str, &'static str, bool); 7] {
        let own = self.path.split('/').nth(1).unwrap_or_default();
        let section = |pages: &[&'static str], name| {
            (pages[0], name, pages.iter().any(|page| page.trim_start_matches('/') == own))
        };
        [
            section(&[""], self.t("Overview")),
            section(&["/records", "/confirm", "/person"], self.t("Submissions")),
            section(&["/outbox"], self.t("Outbox")),
            section(&["/lists", "/limited"], self.t("Lists")),
            section(&["/log"], self.t("Logs")),
            section(&["/tester"], self.t("Tester")),
            section(&["/forms"], self.t("Forms")),
        ]
    }

    pub(super) fn show(&self, page: &impl Template) -> Response {
        let headers = [
            (CONTENT_TYPE, "text/html; charset=utf-8"),
            (CONTENT_SECURITY_POLICY, POLICY),
            (CACHE_CONTROL, "no-store"),
            (REFERRER_POLICY, "same-origin"),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (X_DNS_PREFETCH_CONTROL, "off"),
        ];
        let response =
            (headers, page.render().expect("pages are written to memory")).into_response();
        match self.cookie {
            Some(_) => response,
            None => self.with_session(response, &self.fresh_cookie),
        }
    }

    pub(super) fn redirect(&self, path: &str) -> Response {
        let headers =
            [(LOCATION, format!("{}{path}", self.root)), (CACHE_CONTROL, "no-store".into())];
        (StatusCode::SEE_OTHER, headers).into_response()
    }

    /// Puts an action into effect, and leads to a page that shows `notice`.
    pub(super) async fn done(&self, path: &str, notice: &str) -> anyhow::Result<Response> {
        self.gate.follow_store().await?;
        Ok(self.redirect(&with_query(path, &format!("done={notice}"))))
    }

    pub(super) fn with_session(&self, response: Response, session: &Secret) -> Response {
        self.with_cookie(response, SESSION_COOKIE, session.expose(), SESSION_LIFETIME)
    }

    /// `Lax`, so that a link in a mail finds its reader signed in.
    pub(super) fn with_cookie(
        &self,
        mut response: Response,
        name: &str,
        value: &str,
        lifetime: Millis,
    ) -> Response {
        let (path, seconds) = (&self.root, lifetime / SECOND);
        let secure = if self.is_https { "; Secure" } else { "" };
        let cookie = format!(
            "{name}={value}; Path={path}; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}"
        );
        response
            .headers_mut()
            .extend(HeaderValue::try_from(cookie).ok().map(|cookie| (SET_COOKIE, cookie)));
        response
    }

    /// What the last action did, in words.
    pub(super) fn notice(&self) -> Option<String> {
        let number = |name| self.given.get(name).and_then(|text| text.parse::<u64>().ok());
        let done = match self.given.get("done")? {
            "release" => self.t("Released. The filter has learned that this is no spam."),
            "spam" => self.t("Marked as spam. The filter has learned from it."),
            "unmark" => self.t("The mark is taken back."),
            "block" => self.t("Put on the block list."),
            "allow" => self.t("Put on the allow list."),
            "erase" => self.t("Erased for good."),
            "remove" => self.t("Taken off the list."),
            "reset" => self.t("The limits are reset."),
            "retry" => self.t("It is being sent again."),
            "approve" => self.t("The report is on its way."),
            "discard" => self.t("Discarded."),
            "counter" => self.t("The counter is set."),
            "password" => self.t("Your password is saved."),
            _ => return None,
        };
        let count =
            number("count").filter(|&count| count > 1).map(|count| self.fill("{} entries.", count));
        let skipped = number("skipped").filter(|&count| count > 0);
        let skipped =
            skipped.map(|count| self.fill("Skipped, since it was not possible: {}.", count));
        Some(
            [done.to_owned()].into_iter().chain(count).chain(skipped).collect::<Vec<_>>().join(" "),
        )
    }
}
