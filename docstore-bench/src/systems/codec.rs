//! docstore's encoding of a `Product`, written by hand from `docs/file-format.md`. It is specific to the
//! struct, so it needs neither name lookups nor serde.

use docstore::Db;
use redb::{ReadableDatabase, ReadableTable, TableDefinition};

use crate::Result;
use crate::document::{Maker, Product};

const HEADER: [u8; 2] = [1, 1];
const FALSE: u8 = 0xC2;
const TRUE: u8 = 0xC3;
const FLOAT: u8 = 0xC5;
const INTEGER: u8 = 0xD0;
const LONG_TEXT: u8 = 0xE0;
const LIST: u8 = 0xE2;
const MAP: u8 = 0xE3;

/// The tokens that stand for the field names, numbered in order of declaration. The id's token is 1.
pub const SKU: u8 = 2;
const NAME: u8 = 3;
pub const CATEGORY: u8 = 4;
pub const PRICE: u8 = 5;
const TAGS: u8 = 6;
const DESCRIPTION: u8 = 7;
pub const MAKER: u8 = 8;
pub const STOCK: u8 = 9;
const ACTIVE: u8 = 10;
const COUNTRY: u8 = 11;

/// Encodes into `out`, which is cleared. Texts must be under 16 KiB, and lists and maps under 128 bytes.
pub fn encode(product: &Product, out: &mut Vec<u8>) {
    fn text(out: &mut Vec<u8>, token: Option<u8>, text: &str) {
        out.extend(token);
        match text.len() {
            len @ ..0x80 => out.push(len as u8),
            len => out.extend([LONG_TEXT, len as u8 | 0x80, (len >> 7) as u8]),
        }
        out.extend_from_slice(text.as_bytes());
    }
    fn container(out: &mut Vec<u8>, [token, tag]: [u8; 2], fill: impl FnOnce(&mut Vec<u8>)) {
        out.extend([token, tag, 0]);
        let start = out.len();
        fill(out);
        out[start - 1] = (out.len() - start) as u8;
    }

    out.clear();
    out.extend(HEADER);
    text(out, Some(SKU), &product.sku);
    text(out, Some(NAME), &product.name);
    text(out, Some(CATEGORY), &product.category);
    out.extend([PRICE, FLOAT]);
    out.extend(product.price.to_le_bytes());
    container(out, [TAGS, LIST], |out| product.tags.iter().for_each(|tag| text(out, None, tag)));
    text(out, Some(DESCRIPTION), &product.description);
    container(out, [MAKER, MAP], |out| {
        text(out, Some(COUNTRY), &product.maker.country);
        text(out, Some(NAME), &product.maker.name);
    });
    match product.stock {
        small @ ..64 => out.extend([STOCK, 0x80 + small as u8]),
        stock => {
            let more = stock.ilog2() as usize / 8;
            out.extend([STOCK, INTEGER + more as u8]);
            out.extend_from_slice(&stock.to_le_bytes()[..=more]);
        }
    }
    out.extend([ACTIVE, if product.active { TRUE } else { FALSE }]);
}

/// A cursor over encoded values. It does not validate, and may panic on bytes not written by `encode`.
pub struct Reader<'a>(&'a [u8]);

/// An encoded value: its tag and its payload.
#[derive(Clone, Copy)]
pub struct Value<'a>(u8, pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn of(record: &'a [u8]) -> Self {
        Self(&record[HEADER.len()..])
    }

    #[inline(always)]
    fn value(&mut self) -> Value<'a> {
        let tag = self.0[0];
        let (start, len) = match tag {
            ..0x80 => (1, tag.into()),
            FLOAT => (1, 8),
            INTEGER..LONG_TEXT => (1, usize::from(tag & 7) + 1),
            LONG_TEXT => (3, usize::from(self.0[1] & 0x7F) | usize::from(self.0[2]) << 7),
            LIST | MAP => (2, self.0[1].into()),
            _ => (1, 0),
        };
        let payload;
        (payload, self.0) = self.0[start..].split_at(len);
        Value(tag, payload)
    }

    /// Skips forward to the field with this token, and returns its value.
    #[inline(always)]
    pub fn field(&mut self, token: u8) -> Value<'a> {
        loop {
            let found = self.0[0];
            self.0 = &self.0[1..];
            let value = self.value();
            if found == token {
                return value;
            }
        }
    }
}

impl<'a> Value<'a> {
    pub fn integer(self) -> u32 {
        match self.0 {
            ..INTEGER => u32::from(self.0 - 0x80),
            _ => self.1.iter().rev().fold(0, |sum, &byte| sum << 8 | u32::from(byte)),
        }
    }

    pub fn float(self) -> Result<f64> {
        Ok(f64::from_le_bytes(self.1.try_into()?))
    }

    pub fn text(self) -> Result<&'a str> {
        Ok(str::from_utf8(self.1)?)
    }

    /// Returns a maker's country and name.
    pub fn maker(self) -> [Self; 2] {
        let mut fields = Reader(self.1);
        [fields.field(COUNTRY), fields.field(NAME)]
    }
}

pub fn decode(id: u64, record: &[u8]) -> Result<Product> {
    let mut fields = Reader::of(record);
    Ok(Product {
        id,
        sku: fields.field(SKU).text()?.into(),
        name: fields.field(NAME).text()?.into(),
        category: fields.field(CATEGORY).text()?.into(),
        price: fields.field(PRICE).float()?,
        tags: {
            let (mut list, mut tags) = (Reader(fields.field(TAGS).1), Vec::new());
            while !list.0.is_empty() {
                tags.push(list.value().text()?.into());
            }
            tags
        },
        description: fields.field(DESCRIPTION).text()?.into(),
        maker: {
            let [country, name] = fields.field(MAKER).maker();
            Maker { country: country.text()?.into(), name: name.text()?.into() }
        },
        stock: fields.field(STOCK).integer(),
        active: fields.field(ACTIVE).0 == TRUE,
    })
}

/// Fails unless docstore stores the same bytes as `encode`. The products must be in order of id.
pub fn compare_with_docstore(products: &mut [Product]) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("bytes.db");
    Db::open(&path)?.register()?.insert_many(products)?;
    let database = redb::Database::open(&path)?;
    let documents = TableDefinition::<&[u8], &[u8]>::new("docstore.1");
    let (documents, mut ours) = (database.begin_read()?.open_table(documents)?, Vec::new());
    let mut rows = documents.iter()?;
    for product in products {
        encode(product, &mut ours);
        if rows.next().transpose()?.is_none_or(|(_, stored)| stored.value() != ours) {
            return Err(format!("bare redb encodes product {} otherwise", product.id).into());
        }
    }
    Ok(())
}
