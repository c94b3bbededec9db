//! Encodes any `Serialize` value, with the structure that it would have in JSON.

use std::any::type_name;
use std::fmt::{self, Display, Write as _};
use std::ops::Range;

use serde::Serialize;
use serde::ser::{self, Error as _};

use super::error::{CodecError, Damaged};
use super::format::{self, MAX_DEPTH, MAX_KEY_DEPTH, close_container, push_part, push_varint};
use super::header::{IdField, RecordHeader};
use super::names::{NameToken, Names};
use super::value::{Map, Value};
use crate::id;

type Result<T = ()> = std::result::Result<T, CodecError>;

/// Appends a document's record to `out`. The id field is left out: it is the record's key.
pub(crate) fn encode_document<'i, T: Serialize + ?Sized>(
    document: &T,
    names: &Names,
    id_field: impl Into<IdField<'i>>,
    header: RecordHeader,
    out: &mut Vec<u8>,
) -> Result {
    encode_limited(document, names, id_field, header, (out, usize::MAX))
}

/// Like `encode_document`, but fails as soon as the record is certain to exceed `limit` bytes.
pub(crate) fn encode_limited<'i, T: Serialize + ?Sized>(
    document: &T,
    names: &Names,
    id_field: impl Into<IdField<'i>>,
    header: RecordHeader,
    (out, limit): (&mut Vec<u8>, usize),
) -> Result {
    let allowed = out.len()..out.len().saturating_add(limit);
    header.push(out);
    let mut encoder = Encoder { allowed, ..Encoder::new(out, names, Some(id_field.into())) };
    document.serialize(&mut encoder)?;
    let Some(missing) = encoder.id_field else { return Ok(()) };
    Err(CodecError::custom(format!("it serialises without a field `{}`", missing.name)))
}

/// Returns the `Map::key_order` of each map in the document whose order is part of its value: every map
/// but a `HashMap`. Serde hides the type of a flattened map, so `flattened` says whether it is ordered.
pub(crate) fn ordered_maps<T: Serialize>(
    document: &T,
    id_field: IdField<'_>,
    flattened: bool,
) -> Result<Vec<Vec<u8>>> {
    let (mut bytes, mut orders) = (Vec::new(), KeyOrders { flattened, keys: Vec::new() });
    let encoder = Encoder::new(&mut bytes, Names::none(), Some(id_field));
    document.serialize(&mut Encoder { orders: Some(&mut orders), ..encoder })?;
    Ok(orders.keys)
}

struct KeyOrders {
    flattened: bool,
    keys: Vec<Vec<u8>>,
}

/// Encodes one value without a name table.
pub(super) fn encode_standalone(write: impl FnOnce(&mut Encoder<'_>) -> Result) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(32);
    write(&mut Encoder::new(&mut bytes, Names::none(), None))?;
    Ok(bytes)
}

/// The serde serialiser.
pub struct Encoder<'a> {
    out: &'a mut Vec<u8>,
    /// The range of `out` that the record may occupy.
    allowed: Range<usize>,
    names: &'a Names,
    last_token: NameToken,
    /// The id field, which is left out of the record. It becomes `None` once the field has been skipped.
    id_field: Option<IdField<'a>>,
    /// The number of open lists and maps.
    depth: usize,
    /// The number of open `Some`s. A type can recurse through them without opening a container.
    somes: usize,
    /// The number of map keys being written, one inside another.
    keys: usize,
    /// Set inside an `Id`, which serialises as bytes only if the serialiser is not human-readable.
    in_id: bool,
    /// Present only while `ordered_maps` runs.
    orders: Option<&'a mut KeyOrders>,
}

impl<'a> Encoder<'a> {
    fn new(out: &'a mut Vec<u8>, names: &'a Names, id_field: Option<IdField<'a>>) -> Self {
        let (last_token, depth, somes, keys, in_id) = Default::default();
        Self {
            out,
            allowed: 0..usize::MAX,
            names,
            last_token,
            id_field,
            depth,
            somes,
            keys,
            in_id,
            orders: None,
        }
    }

    #[inline]
    fn require_room(&self, more: usize) -> Result {
        match self.out.len() + more <= self.allowed.end {
            true => Ok(()),
            false => Err(too_large(self.allowed.len())),
        }
    }

    #[inline]
    fn put(&mut self, tag: u8, payload: &[u8]) -> Result {
        self.out.push(tag);
        self.out.extend_from_slice(payload);
        Ok(())
    }

    fn put_prefixed(&mut self, tag: u8, content: &[u8]) -> Result {
        self.require_room(content.len())?;
        self.out.push(tag);
        push_part(self.out, content);
        Ok(())
    }

