//! A minimal transport, which sends each message as JSON, as the body of an HTTP request would.

use docstore::replication::{ExchangeResult, Replica, Request};

/// Simulates a connection to the other device's replica.
pub struct JsonTransport<R>(pub R);

impl<R: Replica> Replica for JsonTransport<R> {
    fn exchange(&self, request: Request) -> ExchangeResult {
        let reply = serve(&self.0, &serde_json::to_vec(&request)?)?;
        Ok(serde_json::from_slice(&reply)?)
    }
}

/// Handles a request on the other device: decodes it, passes it to the replica, and encodes the reply.
fn serve(
    replica: &impl Replica,
    body: &[u8],
) -> Result<Vec<u8>, Box<dyn std::error::Error + Send + Sync>> {
    Ok(serde_json::to_vec(&replica.exchange(serde_json::from_slice(body)?)?)?)
}
