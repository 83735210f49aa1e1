//! `String.format`, with the conversions `s`, `d`, `x`, `o`, `f`, `b`, `c`, `n` and `%`.

use crate::budget::{Flow, Halt};
use crate::eval::Renderer;
use crate::value::Value;

/// What is between a `%` and its conversion letter.
struct Spec<'f> {
    argument: Option<usize>,
    flags: &'f str,
    width: usize,
    precision: Option<usize>,
}

impl<'f> Spec<'f> {
    fn parse(text: &'f str) -> Option<Self> {
        let (argument, text) = match text.split_once('$') {
            Some((number, rest)) => (Some(number.parse::<usize>().ok()?.checked_sub(1)?), rest),
            None => (None, text),
        };
        let (text, precision) = match text.split_once('.') {
            Some((rest, digits)) => (rest, Some(digits.parse::<u16>().ok()?.into())),
            None => (text, None),
        };
        let width = text.trim_start_matches(['-', '+', ' ', '0', ',']);
        let flags = &text[..text.len() - width.len()];
        let width = if width.is_empty() { 0 } else { width.parse::<u16>().ok()?.into() };
        Some(Self { argument, flags, width, precision })
    }

    /// Adds the sign, separators and zeros to a magnitude.
    fn number(&self, negative: bool, magnitude: &str) -> String {
        let mut digits = magnitude.to_owned();
        let mut at = digits.find('.').unwrap_or(digits.len());
        while self.flags.contains(',') && at > 3 {
            at -= 3;
            digits.insert(at, ',');
        }
        let sign = if negative { "-" } else { self.flags.matches(['+', ' ']).next().unwrap_or_default() };
        let zeros = if self.flags.contains('0') { self.width.saturating_sub(sign.len() + digits.len()) } else { 0 };
        [sign, &"0".repeat(zeros), &digits].concat()
    }
}

/// Java rounds the shortest decimal form half up, where Rust rounds the binary value.
fn fixed(magnitude: f64, places: usize) -> String {
    let shortest = magnitude.to_string();
    let (whole, fraction) = shortest.split_once('.').unwrap_or((&shortest, ""));
    let mut digits: Vec<u8> =
        whole.bytes().chain(fraction.bytes().chain(std::iter::repeat(b'0')).take(places)).collect();
    if fraction.as_bytes().get(places).is_some_and(|next| *next >= b'5') {
        let nines = digits.iter().rposition(|digit| *digit != b'9').map_or(0, |at| at + 1);
        digits[nines..].fill(b'0');
        match nines.checked_sub(1) {
            Some(at) => digits[at] += 1,
            None => digits.insert(0, b'1'),
        }
    }
    if places > 0 {
        digits.insert(digits.len() - places, b'.');
    }
    digits.into_iter().map(char::from).collect()
}

impl<'a> Renderer<'a> {
    pub(super) fn format(&mut self, format: &str, values: &[Value<'a>]) -> Flow<Value<'a>> {
        let invalid = || Halt::failed("the format does not suit its arguments");
        let (mut result, mut rest, mut next) = (String::new(), format, values.iter());
        while let Some((before, after)) = rest.split_once('%') {
            self.heap.meter.write(&mut result, before)?;
            let length = after.find(|c: char| c.is_ascii_alphabetic() || c == '%').ok_or_else(invalid)?;
            let (spec, letter) = (Spec::parse(&after[..length]).ok_or_else(invalid)?, after.as_bytes()[length]);
            rest = &after[length + 1..];
            let text = match letter {
                b'%' => "%".to_owned(),
                b'n' => "\n".to_owned(),
                _ => {
                    let value = spec.argument.map_or_else(|| next.next(), |index| values.get(index));
                    self.convert(letter.to_ascii_lowercase(), &spec, value.ok_or_else(invalid)?)?.ok_or_else(invalid)?
                }
            };
            let text = if letter.is_ascii_uppercase() { text.to_uppercase() } else { text };
            let padding = " ".repeat(spec.width.saturating_sub(text.chars().count()));
            let parts = if spec.flags.contains('-') { [text, padding] } else { [padding, text] };
            self.heap.meter.steps(4)?;
            self.heap.meter.write(&mut result, &parts.concat())?;
        }
        result.push_str(rest);
        self.heap.text(&result)
    }

    fn convert(&mut self, letter: u8, spec: &Spec<'_>, value: &Value<'a>) -> Flow<Option<String>> {
        Ok(Some(match (letter, value) {
            (b's', _) | (b'c', Value::Char(_)) => {
                self.text_of(value)?.chars().take(spec.precision.unwrap_or(usize::MAX)).collect()
            }
            (b'b', _) => (!matches!(value, Value::Bool(false) | Value::Null)).to_string(),
            (b'd', Value::Int(number)) => spec.number(*number < 0, &number.unsigned_abs().to_string()),
            (b'x', Value::Int(number)) => spec.number(false, &format!("{:x}", super::scalar::bits(*number))),
            (b'o', Value::Int(number)) => spec.number(false, &format!("{:o}", super::scalar::bits(*number))),
            (b'f', Value::Double(number)) if number.is_finite() => {
                spec.number(*number < 0.0, &fixed(number.abs(), spec.precision.unwrap_or(6)))
            }
            _ => return Ok(None),
        }))
    }
}