    #[inline]
    fn put_integer(&mut self, first_tag: u8, bits: u64) -> Result {
        let len = (bits | 1).ilog2() as usize / 8 + 1;
        self.put(first_tag + len as u8 - 1, &bits.to_le_bytes()[..len])
    }

    fn put_name(&mut self, name: &str) -> Result {
        let Some(token) = self.names.token_after(self.last_token, name) else {
            self.out.push(format::INLINE_KEY);
            return ser::Serializer::serialize_str(self, name);
        };
        self.last_token = token;
        push_varint(self.out, token as usize);
        Ok(())
    }

    /// Starts a container, and returns where its content begins. The document's own map has
    /// no tag or length: it is the rest of the record.
    fn open(&mut self, tag: u8) -> Result<Option<usize>> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(too_deep());
        }
        if self.depth == 1 && self.id_field.is_some() {
            return Ok(None);
        }
        self.put(tag, &[0])?;
        Ok(Some(self.out.len()))
    }

    fn close(&mut self, start: Option<usize>) {
        self.depth -= 1;
        if let Some(start) = start {
            close_container(self.out, start);
        }
    }

    /// Starts a container, inside a map of one entry if it is the content of an enum variant.
    fn container<'e>(&'e mut self, tag: u8, variant: Option<&str>) -> Result<Container<'e, 'a>> {
        let variant = variant.map(|name| self.open_variant(name)).transpose()?;
        let start = self.open(tag)?;
        Ok(Container { encoder: self, start, variant, skip_value: false, is_ordered: false })
    }

    fn open_variant(&mut self, name: &str) -> Result<Option<usize>> {
        let start = self.open(format::MAP)?;
        self.put_name(name)?;
        Ok(start)
    }

    #[inline]
    fn skips_id_field(&mut self, name: &str) -> bool {
        self.id_field.take_if(|id| id.is(name, self.depth)).is_some()
    }

    /// Finishes the `Some` whose content begins at `start`. Only a null content needs a mark.
    #[inline]
    fn close_some(&mut self, start: usize) {
        self.somes -= 1;
        match &mut self.out[start..] {
            [tag @ format::NULL] => {
                *tag = format::SOME_NULL;
                self.out.push(1);
            }
            [format::SOME_NULL, count] => *count += 1,
            _ => {}
        }
    }

    /// Replaces the inline key at `start` with its token, if it has one. If the key names the id field,
    /// removes the key and returns false.
    fn intern_key(&mut self, start: usize) -> Result<bool> {
        let Value::Text(text) = Value::take(&mut &self.out[start + 1..])? else { return Ok(true) };
        let name = str::from_utf8(text).map_err(|_| Damaged)?;
        if self.id_field.take_if(|id| id.is(name, self.depth)).is_some() {
            self.out.truncate(start);
            return Ok(false);
        }
        if let Some(token) = self.names.token_after(self.last_token, name) {
            self.last_token = token;
            self.out.truncate(start);
            push_varint(self.out, token as usize);
        }
        Ok(true)
    }
}

struct TextSink<'a>(&'a mut Vec<u8>);

impl fmt::Write for TextSink<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.extend_from_slice(text.as_bytes());
        Ok(())
    }
}

/// Returns whether the outermost type in `type_name` is called `name`, in any crate.
#[inline]
fn is_named(type_name: &str, name: &str) -> bool {
    let outermost = type_name.as_bytes().split(|&byte| byte == b'<').next().unwrap_or_default();
    outermost.strip_suffix(name.as_bytes()).is_some_and(|path| matches!(path, [] | [.., b':']))
}

#[cold]
fn too_large(limit: usize) -> CodecError {
    CodecError::limit(format!(
        "it passes the limit of {limit} bytes; raise that with Options::max_document_size"
    ))
}

fn too_deep() -> CodecError {
    CodecError::limit(format!("values are nested more than {MAX_DEPTH} deep"))
}

macro_rules! widen {
    ($($method:ident($narrow:ty) => $wide:ident;)*) => {$(
        #[inline]
        fn $method(self, value: $narrow) -> Result {
            self.$wide(value.into())
        }
    )*};
}

impl<'e, 'a> ser::Serializer for &'e mut Encoder<'a> {
    type Ok = ();
    type Error = CodecError;
    type SerializeSeq = Container<'e, 'a>;
    type SerializeTuple = Container<'e, 'a>;
    type SerializeTupleStruct = Container<'e, 'a>;
    type SerializeTupleVariant = Container<'e, 'a>;
    type SerializeMap = Container<'e, 'a>;
    type SerializeStruct = Container<'e, 'a>;
    type SerializeStructVariant = Container<'e, 'a>;

