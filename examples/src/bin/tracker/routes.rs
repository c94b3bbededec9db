//! The request handlers. Requests have their own types, so that no client can set an id or a timestamp.

use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::routing::{delete, get, post};
use axum::{Json, Router};
use docstore::{Document, Link, Revision};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::error::ApiError;
use crate::model::{Comment, Issue, User};
use crate::store::Store;

type Reply<T> = Result<(StatusCode, Json<T>), ApiError>;

pub fn router(store: Store) -> Router {
    Router::new()
        .route("/users", post(add_user))
        .route("/users/{id}", delete(delete_user))
        .route("/issues", get(list_issues).post(add_issue))
        .route("/issues/{id}", get(show_issue).put(edit_issue).delete(delete_issue))
        .route("/issues/{id}/restore", post(restore_issue))
        .route("/issues/{id}/comments", post(add_comment))
        .with_state(store)
}

#[derive(Deserialize)]
struct NewUser {
    login: String,
}

async fn add_user(State(store): State<Store>, Json(new): Json<NewUser>) -> Reply<User> {
    let mut user = User { id: 0, login: new.login };
    store
        .run(|store| {
            store.users.insert(&mut user)?;
            Ok((StatusCode::CREATED, Json(user)))
        })
        .await
}

async fn delete_user(
    State(store): State<Store>,
    Path(id): Path<u64>,
) -> Result<StatusCode, ApiError> {
    store.run(move |store| status_for(store.users.delete(id)?, "user")).await
}

#[derive(Deserialize)]
struct NewIssue {
    title: String,
    #[serde(default)]
    body: String,
    #[serde(default)]
    priority: u8,
    author: Link<User>,
    assignee: Option<Link<User>>,
}

async fn add_issue(State(store): State<Store>, Json(new): Json<NewIssue>) -> Reply<Issue> {
    let NewIssue { title, body, priority, author, assignee } = new;
    let mut issue = Issue { title, body, priority, author, assignee, ..Issue::default() };
    store
        .run(|store| {
            store.issues.insert(&mut issue)?;
            Ok((StatusCode::CREATED, Json(issue)))
        })
        .await
}

#[derive(Deserialize)]
struct Listing {
    search: Option<String>,
    assignee: Option<u64>,
    size: Option<usize>,
    cursor: Option<String>,
}

/// Lists a page of issues, newest first, or best match first for a search.
async fn list_issues(State(store): State<Store>, Query(listing): Query<Listing>) -> Reply<Value> {
    store.run(move |store| {
        let f = Issue::fields();
        let mut query = match listing.search.filter(|words| !words.trim().is_empty()) {
            Some(words) => store.issues.query().search(words),
            None => store.issues.query().sort(f.id().desc()),
        };
        if let Some(user) = listing.assignee {
            query = query.filter(f.assignee().links_to(user));
        }
        let size = listing.size.unwrap_or(20).clamp(1, 100);
        let page = query.load(f.author()).page(size, listing.cursor.as_deref())?;
        let line = |issue: &Issue| json!({ "id": issue.id, "title": issue.title, "author": issue.author.get() });
        let issues = Vec::from_iter(page.items.iter().map(line));
        Ok((StatusCode::OK, Json(json!({ "issues": issues, "next": page.next }))))
    }).await
}

/// Returns the issue, its author and its comments, all from one snapshot.
async fn show_issue(State(store): State<Store>, Path(id): Path<u64>) -> Reply<Value> {
    store
        .run(move |store| {
            store.db.read(|tx| {
                let issue = tx.collection::<Issue>()?.get(id)?;
                let issue = issue.ok_or_else(|| ApiError::not_found("issue"))?;
                let on_issue = Comment::fields().issue().links_to(id);
                let comments = tx.collection()?.query().filter(on_issue).all()?;
                let author = issue.author.load(tx)?;
                let body = json!({ "issue": issue, "author": author, "comments": comments });
                Ok((StatusCode::OK, Json(body)))
            })
        })
        .await
}

#[derive(Deserialize)]
struct Edit {
    /// The issue's revision when the client last read it.
    revision: Revision,
    title: String,
    body: String,
    priority: u8,
    assignee: Option<Link<User>>,
}

async fn edit_issue(
    State(store): State<Store>,
    Path(id): Path<u64>,
    Json(edit): Json<Edit>,
) -> Reply<Issue> {
    let Edit { revision, title, body, priority, assignee } = edit;
    store
        .run(move |store| {
            let stored = store.issues.get(id)?.ok_or_else(|| ApiError::not_found("issue"))?;
            // With the client's revision, any write since the client read the issue is a conflict.
            let mut issue = Issue { revision, title, body, priority, assignee, ..stored };
            store.issues.update(&mut issue)?;
            Ok((StatusCode::OK, Json(issue)))
        })
        .await
}

async fn delete_issue(
    State(store): State<Store>,
    Path(id): Path<u64>,
) -> Result<StatusCode, ApiError> {
    store.run(move |store| status_for(store.issues.delete(id)?, "issue")).await
}

async fn restore_issue(
    State(store): State<Store>,
    Path(id): Path<u64>,
) -> Result<StatusCode, ApiError> {
    store.run(move |store| status_for(store.issues.restore(id)?, "deleted issue")).await
}

#[derive(Deserialize)]
struct NewComment {
    author: Link<User>,
    text: String,
}

async fn add_comment(
    State(store): State<Store>,
    Path(id): Path<u64>,
    Json(NewComment { author, text }): Json<NewComment>,
) -> Reply<Comment> {
    let mut comment = Comment { issue: Link::new(id), author, text, ..Comment::default() };
    store
        .run(|store| {
            store.comments.insert(&mut comment)?;
            Ok((StatusCode::CREATED, Json(comment)))
        })
        .await
}

fn status_for(was_there: bool, what: &str) -> Result<StatusCode, ApiError> {
    if was_there { Ok(StatusCode::NO_CONTENT) } else { Err(ApiError::not_found(what)) }
}
