//! Converts docstore's errors to HTTP responses.

use std::fmt::Display;

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use docstore::Error;
use serde_json::{Value, json};

pub struct ApiError(StatusCode, Value);

impl ApiError {
    pub fn not_found(what: &str) -> Self {
        Self(StatusCode::NOT_FOUND, json!({ "error": format!("there is no such {what}") }))
    }

    /// The cause may name files, so it goes to the log and not to the client.
    pub fn internal(cause: &dyn Display) -> Self {
        eprintln!("tracker: {cause}");
        Self(StatusCode::INTERNAL_SERVER_ERROR, json!({ "error": "internal error" }))
    }
}

impl From<Error> for ApiError {
    fn from(error: Error) -> Self {
        let mut body = json!({ "error": error.to_string() });
        let status = match &error {
            Error::Conflict { .. }
            | Error::UniqueViolation { .. }
            | Error::Reference { blocks_delete: true, .. } => StatusCode::CONFLICT,
            Error::Validation { violations, .. } => {
                body["violations"] = json!(violations);
                StatusCode::UNPROCESSABLE_ENTITY
            }
            Error::Reference { .. } | Error::Limit { .. } => StatusCode::UNPROCESSABLE_ENTITY,
            Error::InvalidCursor { .. } => StatusCode::BAD_REQUEST,
            Error::NotFound { .. } => StatusCode::NOT_FOUND,
            _ => return Self::internal(&error),
        };
        Self(status, body)
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        (self.0, Json(self.1)).into_response()
    }
}
