//! Adds numbers of any type exactly, and rounds once at the end. The order of the terms depends on which
//! index a query uses, so it must not change a sum or make it overflow.

use super::decimal::ExactDecimal;
use crate::model::codec::{Literal, Names, Value};
use crate::model::schema::Shape;

const LIMB_BITS: usize = 32;
/// The position of the bit that has the value 1: the first limb boundary with room for 2^-1074, the
/// smallest float, below it.
const ONE: usize = 34 * LIMB_BITS;

#[derive(Clone, Default)]
pub(crate) struct Sum {
    /// Limb `i` counts units of 2^(32 × (`first` + `i`) − `ONE`). A term adds less than 2^96
    /// to one limb, so carries can wait.
    limbs: Vec<i128>,
    first: usize,
    /// The sum of the infinities and NaNs.
    non_finite: f64,
    has_floats: bool,
    terms: u64,
    /// The total of the decimal terms, or `Err` once that total has too many digits.
    decimal: Option<Box<Result<ExactDecimal, TooLong>>>,
}

#[derive(Clone, Copy)]
struct TooLong;

/// Why a sum cannot be converted to a shape.
pub(crate) enum SumError {
    /// The sum is out of the range of the named type.
    Overflow(String),
    NotAnInteger,
}

impl Sum {
    /// Adds a value of this shape. Returns false, and adds nothing, if the value is not a number.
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
        let Some(term) = ExactDecimal::of(value, names) else { return false };
        let term = if subtract { term.negated() } else { term };
        match self.decimal.as_deref_mut() {
            None => self.decimal = Some(Box::new(Ok(term))),
            Some(total) => {
                let sum = total.as_ref().ok().and_then(|total| total.plus(&term));
                *total = sum.ok_or(TooLong);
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
            0x7FF => self.non_finite += number,
            0 => self.add_bits(number < 0.0, fraction, ONE - 1074),
            exponent => self.add_bits(number < 0.0, fraction | 1 << 52, ONE + exponent - 1075),
        }
    }

    #[inline]
    fn add_bits(&mut self, negative: bool, bits: u64, position: usize) {
        if bits == 0 {
            return;
        }
        let limb = position / LIMB_BITS;
        if self.limbs.is_empty() {
            self.first = limb;
        } else if limb < self.first {
            self.limbs.splice(..0, std::iter::repeat_n(0, self.first - limb));
            self.first = limb;
        }
        if limb >= self.first + self.limbs.len() {
            self.limbs.resize(limb + 1 - self.first, 0);
        }
        let term = i128::from(bits) << (position % LIMB_BITS);
        self.limbs[limb - self.first] += if negative { -term } else { term };
    }

    /// Propagates carries, leaving 32 bits in each limb, plus a last limb of -1 if the sum is negative.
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

    /// Returns the sign, the top four limbs of the magnitude, and the power of two that scales them. The
    /// lowest bit is a sticky bit for rounding: it is set if any lower limb is not zero.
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

    /// Returns the float nearest to the sum of the finite terms divided by 2^`halvings`.
    fn rounded(&self, halvings: i32) -> f64 {
        let (negative, bits, power) = self.leading();
        // Scale in two steps, since the power of two may itself be outside the range of a float.
        let half = (power - halvings) / 2;
        let two_to = |power: i32| f64::from_bits(((1023 + power) as u64) << 52);
        let magnitude = bits as f64 * two_to(half) * two_to(power - halvings - half);
        if negative { -magnitude } else { magnitude }
    }

    /// Returns the mean, as a decimal if `shape` is decimal and otherwise as a float. No terms give
    /// null.
    pub(crate) fn mean(&self, shape: &Shape) -> Result<Literal, SumError> {
        let Some(total) = self.decimal_total()? else { return Ok(literal(&self.float_mean())) };
        let mean = total.divided_by(self.terms).to_string();
        Ok(if shape.is_decimal() { literal(&mean) } else { literal(&mean.parse::<f64>().ok()) })
    }

    fn decimal_total(&self) -> Result<Option<&ExactDecimal>, SumError> {
        let total = self.decimal.as_deref().map(Result::as_ref).transpose();
        total.map_err(|TooLong| SumError::Overflow("a million digits".to_owned()))
    }

    fn float_mean(&self) -> Option<f64> {
        let (total, terms) = (self.rounded(0), self.terms as f64);
        (self.terms > 0).then(|| match total.is_finite() {
            true => total / terms + self.non_finite,
            false => self.rounded(64) / terms * 2f64.powi(64) + self.non_finite,
        })
    }

    /// Returns the sum as a number of this shape. If the shape is not numeric, decimal terms yield text,
    /// and other terms a 64-bit number, which is an integer if all the terms were.
    pub(crate) fn as_shape(&self, shape: &Shape) -> Result<Literal, SumError> {
        let shape = shape.required();
        let Some(total) = self.decimal_total()? else {
            // Every decimal type deserialises from text, but not every one from a number.
            let is_zero_decimal = self.terms == 0 && shape.is_decimal();
            return if is_zero_decimal { Ok(literal("0")) } else { self.as_binary(shape) };
        };
        let text = total.to_string();
        match shape {
            Shape::Decimal if !total.fits_96_bits() => Err(SumError::Overflow(shape.to_string())),
            Shape::Float(_) => Ok(literal(&text.parse::<f64>().ok())),
            Shape::Unsigned(_) | Shape::Signed(_) => Err(SumError::NotAnInteger),
            _ => Ok(literal(&text)),
        }
    }

    fn as_binary(&self, shape: &Shape) -> Result<Literal, SumError> {
        let (negative, magnitude, power) = self.leading();
        let (letter, bits) = match *shape.required() {
            Shape::Float(bits) => ('f', bits),
            Shape::Unsigned(_) | Shape::Signed(_) if self.has_floats => {
                return Err(SumError::NotAnInteger);
            }
            Shape::Unsigned(bits) => ('u', bits),
            Shape::Signed(bits) => ('i', bits),
            _ if self.has_floats => ('f', 64),
            _ => (if negative { 'i' } else { 'u' }, 64),
        };
        let literal = if letter == 'f' {
            let total = if self.non_finite == 0.0 { self.rounded(0) } else { self.non_finite };
            let fits = |total: f64| total.is_finite() || self.non_finite != 0.0;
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
        literal.and_then(Result::ok).ok_or_else(|| SumError::Overflow(format!("{letter}{bits}")))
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
