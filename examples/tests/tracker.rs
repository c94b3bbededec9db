//! Starts the service on a free loopback port, and talks to it over HTTP.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;
use ureq::Agent;

struct Service {
    process: Child,
    address: String,
    agent: Agent,
}

fn command(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tracker"));
    command.args(["--port", "0", "--db"]).arg(folder.join("tracker.db"));
    command
}

impl Service {
    fn start(folder: &Path) -> Self {
        let process = command(folder).stdout(Stdio::piped()).spawn().unwrap();
        let agent = Agent::config_builder().http_status_as_error(false).proxy(None).build().into();
        let mut service = Self { process, address: String::new(), agent };
        let mut lines = BufReader::new(service.process.stdout.take().unwrap()).lines();
        service.address = lines.next().unwrap().unwrap().replace("listening on ", "");
        assert!(service.address.starts_with("http://127.0.0.1:"), "{}", service.address);
        service
    }

    /// With the users 1 and 2, and these issues by the first.
    fn with_issues(folder: &Path, titles: &[&str]) -> Self {
        let service = Self::start(folder);
        for login in ["reporter", "fixer"] {
            service.expect(201, "POST /users", json!({ "login": login }));
        }
        for title in titles {
            service.expect(
                201,
                "POST /issues",
                json!({ "title": title, "author": 1, "assignee": 2 }),
            );
        }
        service
    }

    fn send(&self, line: &str, body: Value) -> (u16, Value) {
        let (method, path) = line.split_once(' ').unwrap();
        let request =
            ureq::http::Request::builder().method(method).uri(format!("{}{path}", self.address));
        let response = match body {
            Value::Null => self.agent.run(request.body(()).unwrap()),
            body => {
                let request = request.header("content-type", "application/json");
                self.agent.run(request.body(body.to_string()).unwrap())
            }
        };
        let mut response = response.unwrap();
        let text = response.body_mut().read_to_string().unwrap();
        (response.status().as_u16(), serde_json::from_str(&text).unwrap_or(Value::String(text)))
    }

    #[track_caller]
    fn expect(&self, status: u16, line: &str, body: Value) -> Value {
        let (actual, reply) = self.send(line, body);
        assert_eq!(actual, status, "{line}: {reply}");
        reply
    }

    #[track_caller]
    fn get(&self, path: &str) -> Value {
        self.expect(200, &format!("GET {path}"), Value::Null)
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).unwrap();
    }
}

fn ids(page: &Value) -> Vec<u64> {
    page["issues"].as_array().unwrap().iter().map(|issue| issue["id"].as_u64().unwrap()).collect()
}

#[test]
fn issues_are_paged_and_searched_with_their_authors() {
    let folder = TempDir::new().unwrap();
    let service = Service::with_issues(folder.path(), &["Crash on start", "Slow", "It crashes"]);
    let first = service.get("/issues?size=2&assignee=2");
    assert_eq!(
        (ids(&first), &first["issues"][0]["author"]["login"]),
        (vec![3, 2], &json!("reporter"))
    );
    let second = service
        .get(&format!("/issues?size=2&assignee=2&cursor={}", first["next"].as_str().unwrap()));
    assert_eq!((ids(&second), &second["next"]), (vec![1], &Value::Null));
    assert_eq!(ids(&service.get("/issues?search=crashing")), [3, 1]);
    assert!(ids(&service.get("/issues?assignee=1")).is_empty());
    service.expect(400, "GET /issues?cursor=nonsense", Value::Null);
}

#[test]
fn of_edits_from_one_revision_one_wins_and_the_rest_get_409() {
    let folder = TempDir::new().unwrap();
    let service = Service::with_issues(folder.path(), &["Slow"]);
    let seen = service.get("/issues/1")["issue"].take();
    assert_eq!(seen["priority"], 3);
    let edit = |title: u8| {
        let mut issue = seen.clone();
        issue["title"] = title.to_string().into();
        service.send("PUT /issues/1", issue)
    };
    let mut replies: Vec<_> = std::thread::scope(|threads| {
        [1, 2, 3, 4]
            .map(|title| threads.spawn(move || edit(title)))
            .map(|one| one.join().unwrap())
            .into()
    });
    replies.sort_by_key(|(status, _)| *status);
    assert_eq!(Vec::from_iter(replies.iter().map(|(status, _)| *status)), [200, 409, 409, 409]);
    assert_eq!(service.get("/issues/1")["issue"], replies[0].1);
}

#[test]
fn bad_requests_are_refused_with_their_cause() {
    let folder = TempDir::new().unwrap();
    let service = Service::with_issues(folder.path(), &[]);
    let invalid =
        service.expect(422, "POST /issues", json!({ "title": "", "priority": 9, "author": 0 }));
    let paths = invalid["violations"].as_array().unwrap().iter().map(|one| &one["path"]);
    assert_eq!(Vec::from_iter(paths), ["title", "priority", "author"]);
    let unknown = service.expect(422, "POST /issues", json!({ "title": "t", "author": 7 }));
    assert!(unknown["error"].as_str().unwrap().contains("does not exist"), "{unknown}");
    service.expect(409, "POST /users", json!({ "login": "fixer" }));
    service.expect(404, "GET /issues/1", Value::Null);
}

#[test]
fn deletes_follow_the_links_and_all_survives_a_killed_process() {
    let folder = TempDir::new().unwrap();
    let service = Service::with_issues(folder.path(), &["Slow"]);
    service.expect(201, "POST /issues/1/comments", json!({ "author": 1, "text": "Still slow" }));
    service.expect(409, "DELETE /users/1", Value::Null);
    service.expect(204, "DELETE /users/2", Value::Null);
    service.expect(204, "DELETE /issues/1", Value::Null);
    service.expect(404, "GET /issues/1", Value::Null);
    let second = command(folder.path()).output().unwrap();
    assert!(!second.status.success() && String::from_utf8_lossy(&second.stderr).contains("locked"));
    drop(service);

    let service = Service::start(folder.path());
    service.expect(204, "POST /issues/1/restore", Value::Null);
    let shown = service.get("/issues/1");
    assert_eq!(
        (&shown["issue"]["assignee"], &shown["comments"][0]["text"]),
        (&Value::Null, &json!("Still slow"))
    );
}
