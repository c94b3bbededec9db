//! What wrote `1-offers.db` and `1-offers.lock`, when decimals and far times still compared as text.

use chrono::{DateTime, Utc};
use docstore::Document;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Document)]
pub struct Offer {
    pub id: u32,
    #[doc(unique)]
    pub price: Decimal,
    #[doc(index)]
    pub expires: DateTime<Utc>,
}

pub fn offer(id: u32, price: &str, expires: DateTime<Utc>) -> Offer {
    Offer { id, price: price.parse().unwrap(), expires }
}

pub fn offers() -> [Offer; 4] {
    [
        offer(1, "1.5", DateTime::<Utc>::MAX_UTC),
        offer(2, "100.00", DateTime::UNIX_EPOCH),
        offer(3, "1.50", DateTime::<Utc>::MIN_UTC),
        offer(4, "20", DateTime::from_timestamp(4_000_000_000, 0).unwrap()),
    ]
}
