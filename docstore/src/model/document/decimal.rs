//! Decimal numbers of any length: their order, and exact sums and means.
//!
//! The engine works on the text that a decimal type stores, so it needs none of those crates.

use std::cmp::Ordering;
use std::fmt;

use crate::model::codec::{Names, Value};
use crate::model::key;

/// A sum takes at most this many digits. `1e1000000000 + 1` would fill the memory.
const MAX_DIGITS: i128 = 1_000_000;
/// A mean that does not end is rounded to this many digits, as bigdecimal's division is.
const MEAN_DIGITS: usize = 100;

/// `digits` × 10^`exponent`. Zeros at the end are kept, so that 1.50 + 1 is 2.50.
#[derive(Clone, Debug, Default)]
pub(crate) struct Decimal {
    is_negative: bool,
    /// From 0 to 9, the most significant first, which is not zero. Zero itself has none.
    digits: Vec<u8>,
    exponent: i128,
}

impl Decimal {
    /// Any finite number, or a text that spells one. A float counts as its shortest spelling, so
    /// the 0.1 of a JSON filter is one tenth.
    pub(crate) fn of(value: Value<'_>, names: &Names) -> Option<Self> {
        match value {
            Value::Text(text) => Self::parse(text),
            Value::F32(number) => Self::parse(number.to_string().as_bytes()),
            Value::F64(number) => Self::parse(number.to_string().as_bytes()),
            // So serde_json writes a number under its feature `arbitrary_precision`.
            Value::Map(mut map) => {
                let key = map.next_key(names).ok()??.value();
                let Value::Text(text) = map.next_value().ok()? else { return None };
                Self::parse(text).filter(|_| key.is_named("$serde_json::private::Number"))
            }
            _ => {
                let (is_negative, magnitude) = value.integer_parts()?;
                Some(Self { is_negative, ..Self::parse(magnitude.to_string().as_bytes())? })
            }
        }
    }

