//! A transport in miniature: each message goes as JSON, as it would in the body of an HTTP request.

use docstore::replication::{ExchangeResult, Replica, Request};

/// Stands for a connection to the other device's replica.
pub struct Wire<R>(pub R);

impl<R: Replica> Replica for Wire<R> {
    fn exchange(&self, request: Request) -> ExchangeResult {
        let reply = serve(&self.0, &serde_json::to_vec(&request)?)?;
        Ok(serde_json::from_slice(&reply)?)
    }
}

/// What the other device does with the bytes that it gets.
fn serve(
    replica: &impl Replica,
    body: &[u8],
) -> Result<Vec<u8>, Box<dyn std::error::Error + Send + Sync>> {
    Ok(serde_json::to_vec(&replica.exchange(serde_json::from_slice(body)?)?)?)
}
