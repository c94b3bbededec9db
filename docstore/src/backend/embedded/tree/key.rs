//! The key type of every tree. It is stored exactly as `&[u8]` is, and only compares faster.

use std::borrow::Cow;
use std::cmp::Ordering;

use redb::{Key, TypeName, Value};

use crate::backend::embedded::bytes::compare_keys;

#[derive(Debug)]
pub(crate) struct TreeKey;

impl Value for TreeKey {
    type SelfType<'a> = &'a [u8];
    type AsBytes<'a> = &'a [u8];

    fn fixed_width() -> Option<usize> {
        None
    }

    fn from_bytes<'a>(data: &'a [u8]) -> &'a [u8]
    where
        Self: 'a,
    {
        data
    }

    fn as_bytes<'a, 'b: 'a>(value: &'a &'b [u8]) -> &'a [u8] {
        value
    }

    fn type_name() -> TypeName {
        <&[u8]>::type_name()
    }
}

impl Key for TreeKey {
    #[inline]
    fn compare(left: &[u8], right: &[u8]) -> Ordering {
        compare_keys(left, right)
    }

    fn separator<'a>(left: &'a [u8], right: &'a [u8]) -> Cow<'a, [u8]> {
        <&[u8]>::separator(left, right)
    }

    fn min_encoded_key() -> Option<Cow<'static, [u8]>> {
        <&[u8]>::min_encoded_key()
    }
}