    /// As in `-12.50`, `.5` and `1E+30`.
    pub(crate) fn parse(text: &[u8]) -> Option<Self> {
        let text = str::from_utf8(text).ok()?;
        let (number, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let unsigned = number.strip_prefix(['-', '+']).unwrap_or(number);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let all = || whole.bytes().chain(fraction.bytes());
        if all().next().is_none() || !all().all(|letter| letter.is_ascii_digit()) {
            return None;
        }
        Some(Self {
            is_negative: number.starts_with('-'),
            digits: all().map(|letter| letter - b'0').skip_while(|&digit| digit == 0).collect(),
            exponent: i128::from(exponent.parse::<i64>().ok()?) - fraction.len() as i128,
        })
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.digits.is_empty()
    }

    /// How many digits stand before the point. It is negative for a number below 0.1.
    fn magnitude(&self) -> i128 {
        self.digits.len() as i128 + self.exponent
    }

    fn significant(&self) -> &[u8] {
        &self.digits[..self.digits.iter().rposition(|&digit| digit != 0).map_or(0, |last| last + 1)]
    }

    /// Bytes that compare as the numbers do. The first is 3, 4 or 5, which leaves room for the
    /// infinities.
    pub(crate) fn order(&self) -> Vec<u8> {
        if self.is_zero() {
            return vec![4];
        }
        let mut bytes = vec![if self.is_negative { 3 } else { 5 }];
        key::push_integer(&mut bytes, self.magnitude() < 0, self.magnitude().unsigned_abs());
        let pairs = self.significant().chunks(2);
        bytes.extend(pairs.map(|pair| 2 + 10 * pair[0] + pair.get(1).unwrap_or(&0)));
        if self.is_negative {
            bytes.push(0);
            bytes[1..].iter_mut().for_each(|byte| *byte = !*byte);
        }
        bytes
    }

    pub(crate) fn negated(self) -> Self {
        Self { is_negative: !self.is_negative, ..self }
    }

    /// `None` if the sum would have too many digits.
    pub(crate) fn plus(&self, other: &Self) -> Option<Self> {
        let exponent = self.exponent.min(other.exponent);
        let width = |one: &Self| if one.is_zero() { 0 } else { one.magnitude() - exponent };
        let len = width(self).max(width(other)) + 1;
        if len > MAX_DIGITS {
            return None;
        }
        let aligned = |one: &Self| {
            let mut digits = vec![0; (len - width(one)) as usize];
            digits.extend(&one.digits);
            digits.resize(len as usize, 0);
            (digits, one.is_negative)
        };
        let (a, b) = (aligned(self), aligned(other));
        let ((mut digits, is_negative), (smaller, _)) = match a.0.cmp(&b.0) {
            Ordering::Less => (b, a),
            _ => (a, b),
        };
        let (sign, mut carry) = (if self.is_negative == other.is_negative { 1 } else { -1 }, 0);
        for (digit, &term) in digits.iter_mut().zip(&smaller).rev() {
            let total = *digit as i8 + sign * term as i8 + carry;
            (*digit, carry) = (total.rem_euclid(10) as u8, total.div_euclid(10));
        }
        digits.drain(..digits.iter().take_while(|&&digit| digit == 0).count());
        Some(Self { is_negative, digits, exponent })
    }

    /// Exact if that takes no more than `MEAN_DIGITS` beyond its own. `count` is not zero.
    pub(crate) fn divided_by(&self, count: u64) -> Self {
        let mut quotient = Self { digits: Vec::new(), ..*self };
        let (count, mut rest, mut own) = (u128::from(count), 0, self.digits.iter());
        let most =
            if self.digits.len() < MEAN_DIGITS { 0 } else { self.digits.len() } + MEAN_DIGITS;
        while own.len() > 0 || rest != 0 && quotient.digits.len() < most {
            quotient.exponent -= i128::from(own.len() == 0);
            rest = 10 * rest + u128::from(*own.next().unwrap_or(&0));
            let digit = (rest / count) as u8;
            quotient.digits.extend((digit != 0 || !quotient.is_zero()).then_some(digit));
            rest %= count;
        }
        let last_place = Self { digits: vec![1], ..quotient };
        let rounded = (2 * rest >= count).then(|| quotient.plus(&last_place)).flatten();
        rounded.unwrap_or(quotient)
    }

    /// Whether a decimal of 96 bits and 28 places holds it exactly.
    pub(crate) fn fits_96_bits(&self) -> bool {
        let zeros = self.magnitude() - self.significant().len() as i128;
        let mut digits = self.significant().iter().chain((0..zeros.min(30)).map(|_| &0));
        let mantissa = digits.try_fold(0u128, |sum, &digit| {
            Some(10 * sum + u128::from(digit)).filter(|it| it >> 96 == 0)
        });
        self.is_zero() || zeros >= -28 && mantissa.is_some()
    }
}

/// Without an exponent, unless that would take very many zeros.
impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.is_negative && !self.is_zero() { "-" } else { "" };
        let digits: String = self.digits.iter().map(|digit| char::from(b'0' + digit)).collect();
        if self.exponent > 100 || self.magnitude() < -100 {
            return write!(f, "{sign}{digits:0>1}e{}", self.exponent);
        }
        let zeros = |count: i128| "0".repeat(count.max(0) as usize);
        match self.exponent {
            0.. if self.is_zero() => f.write_str("0"),
            0.. => write!(f, "{sign}{digits}{}", zeros(self.exponent)),
            _ => {
                let (whole, fraction) = digits.split_at(self.magnitude().max(0) as usize);
                write!(f, "{sign}{whole:0>1}.{}{fraction}", zeros(-self.magnitude()))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use bigdecimal::BigDecimal;

    use super::*;

    fn drawn(random: &mut fastrand::Rng) -> (Decimal, BigDecimal) {
        let len = random.choice([1, 2, 3, 29, 60]).unwrap();
        let digits: String =
            (0..len).map(|_| char::from(*random.choice(b"00019995").unwrap())).collect();
        let (sign, exponent) = (random.choice(["", "-"]).unwrap(), random.i32(-140..140));
        let text = format!("{sign}{digits}e{}", exponent / random.choice([1, 5, 70]).unwrap());
        (Decimal::parse(text.as_bytes()).unwrap(), text.parse().unwrap())
    }

    #[test]
    fn order_sums_and_means_agree_with_bigdecimal() {
        let mut random = fastrand::Rng::with_seed(5);
        let read = |decimal: Decimal| decimal.to_string().parse::<BigDecimal>().unwrap();
        for _ in 0..5_000 {
            let ((a, big_a), (b, big_b)) = (drawn(&mut random), drawn(&mut random));
            assert_eq!(a.order().cmp(&b.order()), big_a.cmp(&big_b), "{a} and {b}");
            assert_eq!(read(a.plus(&b).unwrap()), &big_a + &big_b, "{a} + {b}");
            let count = random.u64(1..40);
            assert_eq!(
                read(a.divided_by(count)),
                &big_a / BigDecimal::from(count),
                "{a} / {count}"
            );
        }
    }

    #[test]
    fn what_fits_96_bits_is_what_rust_decimal_holds_exactly() {
        let mut random = fastrand::Rng::with_seed(6);
        for _ in 0..5_000 {
            let (ours, big) = drawn(&mut random);
            let held = big.to_plain_string().parse::<rust_decimal::Decimal>();
            let is_exact =
                held.is_ok_and(|it| it.to_string().parse::<BigDecimal>().unwrap() == big);
            assert_eq!(ours.fits_96_bits(), is_exact, "{ours}");
        }
    }
}
