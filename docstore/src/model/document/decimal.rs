//! Decimal numbers of any length: their order, and exact sums and means.
//!
//! The engine works on the text that decimal types store, so it depends on no decimal crate.

use std::fmt;

use crate::model::codec::{Names, Value};
use crate::model::key;

/// The most digits that a sum may have. Without a limit, `1e1000000000 + 1` would exhaust memory.
const MAX_DIGITS: i128 = 1_000_000;
/// A non-terminating mean is rounded to this many digits, as bigdecimal's division is.
const MEAN_DIGITS: usize = 100;

/// The number `digits` × 10^`exponent`. Trailing zeros are kept, so that 1.50 + 1 is 2.50.
#[derive(Clone, Debug, Default)]
pub(crate) struct ExactDecimal {
    is_negative: bool,
    /// Digits from 0 to 9, most significant first, without leading zeros. Zero has no digits.
    digits: Vec<u8>,
    exponent: i128,
}

impl ExactDecimal {
    /// Converts a finite number, or text that parses as one. A float is converted through its shortest
    /// text form, so 0.1 in a JSON filter is exactly one tenth.
    pub(crate) fn of(value: Value<'_>, names: &Names) -> Option<Self> {
        match value {
            Value::Text(text) => Self::parse(text),
            Value::F32(number) => Self::parse(number.to_string().as_bytes()),
            Value::F64(number) => Self::parse(number.to_string().as_bytes()),
            // serde_json writes a number as such a map under its `arbitrary_precision` feature.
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

    /// Parses text such as `-12.50`, `.5` and `1E+30`.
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

    /// Returns the number of digits before the decimal point, which is negative below 0.1.
    fn magnitude(&self) -> i128 {
        self.digits.len() as i128 + self.exponent
    }

    fn significant(&self) -> &[u8] {
        &self.digits[..self.digits.iter().rposition(|&digit| digit != 0).map_or(0, |last| last + 1)]
    }

    /// Returns bytes that sort as the numbers do. The first byte is 3, 4 or 5, which leaves room for the
    /// infinities.
    pub(crate) fn key(&self) -> Vec<u8> {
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

    /// Returns the exact sum, or `None` if it would have too many digits.
    pub(crate) fn plus(&self, other: &Self) -> Option<Self> {
        let exponent = self.exponent.min(other.exponent);
        let width = |term: &Self| if term.is_zero() { 0 } else { term.magnitude() - exponent };
        let len = width(self).max(width(other)) + 1;
        if len > MAX_DIGITS {
            return None;
        }
        let aligned = |term: &Self| {
            let mut digits = vec![0; (len - width(term)) as usize];
            digits.extend(&term.digits);
            digits.resize(len as usize, 0);
            (digits, term.is_negative)
        };
        let (a, b) = (aligned(self), aligned(other));
        let ((mut digits, is_negative), (smaller, _)) = if a.0 < b.0 { (b, a) } else { (a, b) };
        let (sign, mut carry) = (if self.is_negative == other.is_negative { 1 } else { -1 }, 0);
        for (digit, &term) in digits.iter_mut().zip(&smaller).rev() {
            let total = *digit as i8 + sign * term as i8 + carry;
            (*digit, carry) = (total.rem_euclid(10) as u8, total.div_euclid(10));
        }
        digits.drain(..digits.iter().take_while(|&&digit| digit == 0).count());
        Some(Self { is_negative, digits, exponent })
    }

    /// Divides by `count`, which must not be zero. The quotient is rounded to `MEAN_DIGITS` digits, or
    /// to that many more than the dividend has if the dividend is at least that long.
    pub(crate) fn divided_by(&self, count: u64) -> Self {
        let mut quotient = Self { digits: Vec::new(), ..*self };
        let (count, mut remainder, mut dividend) = (u128::from(count), 0, self.digits.iter());
        let max_len =
            if self.digits.len() < MEAN_DIGITS { 0 } else { self.digits.len() } + MEAN_DIGITS;
        while dividend.len() > 0 || remainder != 0 && quotient.digits.len() < max_len {
            quotient.exponent -= i128::from(dividend.len() == 0);
            remainder = 10 * remainder + u128::from(*dividend.next().unwrap_or(&0));
            let digit = (remainder / count) as u8;
            quotient.digits.extend((digit != 0 || !quotient.is_zero()).then_some(digit));
            remainder %= count;
        }
        let last_place = Self { digits: vec![1], ..quotient };
        let rounded = (2 * remainder >= count).then(|| quotient.plus(&last_place)).flatten();
        rounded.unwrap_or(quotient)
    }

    /// Returns whether a decimal with a 96-bit mantissa and up to 28 places holds this number exactly.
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
impl fmt::Display for ExactDecimal {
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

    fn sample(random: &mut fastrand::Rng) -> (ExactDecimal, BigDecimal) {
        let len = random.choice([1, 2, 3, 29, 60]).unwrap();
        let digits: String =
            (0..len).map(|_| char::from(*random.choice(b"00019995").unwrap())).collect();
        let (sign, exponent) = (random.choice(["", "-"]).unwrap(), random.i32(-140..140));
        let text = format!("{sign}{digits}e{}", exponent / random.choice([1, 5, 70]).unwrap());
        (ExactDecimal::parse(text.as_bytes()).unwrap(), text.parse().unwrap())
    }

    #[test]
    fn order_sums_and_means_agree_with_bigdecimal() {
        let mut random = fastrand::Rng::with_seed(5);
        let read = |decimal: ExactDecimal| decimal.to_string().parse::<BigDecimal>().unwrap();
        for _ in 0..5_000 {
            let ((a, big_a), (b, big_b)) = (sample(&mut random), sample(&mut random));
            assert_eq!(a.key().cmp(&b.key()), big_a.cmp(&big_b), "{a} and {b}");
            assert_eq!(read(a.plus(&b).unwrap()), &big_a + &big_b, "{a} + {b}");
            let count = random.u64(1..40);
            let mean = &big_a / BigDecimal::from(count);
            assert_eq!(read(a.divided_by(count)), mean, "{a} / {count}");
        }
    }

    #[test]
    fn what_fits_96_bits_is_what_rust_decimal_holds_exactly() {
        let mut random = fastrand::Rng::with_seed(6);
        for _ in 0..5_000 {
            let (ours, big) = sample(&mut random);
            let held = big.to_plain_string().parse::<rust_decimal::Decimal>();
            let is_exact =
                held.is_ok_and(|it| it.to_string().parse::<BigDecimal>().unwrap() == big);
            assert_eq!(ours.fits_96_bits(), is_exact, "{ours}");
        }
    }
}
