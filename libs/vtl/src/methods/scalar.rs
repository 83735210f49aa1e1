//! Numbers, booleans and characters. Templates reach static methods through an instance, as in `$int.parseInt("1")`.

use super::Method;
use crate::ast::Operator;
use crate::budget::{Flow, Halt};
use crate::eval::Renderer;
use crate::number;
use crate::value::Value::{self, Bool, Char, Double, Int, Str};

/// Two's complement, in 32 bits for what Java would hold in an `Integer`.
pub(super) fn bits(number: i64) -> u64 {
    i32::try_from(number).map_or(number.cast_unsigned(), |small| small.cast_unsigned().into())
}

fn not_a_number() -> Halt {
    Halt::failed("the text is not a number of this type")
}

fn parse_integer<'a>(text: &str, radix: i64, long: bool) -> Flow<Value<'a>> {
    let radix = u32::try_from(radix).ok().filter(|radix| (2..=36).contains(radix)).ok_or_else(not_a_number)?;
    let number = i64::from_str_radix(text, radix).ok().filter(|number| long || i32::try_from(*number).is_ok());
    number.map(Int).ok_or_else(not_a_number)
}

fn parse_double(text: &str) -> Flow<f64> {
    let text = text.trim();
    let numeric = text.contains(|c: char| c.is_ascii_digit()) || text.ends_with("Infinity") || text == "NaN";
    text.strip_suffix(['d', 'D', 'f', 'F']).unwrap_or(text).parse().ok().filter(|_| numeric).ok_or_else(not_a_number)
}

/// A `float`, kept as the double that prints the same.
fn float<'a>(number: f64) -> Value<'a> {
    Double((number as f32).to_string().parse().unwrap_or(number))
}

fn character<'a>(method: Method, c: char) -> Value<'a> {
    match method {
        Method::IsDigit => Bool(c.is_numeric()),
        Method::IsLetter => Bool(c.is_alphabetic()),
        Method::IsLetterOrDigit => Bool(c.is_alphanumeric()),
        Method::IsLowerCase => Bool(c.is_lowercase()),
        Method::IsUpperCase => Bool(c.is_uppercase()),
        Method::IsWhitespace => Bool(c.is_whitespace()),
        Method::ToLowerCase => Char(c.to_lowercase().next().unwrap_or(c)),
        Method::ToUpperCase => Char(c.to_uppercase().next().unwrap_or(c)),
        _ => Value::Null,
    }
}

impl<'a> Renderer<'a> {
    pub(super) fn scalar_method(
        &mut self,
        receiver: &Value<'a>,
        method: Method,
        arguments: &[Value<'a>],
    ) -> Flow<Value<'a>> {
        self.heap.meter.scan(receiver.weight())?;
        let order = |left, right| number::compare(left, right).map_or(Value::Null, |ordering| Int(ordering as i64));
        Ok(match (receiver, method, arguments) {
            (Bool(value), Method::BooleanValue, []) => Bool(*value),
            (Bool(_), Method::ParseBoolean | Method::ValueOf, [Str(text)]) => Bool(text.eq_ignore_ascii_case("true")),
            (Char(c), Method::HashCode, []) => Int(u32::from(*c).into()),
            (Char(_), _, [Char(c)]) => character(method, *c),
            (_, Method::IntValue, []) => match receiver {
                Double(number) => Int((*number as i32).into()),
                _ => receiver.as_long().map_or(Value::Null, |number| Int((number as i32).into())),
            },
            (_, Method::LongValue, []) => receiver.as_long().map_or(Value::Null, Int),
            (_, Method::DoubleValue, []) => receiver.as_double().map_or(Value::Null, Double),
            (_, Method::FloatValue, []) => receiver.as_double().map_or(Value::Null, float),
            (_, Method::CompareTo, [other]) => order(receiver, other),
            (Int(number), Method::HashCode, []) => Int(((bits(*number) ^ (bits(*number) >> 32)) as i32).into()),
            (Int(_), Method::ParseInt | Method::ParseLong | Method::ValueOf, [Str(text), radix @ ..]) => {
                let long = method == Method::ParseLong
                    || (method == Method::ValueOf && receiver.as_long() > Some(i32::MAX.into()));
                match radix {
                    [] => parse_integer(text, 10, long)?,
                    [Int(radix)] => parse_integer(text, *radix, long)?,
                    _ => Value::Null,
                }
            }
            (Int(_), Method::ValueOf, [number @ Int(_)]) => number.clone(),
            (Int(_), Method::ToHexString, [Int(number)]) => self.heap.text(&format!("{:x}", bits(*number)))?,
            (Int(_), Method::ToBinaryString, [Int(number)]) => self.heap.text(&format!("{:b}", bits(*number)))?,
            (Int(_), Method::ToString, [number @ Int(_)]) | (Double(_), Method::ToString, [number @ Double(_)]) => {
                Str(self.text_of(number)?)
            }
            (Int(_), Method::Max, [Int(x), Int(y)]) => Int(*x.max(y)),
            (Int(_), Method::Min, [Int(x), Int(y)]) => Int(*x.min(y)),
            (Double(_), Method::Max, [Double(x), Double(y)]) => Double(x.max(*y)),
            (Double(_), Method::Min, [Double(x), Double(y)]) => Double(x.min(*y)),
            (Int(_) | Double(_), Method::Sum, [x, y]) => number::calculate(Operator::Add, x, y)?,
            (Int(_) | Double(_), Method::Compare, [x, y]) => order(x, y),
            (Double(_), Method::ParseDouble | Method::ValueOf, [Str(text)]) => Double(parse_double(text)?),
            (Double(_), Method::ParseFloat, [Str(text)]) => float(parse_double(text)?),
            (Double(number), Method::IsNaN, []) => Bool(number.is_nan()),
            _ => Value::Null,
        })
    }
}
