//! Adds numbers of any type exactly, and rounds once at the end. So the order of the terms,
//! which an index may change, cannot change a sum or make it overflow.

use super::decimal::Decimal;
use crate::model::codec::{Literal, Names, Value};
use crate::model::schema::Shape;

const LIMB_BITS: usize = 32;
/// The place of the bit for one. The least float is 2^-1074, and this starts a limb.
const ONE: usize = 34 * LIMB_BITS;

#[derive(Clone, Default)]
pub(crate) struct Sum {
    /// Limb `i` counts units of 2^(32 × (`first` + `i`) − `ONE`). A term adds less than 2^96
    /// to one limb, so carries can wait.
    limbs: Vec<i128>,
    first: usize,
    /// The sum of the infinities and NaNs.
    unbounded: f64,
    has_floats: bool,
    terms: u64,
    /// The total of the terms that were added as decimals. It is `Err` once that is too long.
    decimal: Option<Box<Result<Decimal, TooLong>>>,
}

#[derive(Clone, Copy)]
struct TooLong;

/// Why a sum is not a number of some shape.
pub(crate) enum Unfit {
    /// It is out of the range of the type with this name.
    Overflow(String),
    NotAnInteger,
}

impl Sum {
    /// Adds a value of a field of this shape. Returns false, and adds nothing, if it is not a number.
    #[inline]
    pub(crate) fn add_as(
        &mut self,
        value: Value<'_>,
        shape: &Shape,
        names: &Names,
        subtract: bool,
    ) -> bool {
        if !shape.innermost().is_decimal() {
            return self.add(value, subtract);
        }
        let Some(term) = Decimal::of(value, names) else { return false };
        let term = if subtract { term.negated() } else { term };
        match self.decimal.as_deref_mut() {
            None => self.decimal = Some(Box::new(Ok(term))),
            Some(total) => {
                if let Ok(so_far) = total {
                    *total = so_far.plus(&term).ok_or(TooLong);
                }
            }
        }
        self.terms += 1;
        true
    }

    fn add(&mut self, value: Value<'_>, subtract: bool) -> bool {
        let (negative, magnitude) = match (value, value.integer_parts()) {
            (_, Some(parts)) => parts,
            (Value::F32(number), _) => return self.add(Value::F64(number.into()), subtract),
            (Value::F64(number), _) => {
                self.add_float(if subtract { -number } else { number });
                (false, 0)
            }
            _ => return false,
        };
        self.add_bits(negative != subtract, magnitude as u64, ONE);
        self.add_bits(negative != subtract, (magnitude >> 64) as u64, ONE + 64);
        self.terms += 1;
        if self.terms.is_multiple_of(1 << 30) {
            self.carry();
        }
        true
    }

    fn add_float(&mut self, number: f64) {
        self.has_floats = true;
        let fraction = number.to_bits() & ((1 << 52) - 1);
        match (number.to_bits() >> 52 & 0x7FF) as usize {
            0x7FF => self.unbounded += number,
            0 => self.add_bits(number < 0.0, fraction, ONE - 1074),
            exponent => self.add_bits(number < 0.0, fraction | 1 << 52, ONE + exponent - 1075),
        }
    }

    #[inline]
    fn add_bits(&mut self, negative: bool, bits: u64, place: usize) {
        if bits == 0 {
            return;
        }
        let limb = place / LIMB_BITS;
        if self.limbs.is_empty() {
            self.first = limb;
        } else if limb < self.first {
            self.limbs.splice(..0, std::iter::repeat_n(0, self.first - limb));
            self.first = limb;
        }
        if limb >= self.first + self.limbs.len() {
            self.limbs.resize(limb + 1 - self.first, 0);
        }
        let term = i128::from(bits) << (place % LIMB_BITS);
        self.limbs[limb - self.first] += if negative { -term } else { term };
    }

