//! `$util`.

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};

use super::Method;
use crate::budget::{Flow, Halt, Meter};
use crate::eval::Renderer;
use crate::json;
use crate::value::Value;

/// Java's decoder needs no padding and ignores spare bits.
const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new()
        .with_decode_padding_mode(DecodePaddingMode::Indifferent)
        .with_decode_allow_trailing_bits(true),
);

/// Writes a character's backslash escape, as JSON and JavaScript spell it.
pub(crate) fn escape_char(c: char, meter: &mut Meter, out: &mut String) -> Flow {
    let short = match c {
        '"' => "\\\"",
        '\'' => "\\'",
        '\\' => "\\\\",
        '/' => "\\/",
        '\n' => "\\n",
        '\r' => "\\r",
        '\t' => "\\t",
        '\u{8}' => "\\b",
        '\u{c}' => "\\f",
        _ => {
            return c.encode_utf16(&mut [0; 2]).iter().try_for_each(|unit| meter.write(out, &format!("\\u{unit:04X}")));
        }
    };
    meter.write(out, short)
}

fn escape_javascript(text: &str, meter: &mut Meter) -> Flow<String> {
    let (mut out, mut from) = (String::with_capacity(text.len() + text.len() / 4), 0);
    for (at, c) in text.char_indices() {
        if matches!(c, '"' | '\'' | '\\' | '/' | '\0'..' ' | '\u{80}'..) {
            meter.write(&mut out, &text[from..at])?;
            escape_char(c, meter, &mut out)?;
            from = at + c.len_utf8();
        }
    }
    out.push_str(&text[from..]);
    Ok(out)
}

fn url_encode(text: &str) -> String {
    let hex = |nibble: u8| char::from(b"0123456789ABCDEF"[usize::from(nibble)]);
    let mut out = String::with_capacity(text.len() + text.len() / 2);
    for byte in text.bytes() {
        match byte {
            b' ' => out.push('+'),
            b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'.' | b'-' | b'*' | b'_' => out.push(byte.into()),
            _ => out.extend(['%', hex(byte >> 4), hex(byte & 15)]),
        }
    }
    out
}

fn url_decode(text: &str) -> Option<Vec<u8>> {
    let (mut out, mut bytes) = (Vec::with_capacity(text.len()), text.bytes());
    while let Some(byte) = bytes.next() {
        let mut digit = || char::from(bytes.next()?).to_digit(16);
        out.push(match byte {
            b'+' => b' ',
            b'%' => (digit()? * 16 + digit()?) as u8,
            other => other,
        });
    }
    Some(out)
}

impl<'a> Renderer<'a> {
    pub(super) fn util_method(&mut self, method: Method, text: &str) -> Flow<Value<'a>> {
        let decoded = match method {
            Method::ParseJson => return json::parse_leniently(&mut self.heap, text),
            Method::EscapeJavaScript => {
                return escape_javascript(text, &mut self.heap.meter).and_then(|escaped| self.heap.text(&escaped));
            }
            Method::UrlEncode => {
                self.heap.meter.allocate(text.len())?;
                return self.heap.text(&url_encode(text));
            }
            Method::Base64Encode => return self.heap.text(&BASE64.encode(text)),
            Method::UrlDecode => url_decode(text).ok_or_else(|| Halt::failed("the text has a bad `%` escape"))?,
            Method::Base64Decode => BASE64.decode(text).map_err(|_| Halt::failed("the text is not base64"))?,
            _ => return Ok(Value::Null),
        };
        self.heap.text(&String::from_utf8_lossy(&decoded))
    }
}
