//! One key form for every number, so that equal values have equal keys whatever their type.
//!
//! A finite, non-zero number is ±1.f × 2^e. Its key is a sign tag, the exponent, and the
//! fraction in groups of seven bits, each with a low bit that says whether more follow. For a
//! negative number the bytes after the tag are inverted.

use super::NUMBER;

const NEGATIVE_INFINITY: u8 = NUMBER;
const NEGATIVE: u8 = NUMBER + 1;
const ZERO: u8 = NUMBER + 2;
const POSITIVE: u8 = NUMBER + 3;
const INFINITY: u8 = NUMBER + 4;
const NAN: u8 = NUMBER + 5;

/// Exponents from -126 to 127 take one byte, `e + BIAS`. Others take 0x00 or 0xFF and two more.
const BIAS: i32 = 127;
const WIDE_BIAS: i32 = 2048;

#[inline]
pub(crate) fn push_integer(out: &mut Vec<u8>, negative: bool, magnitude: u128) {
    push_scaled(out, negative, magnitude, 0);
}

pub(crate) fn push_float(out: &mut Vec<u8>, value: f64) {
    if value.is_nan() {
        return out.push(NAN);
    }
    if value.is_infinite() {
        return out.push(if value < 0.0 { NEGATIVE_INFINITY } else { INFINITY });
    }
    let bits = value.to_bits();
    let fraction = u128::from(bits & ((1 << 52) - 1));
    match (bits >> 52 & 0x7FF) as i32 {
        0 => push_scaled(out, value < 0.0, fraction, -1074),
        exponent => push_scaled(out, value < 0.0, fraction | 1 << 52, exponent - 1075),
    }
}

/// Appends the key of ±`magnitude` × 2^`scale`.
#[inline(always)]
fn push_scaled(out: &mut Vec<u8>, negative: bool, magnitude: u128, scale: i32) {
    let top = (magnitude as u64 | 1).ilog2();
    match (magnitude, u8::try_from(top as i32 + scale + BIAS)) {
        (1..0x200_0000_0000_0000, Ok(exponent @ 1..=254)) => {
            push_fast(out, negative, exponent, (magnitude as u64) << (63 - top) << 1);
        }
        _ => push_general(out, negative, magnitude, scale),
    }
}

/// Appends the same key as `push_general`, for a fraction of up to 56 bits and without branching on the
/// bits. It must be fast, because filters build a key for each document.
#[inline]
fn push_fast(out: &mut Vec<u8>, negative: bool, exponent: u8, fraction: u64) {
    let groups = (64 - fraction.trailing_zeros()).div_ceil(7).max(1);
    // Spreads the fraction by halves, quarters and eighths, until each group of seven bits has a byte.
    let bits = fraction & 0xFFFF_FFF0_0000_0000 | (fraction & 0x0000_000F_FFFF_FF00) >> 4;
    let bits = bits & 0xFFFC_0000_FFFC_0000 | (bits & 0x0003_FFF0_0003_FFF0) >> 2;
    let bits = bits & 0xFE00_FE00_FE00_FE00 | (bits & 0x01FC_01FC_01FC_01FC) >> 1;
    let more = 0x0101_0101_0101_0101 & !(u64::MAX >> (8 * (groups - 1)));
    let (tag, flip) = if negative { (NEGATIVE, u64::MAX) } else { (POSITIVE, 0) };
    let mut key = [tag, exponent ^ flip as u8, 0, 0, 0, 0, 0, 0, 0, 0];
    key[2..].copy_from_slice(&((bits | more) ^ flip).to_be_bytes());
    let len = out.len() + 2 + groups as usize;
    out.extend_from_slice(&key);
    out.truncate(len);
}

fn push_general(out: &mut Vec<u8>, negative: bool, magnitude: u128, scale: i32) {
    if magnitude == 0 {
        return out.push(ZERO);
    }
    let flip = if negative { 0xFF } else { 0 };
    out.push(if negative { NEGATIVE } else { POSITIVE });

    let exponent = magnitude.ilog2() as i32 + scale;
    if let Ok(byte @ 1..=254) = u8::try_from(exponent + BIAS) {
        out.push(byte ^ flip);
    } else {
        let [high, low] = ((exponent + WIDE_BIAS) as u16).to_be_bytes();
        let side = if exponent < 0 { 0x00 } else { 0xFF };
        out.extend([side, high, low].map(|byte| byte ^ flip));
    }

    let mut fraction = magnitude << magnitude.leading_zeros() << 1;
    loop {
        let group = (fraction >> 120) as u8 & 0xFE;
        fraction <<= 7;
        out.push((group | u8::from(fraction != 0)) ^ flip);
        if fraction == 0 {
            return;
        }
    }
}

