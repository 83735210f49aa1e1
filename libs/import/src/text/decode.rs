//! The one place where bytes become text.

use crate::{Place, Problem};

/// The largest file that is read.
pub const MAX_FILE_BYTES: usize = 32 << 20;

/// Decodes UTF-8 or UTF-16, drops a byte-order mark and ends every line with a line feed alone.
pub fn decode(file: &str, bytes: &[u8]) -> Result<String, Problem> {
    let whole = |message: &str| Err(Problem::error(Place::line_of(file, 0), message));
    let (text, damage) = match bytes {
        _ if bytes.len() > MAX_FILE_BYTES => {
            return whole(&format!("the file is larger than {} MiB", MAX_FILE_BYTES >> 20));
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            return whole("the file is UTF-32 or not text; save it as UTF-8");
        }
        [0x1f, 0x8b, ..] => return whole("the file is compressed with gzip; decompress it first"),
        [b'P', b'K', 3, 4, ..] => return whole("the file is a ZIP archive or a workbook; save it as text"),
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(bytes, u16::from_be_bytes),
        _ => bytes.utf8_chunks().next().map_or((String::new(), None), |chunk| {
            (chunk.valid().to_owned(), chunk.invalid().first().map(|byte| format!("byte 0x{byte:02X} is not UTF-8")))
        }),
    };
    let text = text.trim_start_matches('\u{feff}').replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    match damage {
        None => Ok(text.trim_end_matches('\u{1a}').to_owned()),
        Some(message) => {
            let place = Place::line_of(file, text.matches('\n').count() as u32 + 1);
            Err(Problem::error(place, message).with_help("save the file as UTF-8"))
        }
    }
}

/// The text up to the first fault, and the fault.
fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> (String, Option<String>) {
    let (pairs, rest) = bytes.as_chunks::<2>();
    let text: String = char::decode_utf16(pairs.iter().copied().map(unit)).map_while(Result::ok).collect();
    let complete = rest.is_empty() && text.encode_utf16().count() == pairs.len();
    (text, (!complete).then(|| "the file begins as UTF-16, but is damaged here".into()))
}
