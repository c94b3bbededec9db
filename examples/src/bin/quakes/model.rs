//! The stored documents.

use docstore::{Document, Embedded};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[doc(collection = "quakes")]
pub struct Quake {
    /// The USGS event id.
    #[doc(noauto)]
    pub id: String,
    pub report: Report,
    /// The index group "strength" is a composite index on `report.network` and then this field.
    #[doc(index, index_together = "strength")]
    pub magnitude: Option<f64>,
    #[doc(index)]
    pub time: Timestamp,
    #[doc(fts(weight = 2))]
    pub place: Option<String>,
    /// Mostly "earthquake", but networks also record explosions and quarry blasts.
    #[doc(fts(stem = "english"))]
    pub kind: String,
    pub origin: Option<Origin>,
    /// What the USGS has published about the event, such as "shakemap".
    #[doc(index)]
    pub products: Vec<String>,
    /// How many people reported feeling it.
    pub felt: Option<u32>,
}

/// The seismic network that reported an event, and its own code for it.
#[derive(Serialize, Deserialize, Embedded)]
pub struct Report {
    #[doc(unique_together = "report", index_together = "strength")]
    pub network: String,
    #[doc(unique_together = "report")]
    pub code: String,
}

#[derive(Serialize, Deserialize, Embedded)]
pub struct Origin {
    pub longitude: f64,
    pub latitude: f64,
    #[doc(index)]
    pub depth_km: Option<f64>,
}
