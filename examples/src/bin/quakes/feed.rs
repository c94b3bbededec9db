//! Reads a USGS GeoJSON feed.

use encoding_rs::{Encoding, UTF_8};
use jiff::Timestamp;
use serde::Deserialize;

use crate::model::{Origin, Quake, Report};

#[derive(Deserialize)]
#[serde(expecting = "a FeatureCollection")]
struct Feed {
    features: Vec<Feature>,
}

#[derive(Deserialize)]
struct Feature {
    id: String,
    properties: Properties,
    geometry: Option<Geometry>,
}

#[derive(Deserialize)]
struct Properties {
    net: String,
    code: String,
    mag: Option<f64>,
    #[serde(with = "jiff::fmt::serde::timestamp::millisecond::required")]
    time: Timestamp,
    place: Option<String>,
    r#type: String,
    /// The names of the event's products, with commas around and between them.
    types: Option<String>,
    felt: Option<u32>,
}

#[derive(Deserialize)]
struct Geometry {
    coordinates: Coordinates,
}

/// Longitude, latitude and depth.
#[derive(Deserialize)]
struct Coordinates(f64, f64, #[serde(default)] Option<f64>);

/// Parses a feed, which is UTF-8 unless a byte order mark names another encoding.
pub fn parse(bytes: &[u8]) -> Result<Vec<Quake>, String> {
    let (encoding, mark_len) = Encoding::for_bom(bytes).unwrap_or((UTF_8, 0));
    let text = encoding
        .decode_without_bom_handling_and_without_replacement(&bytes[mark_len..])
        .filter(|text| !text.contains('\0'))
        .ok_or_else(|| format!("it is not {} text; save it as UTF-8", encoding.name()))?;
    let feed: Feed = serde_json::from_str(&text)
        .map_err(|error| format!("it is not a USGS GeoJSON feed: {error}"))?;
    Ok(feed.features.into_iter().map(Quake::from).collect())
}

impl From<Feature> for Quake {
    fn from(Feature { id, properties: event, geometry }: Feature) -> Self {
        let products = event.types.iter().flat_map(|names| names.split(','));
        Self {
            id,
            report: Report { network: event.net, code: event.code },
            magnitude: event.mag,
            time: event.time,
            place: event.place,
            kind: event.r#type,
            origin: geometry.map(|Geometry { coordinates }| {
                let Coordinates(longitude, latitude, depth_km) = coordinates;
                Origin { longitude, latitude, depth_km }
            }),
            products: products.filter(|name| !name.is_empty()).map(str::to_owned).collect(),
            felt: event.felt,
        }
    }
}
