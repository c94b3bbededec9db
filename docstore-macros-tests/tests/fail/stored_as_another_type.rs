#![allow(invalid_doc_attributes)]
use docstore::Embedded;
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize, Embedded)]
#[serde(into = "f64")]
struct Celsius {
    #[doc(index)]
    degrees: f64,
}

impl From<Celsius> for f64 {
    fn from(value: Celsius) -> f64 {
        value.degrees
    }
}

fn main() {}