    /// Leaves 32 bits in each limb, except for a last one of -1 if the sum is negative.
    fn carry(&mut self) {
        let mut carry = 0;
        for limb in &mut self.limbs {
            carry += *limb;
            (*limb, carry) = (carry & 0xFFFF_FFFF, carry >> LIMB_BITS);
        }
        while carry != 0 && carry != -1 {
            self.limbs.push(carry & 0xFFFF_FFFF);
            carry >>= LIMB_BITS;
        }
        self.limbs.extend((carry == -1).then_some(-1));
    }

    /// The sign, the leading four limbs of the magnitude, and the power of two that those
    /// count. The lowest bit also stands for all that follow, which is what rounding needs.
    fn leading(&self) -> (bool, u128, i32) {
        let mut sum = self.clone();
        sum.carry();
        let negative = sum.limbs.last() == Some(&-1);
        if negative {
            sum.limbs.iter_mut().for_each(|limb| *limb = -*limb);
            sum.carry();
        }
        let len = sum.limbs.iter().rposition(|&limb| limb != 0).map_or(0, |last| last + 1);
        let (rest, top) = sum.limbs[..len].split_at(len.saturating_sub(4));
        let bits = top.iter().rev().fold(0, |bits, &limb| bits << LIMB_BITS | limb as u128);
        let power = ((sum.first + rest.len()) * LIMB_BITS) as i32 - ONE as i32;
        (negative, bits | u128::from(rest.iter().any(|&limb| limb != 0)), power)
    }

    /// The nearest float to the sum of the finite terms, divided by 2^`halvings`.
    fn rounded(&self, halvings: i32) -> f64 {
        let (negative, bits, power) = self.leading();
        // In two steps, since the power of two may itself be beyond a float.
        let half = (power - halvings) / 2;
        let two_to = |power: i32| f64::from_bits(((1023 + power) as u64) << 52);
        let magnitude = bits as f64 * two_to(half) * two_to(power - halvings - half);
        if negative { -magnitude } else { magnitude }
    }

    /// The mean as a decimal if `shape` is one, and otherwise as a float. Without terms it is null.
    pub(crate) fn mean(&self, shape: &Shape) -> Result<Literal, Unfit> {
        let mean = match self.decimal_total()? {
            Some(total) => Some(total.divided_by(self.terms).to_string()),
            None => return Ok(literal(&self.float_mean())),
        };
        Ok(match shape.is_decimal() {
            true => literal(&mean),
            false => literal(&mean.and_then(|text| text.parse::<f64>().ok())),
        })
    }

    fn decimal_total(&self) -> Result<Option<&Decimal>, Unfit> {
        let total = self.decimal.as_deref().map(Result::as_ref).transpose();
        total.map_err(|TooLong| Unfit::Overflow("a million digits".to_owned()))
    }

    fn float_mean(&self) -> Option<f64> {
        let (total, terms) = (self.rounded(0), self.terms as f64);
        (self.terms > 0).then(|| match total.is_finite() {
            true => total / terms + self.unbounded,
            false => self.rounded(64) / terms * 2f64.powi(64) + self.unbounded,
        })
    }

    /// The sum as a number of this shape. For any other shape it is the text of a decimal if the
    /// terms were decimals, or else a number of 64 bits, and an integer if all the terms were.
    pub(crate) fn as_shape(&self, shape: &Shape) -> Result<Literal, Unfit> {
        let Some(total) = self.decimal_total()? else {
            // Decimal types all read text, and not all read numbers.
            let is_zero_decimal = self.terms == 0 && shape.required().is_decimal();
            return if is_zero_decimal { Ok(literal("0")) } else { self.as_binary(shape) };
        };
        let text = total.to_string();
        match shape.required() {
            Shape::Decimal if !total.fits_96_bits() => {
                Err(Unfit::Overflow(shape.required().to_string()))
            }
            Shape::Float(_) => Ok(literal(&text.parse::<f64>().ok())),
            Shape::Unsigned(_) | Shape::Signed(_) => Err(Unfit::NotAnInteger),
            _ => Ok(literal(&text)),
        }
    }