/// Returns the length of the number key at the start of `bytes`.
pub(super) fn len(bytes: &[u8]) -> Option<usize> {
    let last_bit = match *bytes.first()? {
        NEGATIVE_INFINITY | ZERO | INFINITY | NAN => return Some(1),
        POSITIVE => 0,
        NEGATIVE => 1,
        _ => return None,
    };
    let head = if matches!(*bytes.get(1)?, 0x00 | 0xFF) { 4 } else { 2 };
    Some(head + 1 + bytes.get(head..)?.iter().position(|byte| byte & 1 == last_bit)?)
}

/// Decodes the key of an integer of up to 64 bits.
pub(crate) fn read_integer(key: &[u8]) -> Option<i128> {
    let (flip, exponent, groups) = match key {
        [ZERO] => return Some(0),
        [POSITIVE, exponent, groups @ ..] => (0, *exponent, groups),
        [NEGATIVE, exponent, groups @ ..] => (0xFF, !*exponent, groups),
        _ => return None,
    };
    let exponent = (exponent.checked_sub(BIAS as u8)).filter(|&e| e < 64 && groups.len() <= 9)?;
    let mut bits = 1u128 << 127;
    for (position, group) in groups.iter().enumerate() {
        bits |= u128::from((group ^ flip) >> 1) << (120 - 7 * position);
    }
    let magnitude = (bits >> (127 - exponent)) as i128;
    Some(if flip == 0 { magnitude } else { -magnitude })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn float(value: f64) -> Vec<u8> {
        let mut key = Vec::new();
        push_float(&mut key, value);
        assert_eq!(len(&[&key[..], &[1, 2, 3]].concat()), Some(key.len()), "{value}");
        key
    }

    fn integer(value: i128) -> Vec<u8> {
        let mut key = Vec::new();
        push_integer(&mut key, value < 0, value.unsigned_abs());
        key
    }

    #[test]
    fn the_fast_path_makes_the_same_keys_as_the_general_one() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..50_000 {
            let magnitude = u128::from(random.u64(..) >> random.u32(..64)) << random.u32(..20);
            let (negative, scale) = (random.bool(), random.i32(-200..200));
            let (mut fast, mut general) = (Vec::new(), Vec::new());
            push_scaled(&mut fast, negative, magnitude, scale);
            push_general(&mut general, negative, magnitude, scale);
            assert_eq!(fast, general, "{magnitude} × 2^{scale}");
        }
    }

    #[test]
    fn float_keys_order_as_their_values() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut values = vec![0.0, -0.0, f64::INFINITY, f64::NEG_INFINITY, f64::MAX, 5e-324];
        values.extend((-130..130).map(|exponent| 2f64.powi(exponent)));
        values.extend((0..300).map(|_| f64::from_bits(random.u64(..))).filter(|v| !v.is_nan()));
        values.extend(values.clone().iter().map(|value| -value));
        let keys: Vec<_> = values.iter().map(|&value| float(value)).collect();
        for (a, key_a) in values.iter().zip(&keys) {
            assert!(*key_a < float(f64::NAN));
            for (b, key_b) in values.iter().zip(&keys) {
                assert_eq!(Some(key_a.cmp(key_b)), a.partial_cmp(b), "{a} and {b}");
            }
        }
    }

    #[test]
    fn integer_keys_order_as_their_values_and_meet_floats_exactly() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..20_000 {
            let [a, b] = [(); 2].map(|()| random.i128(..) >> random.u32(1..128));
            assert_eq!(integer(a).cmp(&integer(b)), a.cmp(&b));
            assert_eq!(integer(a).cmp(&float(a as f64)), a.cmp(&(a as f64 as i128)), "{a}");
            if a.unsigned_abs() <= u128::from(u64::MAX) {
                assert_eq!(read_integer(&integer(a)), Some(a));
            }
        }
    }
}