    /// Serde claims to be human-readable when it replays a flattened or untagged value, so
    /// only the human-readable forms can be read back everywhere.
    fn is_human_readable(&self) -> bool {
        !self.in_id
    }

    widen! {
        serialize_u8(u8) => serialize_u64;
        serialize_u16(u16) => serialize_u64;
        serialize_u32(u32) => serialize_u64;
        serialize_i8(i8) => serialize_i64;
        serialize_i16(i16) => serialize_i64;
        serialize_i32(i32) => serialize_i64;
    }

    #[inline]
    fn serialize_bool(self, value: bool) -> Result {
        self.put(if value { format::TRUE } else { format::FALSE }, &[])
    }

    #[inline]
    fn serialize_u64(self, value: u64) -> Result {
        if value < u64::from(format::NULL - format::SMALL_INTEGER) {
            self.put(format::SMALL_INTEGER + value as u8, &[])
        } else {
            self.put_integer(format::UNSIGNED, value)
        }
    }

    #[inline]
    fn serialize_i64(self, value: i64) -> Result {
        match u64::try_from(value) {
            Ok(value) => self.serialize_u64(value),
            Err(_) => self.put_integer(format::NEGATIVE, !value as u64),
        }
    }

    fn serialize_u128(self, value: u128) -> Result {
        match u64::try_from(value) {
            Ok(value) => self.serialize_u64(value),
            Err(_) => self.put(format::U128, &value.to_le_bytes()),
        }
    }

    fn serialize_i128(self, value: i128) -> Result {
        match (u128::try_from(value), i64::try_from(value)) {
            (Ok(value), _) => self.serialize_u128(value),
            (_, Ok(value)) => self.serialize_i64(value),
            _ => self.put(format::I128, &value.to_le_bytes()),
        }
    }

    #[inline]
    fn serialize_f32(self, value: f32) -> Result {
        self.put(format::F32, &value.to_le_bytes())
    }

    #[inline]
    fn serialize_f64(self, value: f64) -> Result {
        self.put(format::F64, &value.to_le_bytes())
    }

    fn serialize_char(self, value: char) -> Result {
        self.serialize_str(value.encode_utf8(&mut [0; 4]))
    }

    #[inline]
    fn serialize_str(self, value: &str) -> Result {
        match u8::try_from(value.len()) {
            Ok(len @ ..format::SMALL_INTEGER) => self.put(len, value.as_bytes()),
            _ => self.put_prefixed(format::TEXT, value.as_bytes()),
        }
    }

    /// Formats straight into the record. Serde's own method would allocate a `String` for each time.
    fn collect_str<T: Display + ?Sized>(self, value: &T) -> Result {
        self.out.push(0);
        let start = self.out.len();
        write!(TextSink(self.out), "{value}").map_err(CodecError::custom)?;
        if let Ok(len @ ..format::SMALL_INTEGER) = u8::try_from(self.out.len() - start) {
            self.out[start - 1] = len;
            return Ok(());
        }
        let text = self.out.split_off(start);
        self.out.pop();
        self.put_prefixed(format::TEXT, &text)
    }

    fn serialize_bytes(self, value: &[u8]) -> Result {
        if self.in_id && value.len() == 16 {
            self.put(format::ID, value)
        } else {
            self.put_prefixed(format::BYTES, value)
        }
    }