    fn as_binary(&self, shape: &Shape) -> Result<Literal, Unfit> {
        let (negative, magnitude, power) = self.leading();
        let (letter, bits) = match *shape.required() {
            Shape::Float(bits) => ('f', bits),
            Shape::Unsigned(_) | Shape::Signed(_) if self.has_floats => {
                return Err(Unfit::NotAnInteger);
            }
            Shape::Unsigned(bits) => ('u', bits),
            Shape::Signed(bits) => ('i', bits),
            _ if self.has_floats => ('f', 64),
            _ => (if negative { 'i' } else { 'u' }, 64),
        };
        let literal = if letter == 'f' {
            let total = if self.unbounded == 0.0 { self.rounded(0) } else { self.unbounded };
            let fits = |total: f64| total.is_finite() || self.unbounded != 0.0;
            match bits {
                32 => fits((total as f32).into()).then(|| Literal::of(&(total as f32))),
                _ => fits(total).then(|| Literal::of(&total)),
            }
        } else {
            let all = u128::MAX >> (128 - u32::from(bits.clamp(8, 128)));
            let most = match (letter, negative) {
                ('u', false) => all,
                ('u', true) => 0,
                _ => all / 2 + u128::from(negative),
            };
            let scale = if magnitude == 0 { Some(1) } else { 1u128.checked_shl(power as u32) };
            let magnitude = scale.and_then(|scale| magnitude.checked_mul(scale));
            magnitude.filter(|&magnitude| magnitude <= most).map(|magnitude| match negative {
                true => Literal::of(&(magnitude as i128).wrapping_neg()),
                false => Literal::of(&magnitude),
            })
        };
        literal.and_then(Result::ok).ok_or_else(|| Unfit::Overflow(format!("{letter}{bits}")))
    }
}

fn literal(value: &(impl serde::Serialize + ?Sized)) -> Literal {
    Literal::of(value).expect("text and numbers can be encoded")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sum_of(terms: &[Literal], shape: Shape) -> Option<Literal> {
        let mut sum = Sum::default();
        assert!(terms.iter().all(|term| sum.add(term.value().unwrap(), false)));
        sum.as_shape(&shape).ok()
    }

    fn literal(value: impl serde::Serialize) -> Literal {
        Literal::of(&value).unwrap()
    }

    #[test]
    fn two_floats_add_as_the_processor_adds_them_whatever_cancels_between() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..20_000 {
            let a = f64::from_bits(random.u64(..) >> random.choice([0, 0, 0, 11]).unwrap());
            let b = f64::from_bits(a.to_bits() ^ random.u64(..) >> random.u32(..20));
            let (b, noise) = (if random.bool() { b } else { -b }, f64::from_bits(random.u64(..)));
            if [a, b, noise].iter().all(|term| term.is_finite()) {
                let expected = (a + b).is_finite().then(|| literal(a + b + 0.0));
                let terms = [noise, a, b, -noise].map(literal);
                assert_eq!(sum_of(&terms, Shape::Float(64)), expected, "{a:e} + {b:e}");
            }
        }
    }

    #[test]
    fn integers_overflow_exactly_where_their_type_does() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..20_000 {
            let [a, b] =
                [(); 2].map(|()| random.i128(..) >> random.choice([0, 0, 64, 127]).unwrap());
            let (terms, total) = ([a, b].map(literal), a.checked_add(b));
            assert_eq!(sum_of(&terms, Shape::Signed(128)), total.map(literal));
            let narrow = total.and_then(|total| i64::try_from(total).ok());
            assert_eq!(sum_of(&terms, Shape::Signed(64)), narrow.map(literal));
            let (a, b) = (a as u128, b as u128 >> 64 << 64);
            let total = a.checked_add(b).map(literal);
            assert_eq!(sum_of(&[a, b].map(literal), Shape::Unsigned(128)), total);
        }
    }
}
