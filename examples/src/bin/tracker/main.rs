//! An issue tracker as a JSON web service. `docs/async.md` lists its routes.

mod error;
mod model;
mod routes;
mod store;

use std::net::Ipv4Addr;
use std::process::ExitCode;

use tokio::net::TcpListener;

use crate::store::Store;

const USAGE: &str = "usage: tracker [--db FILE] [--port N]    the defaults are tracker.db and 3000";

#[tokio::main]
async fn main() -> ExitCode {
    let Err(error) = run().await else { return ExitCode::SUCCESS };
    eprintln!("tracker: {error}");
    ExitCode::FAILURE
}

async fn run() -> Result<(), Box<dyn std::error::Error>> {
    let (mut file, mut port) = ("tracker.db".into(), 3000);
    let mut arguments = std::env::args_os().skip(1);
    while let Some(flag) = arguments.next() {
        match (flag.to_str(), arguments.next()) {
            (Some("--db"), Some(value)) => file = value,
            (Some("--port"), Some(value)) => {
                port = value.to_str().and_then(|text| text.parse().ok()).ok_or(USAGE)?;
            }
            _ => return Err(USAGE.into()),
        }
    }
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await;
    let listener = listener.map_err(|error| format!("cannot listen on port {port}: {error}"))?;
    // This blocks, which is fine while there are no requests to hold up.
    let store = Store::open(file.as_ref())?;

    println!("listening on http://{}", listener.local_addr()?);
    let interrupted = async { _ = tokio::signal::ctrl_c().await };
    axum::serve(listener, routes::router(store.clone()))
        .with_graceful_shutdown(interrupted)
        .await?;
    // A file that was closed needs no recovery when it is next opened.
    Ok(store.db.close()?)
}
