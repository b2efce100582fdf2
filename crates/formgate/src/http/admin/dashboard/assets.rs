//! The dashboard's style sheet, script and icon.

use std::sync::LazyLock;

use axum::extract::Path;
use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::response::{IntoResponse, Response};

use super::ui::Ui;
use crate::secret::{hex, sha256};

const FILES: [(&str, &str, &str); 3] = [
    ("dashboard.css", "text/css; charset=utf-8", include_str!("../../../../assets/dashboard.css")),
    (
        "dashboard.js",
        "text/javascript; charset=utf-8",
        include_str!("../../../../assets/dashboard.js"),
    ),
    ("icon.svg", "image/svg+xml", include_str!("../../../../assets/icon.svg")),
];

/// In every address, so that browsers can keep the files for good.
static VERSION: LazyLock<String> =
    LazyLock::new(|| hex(&sha256(FILES.map(|(.., text)| text).concat().as_bytes())[..6]));

pub(super) async fn serve(Path(name): Path<String>) -> Response {
    let Some((_, media_type, text)) = FILES.into_iter().find(|(known, ..)| *known == name) else {
        return StatusCode::NOT_FOUND.into_response();
    };
    let headers = [
        (CONTENT_TYPE, media_type),
        (CACHE_CONTROL, "public, max-age=31536000, immutable"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    (headers, text).into_response()
}

impl Ui {
    pub(super) fn asset(&self, name: &str) -> String {
        format!("{}/assets/{name}?v={}", self.root, *VERSION)
    }
}
