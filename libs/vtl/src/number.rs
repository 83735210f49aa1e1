//! Java's numbers: parsing, printing, comparison and Velocity's arithmetic.

use std::cmp::Ordering;

use crate::ast::Operator;
use crate::budget::{Flow, Halt};
use crate::value::{Text, Value};

/// A longer number can only be printed, so that reading one as a double has a fixed cost.
const MAX_DIGITS: usize = 400;

/// An integer of any size, if `text` is one.
pub(crate) fn integer(text: &str) -> Option<Value<'_>> {
    if let Ok(small) = text.parse() {
        return Some(Value::Int(small));
    }
    is_integer(text).then_some(Value::Big(Text::Borrowed(text)))
}

fn is_integer(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text);
    !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
}

/// `Double.toString`.
pub(crate) fn double_text(number: f64) -> String {
    if number.is_infinite() {
        return if number > 0.0 { "Infinity" } else { "-Infinity" }.to_owned();
    }
    if number == 0.0 || number.is_nan() || (1e-3..1e7).contains(&number.abs()) {
        return format!("{number:?}");
    }
    let text = format!("{number:E}");
    if text.contains('.') { text } else { text.replace('E', ".0E") }
}

impl Value<'_> {
    pub(crate) fn as_double(&self) -> Option<f64> {
        match self {
            Self::Int(number) => Some(*number as f64),
            Self::Double(number) => Some(*number),
            Self::Big(digits) if digits.len() <= MAX_DIGITS => digits.parse().ok(),
            _ => None,
        }
    }

    /// `Number.longValue`.
    pub(crate) fn as_long(&self) -> Option<i64> {
        self.as_wide().map(|wide| wide as i64).or_else(|| self.as_double().map(|number| number as i64))
    }

    fn as_wide(&self) -> Option<i128> {
        match self {
            Self::Int(number) => Some((*number).into()),
            Self::Big(digits) => digits.parse().ok(),
            _ => None,
        }
    }

    fn is_integer(&self) -> bool {
        matches!(self, Self::Int(_)) || matches!(self, Self::Big(digits) if is_integer(digits))
    }
}

/// `None` unless both are numbers.
pub(crate) fn compare(left: &Value<'_>, right: &Value<'_>) -> Option<Ordering> {
    match (left.as_wide(), right.as_wide()) {
        (Some(left), Some(right)) => Some(left.cmp(&right)),
        _ => left.as_double()?.partial_cmp(&right.as_double()?),
    }
}

/// Null if an operand is not a number, or on division by zero.
pub(crate) fn calculate<'a>(operator: Operator, left: &Value<'_>, right: &Value<'_>) -> Flow<Value<'a>> {
    let (Some(x), Some(y)) = (left.as_double(), right.as_double()) else { return Ok(Value::Null) };
    if y == 0.0 && matches!(operator, Operator::Divide | Operator::Remainder) {
        return Ok(Value::Null);
    }
    if !(left.is_integer() && right.is_integer()) {
        return Ok(Value::Double(match operator {
            Operator::Add => x + y,
            Operator::Subtract => x - y,
            Operator::Multiply => x * y,
            Operator::Divide => x / y,
            _ => x % y,
        }));
    }
    let exact = left.as_wide().zip(right.as_wide()).and_then(|(x, y)| match operator {
        Operator::Add => x.checked_add(y),
        Operator::Subtract => x.checked_sub(y),
        Operator::Multiply => x.checked_mul(y),
        Operator::Divide => x.checked_div(y),
        _ => x.checked_rem(y),
    });
    let exact = exact.ok_or_else(|| Halt::failed("integer arithmetic is limited to 128 bits"))?;
    Ok(i64::try_from(exact).map_or_else(|_| Value::Big(Text::Shared(exact.to_string().into())), Value::Int))
}
