//! A browser at the dashboard: its cookie, and the CSRF token that goes with it.

use reqwest::Method;
use serde_json::{Value, json};

use super::{Reply, Request, Server, with};

pub(crate) const PASSWORD: &str = "correct horse battery";

pub(crate) struct Session {
    root: String,
    cookie: String,
    pub(crate) csrf: String,
}

impl Session {
    /// Has seen the page for signing in at `root`, which ends in `/admin`.
    pub(crate) async fn at(root: &str) -> Self {
        let page = Request::new(Method::GET, format!("{root}/login")).await;
        Self { root: root.into(), cookie: cookie_of(&page), csrf: csrf_of(&page) }
    }

    pub(crate) async fn stranger(server: &Server) -> Self {
        Self::at(&format!("{}/admin", server.url)).await
    }

    /// A new user, signed in.
    pub(crate) async fn of(server: &Server, name: &str) -> Self {
        let mut session = Self::stranger(server).await;
        assert_eq!(session.follow(&server.run(&["user", "add", name]), name).await.status, 303);
        session
    }

    /// Sets [`PASSWORD`] by the link that `printed` ends in.
    pub(crate) async fn follow(&mut self, printed: &str, name: &str) -> Reply {
        let token = printed.trim().rsplit('=').next().unwrap();
        let fields = json!({"token": token, "name": name, "password": PASSWORD, "again": PASSWORD});
        self.enter(self.post("/setup", fields)).await
    }

    pub(crate) async fn sign_in(&mut self, name: &str, password: &str) -> Reply {
        self.enter(self.post("/login", json!({"name": name, "password": password}))).await
    }

    /// Sends a request, and keeps the session that it opens.
    pub(crate) async fn enter(&mut self, request: Request) -> Reply {
        let reply = request.await;
        if reply.status == 303 {
            self.cookie = cookie_of(&reply);
            self.csrf = csrf_of(&self.get("/account").await);
        }
        reply
    }

    pub(crate) async fn is_signed_in(&self) -> bool {
        self.get("/account").await.status == 200
    }

    pub(crate) fn request(&self, method: Method, path: &str) -> Request {
        Request::new(method, format!("{}{path}", self.root)).header("cookie", &self.cookie)
    }

    pub(crate) fn get(&self, path: &str) -> Request {
        self.request(Method::GET, path)
    }

    pub(crate) fn post(&self, path: &str, fields: Value) -> Request {
        self.request(Method::POST, path).form(&with(fields, "csrf", &self.csrf))
    }
}

fn cookie_of(reply: &Reply) -> String {
    reply.header("set-cookie").split(';').next().unwrap().into()
}

fn csrf_of(page: &Reply) -> String {
    let (_, rest) = page.text.split_once(r#"name="csrf" value=""#).unwrap();
    rest.split('"').next().unwrap().into()
}