    #[inline]
    fn serialize_none(self) -> Result {
        self.put(format::NULL, &[])
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result {
        self.somes += 1;
        if self.somes > MAX_DEPTH {
            return Err(too_deep());
        }
        let start = self.out.len();
        value.serialize(&mut *self)?;
        self.close_some(start);
        Ok(())
    }

    fn serialize_unit(self) -> Result {
        self.serialize_none()
    }

    fn serialize_unit_struct(self, _: &'static str) -> Result {
        self.serialize_none()
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Result {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        name: &'static str,
        value: &T,
    ) -> Result {
        self.in_id = name == id::SERDE_NAME;
        let outcome = value.serialize(&mut *self);
        self.in_id = false;
        outcome
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        value: &T,
    ) -> Result {
        let start = self.open_variant(variant)?;
        value.serialize(&mut *self).map_err(|error| error.within(variant))?;
        self.close(start);
        Ok(())
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Container<'e, 'a>> {
        self.container(format::LIST, None)
    }

    fn collect_seq<I: IntoIterator<Item: Serialize>>(self, elements: I) -> Result {
        let mut list = self.container(format::LIST, None)?;
        if is_named(type_name::<I>(), "HashSet") {
            // Equal sets must encode as equal lists, whatever their hashers and the name table.
            let keyed = |item: I::Item| Ok((encode_standalone(|out| item.serialize(out))?, item));
            let mut sorted = elements.into_iter().map(keyed).collect::<Result<Vec<_>>>()?;
            sorted.sort_by(|a, b| a.0.cmp(&b.0));
            sorted.iter().try_for_each(|(_, element)| list.element(element))?;
        } else {
            elements.into_iter().try_for_each(|element| list.element(&element))?;
        }
        list.finish()
    }

    fn serialize_tuple(self, _: usize) -> Result<Container<'e, 'a>> {
        self.container(format::LIST, None)
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Result<Container<'e, 'a>> {
        self.container(format::LIST, None)
    }

    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Container<'e, 'a>> {
        self.container(format::LIST, Some(variant))
    }

    fn serialize_map(self, len: Option<usize>) -> Result<Container<'e, 'a>> {
        let is_ordered = self.orders.as_ref().is_some_and(|it| len.is_some() || it.flattened);
        Ok(Container { is_ordered, ..self.container(format::MAP, None)? })
    }

    fn collect_map<K: Serialize, V: Serialize, I: IntoIterator<Item = (K, V)>>(
        self,
        entries: I,
    ) -> Result {
        let is_ordered = self.orders.is_some() && !is_named(type_name::<I>(), "HashMap");
        let mut map = Container { is_ordered, ..self.container(format::MAP, None)? };
        for (key, value) in entries {
            ser::SerializeMap::serialize_entry(&mut map, &key, &value)?;
        }
        map.finish()
    }

    fn serialize_struct(self, _: &'static str, _: usize) -> Result<Container<'e, 'a>> {
        self.container(format::MAP, None)
    }

    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Container<'e, 'a>> {
        self.container(format::MAP, Some(variant))
    }
}

/// An open list or map.
pub struct Container<'e, 'a> {
    encoder: &'e mut Encoder<'a>,
    start: Option<usize>,
    /// The start of the enclosing one-entry map, if this is the content of an enum variant.
    variant: Option<Option<usize>>,
    /// The last key was the id field, so its value is left out too.
    skip_value: bool,
    /// Whether this is a map whose keys must be recorded in `Encoder::orders`.
    is_ordered: bool,
}

impl Container<'_, '_> {
    #[inline]
    fn element<T: Serialize + ?Sized>(&mut self, value: &T) -> Result {
        self.encoder.require_room(0)?;
        value.serialize(&mut *self.encoder)
    }

    fn finish(self) -> Result {
        if let (true, Some(orders)) = (self.is_ordered, &mut self.encoder.orders) {
            orders.keys.push(Map::of(&self.encoder.out[self.start.unwrap_or(0)..]).key_order()?);
        }
        self.encoder.close(self.start);
        if let Some(start) = self.variant {
            self.encoder.close(start);
        }
        Ok(())
    }
}

macro_rules! containers {
    ($($kind:ident { $($methods:tt)* })*) => {$(
        impl ser::$kind for Container<'_, '_> {
            type Ok = ();
            type Error = CodecError;

            $($methods)*

            fn end(self) -> Result {
                self.finish()
            }
        }
    )*};
}

macro_rules! element {
    ($method:ident) => {
        fn $method<T: Serialize + ?Sized>(&mut self, value: &T) -> Result {
            self.element(value)
        }
    };
}

macro_rules! field {
    () => {
        fn serialize_field<T>(&mut self, name: &'static str, value: &T) -> Result
        where
            T: Serialize + ?Sized,
        {
            if self.encoder.skips_id_field(name) {
                return Ok(());
            }
            self.encoder.put_name(name)?;
            value.serialize(&mut *self.encoder).map_err(|error| error.within(name))
        }
    };
}

containers! {
    SerializeSeq { element!(serialize_element); }
    SerializeTuple { element!(serialize_element); }
    SerializeTupleStruct { element!(serialize_field); }
    SerializeTupleVariant { element!(serialize_field); }
    SerializeStruct { field!(); }
    SerializeStructVariant { field!(); }
    SerializeMap {
        fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result {
            let start = self.encoder.out.len();
            self.encoder.out.push(format::INLINE_KEY);
            if self.encoder.keys == MAX_KEY_DEPTH {
                let reason = format!("keys of maps are nested more than {MAX_KEY_DEPTH} deep");
                return Err(CodecError::limit(reason));
            }
            self.encoder.keys += 1;
            self.element(key)?;
            self.encoder.keys -= 1;
            self.skip_value = !self.encoder.intern_key(start)?;
            Ok(())
        }

        fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result {
            if self.skip_value { Ok(()) } else { value.serialize(&mut *self.encoder) }
        }
    }
}
