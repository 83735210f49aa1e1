//! Character classes and escapes that stand for one character.

use crate::Error;
use crate::translate::{MAX_NESTING, Translator};

/// Java's name, its ASCII meaning, and its meaning under `(?U)`.
const POSIX: &[(&str, &str, &str)] = &[
    ("Lower", "a-z", r"\p{Lowercase}"),
    ("Upper", "A-Z", r"\p{Uppercase}"),
    ("ASCII", r"\x00-\x7F", r"\x00-\x7F"),
    ("Alpha", "a-zA-Z", r"\p{Alphabetic}"),
    ("Digit", "0-9", r"\d"),
    ("Alnum", "a-zA-Z0-9", r"\p{Alphabetic}\d"),
    ("Punct", r"\x21-\x2F\x3A-\x40\x5B-\x60\x7B-\x7E", r"\p{P}"),
    ("Graph", r"\x21-\x7E", r"[^\s\p{Cc}\p{Cn}]"),
    ("Print", r"\x20-\x7E", r"[^\p{Cc}\p{Cn}]"),
    ("Blank", r"\x20\t", r"\p{Zs}\t"),
    ("Cntrl", r"\x00-\x1F\x7F", r"\p{Cc}"),
    ("XDigit", "0-9a-fA-F", r"\d\p{Hex_Digit}"),
    ("Space", r"\x20\t-\r", r"\s"),
];

impl Translator {
    /// Wraps class members in brackets, folding Unicode case if the flags ask for it.
    pub(crate) fn bracket(&self, members: &str) -> String {
        let class = format!("[{members}]");
        if self.flags.ignore_case && self.flags.unicode_case { format!("(?i:{class})") } else { class }
    }

    /// A range as class members. `(?i)` alone folds only ASCII letters.
    pub(crate) fn range(&self, low: char, high: char) -> String {
        let span = |low: u32, high: u32| format!(r"\x{{{low:X}}}-\x{{{high:X}}}");
        let mut members = span(low.into(), high.into());
        if self.flags.ignore_case {
            for (first, last) in [('a', 'z'), ('A', 'Z')] {
                let (from, to) = (low.max(first), high.min(last));
                if from <= to {
                    members += &span(u32::from(from) ^ 0x20, u32::from(to) ^ 0x20);
                }
            }
        }
        members
    }

    /// Translates a class, from after its `[`.
    pub(crate) fn class(&mut self, depth: usize) -> Result<String, Error> {
        if depth >= MAX_NESTING {
            return Err(self.error("classes are nested too deeply"));
        }
        let negation = if self.eat("^") { "^" } else { "" };
        let mut members = String::new();
        loop {
            let low = match self.class_char()? {
                ']' if !members.is_empty() => return Ok(format!("[{negation}{members}]")),
                c if self.flags.comments && c.is_ascii_whitespace() => continue,
                '[' => Err(self.class(depth + 1)?),
                '&' if self.eat("&") => Err("&&".to_owned()),
                '\\' if self.eat("Q") => Err(self.quoted().into_iter().map(|c| self.range(c, c)).collect()),
                '\\' => {
                    let letter = self.class_char()?;
                    match self.named_class(letter)? {
                        Some(class) => Err(class),
                        None => Ok(self.escaped_char(letter)?),
                    }
                }
                other => Ok(other),
            };
            members += &match low {
                Ok(low) => self.range_from(low)?,
                Err(set) => set,
            };
        }
    }

    fn class_char(&mut self) -> Result<char, Error> {
        self.next().ok_or_else(|| self.error("unclosed character class"))
    }

    fn range_from(&mut self, low: char) -> Result<String, Error> {
        if matches!(self.chars.get(self.at + 1), Some(']' | '[')) || !self.eat("-") {
            return Ok(self.range(low, low));
        }
        let mut high = self.class_char()?;
        if high == '\\' {
            let letter = self.class_char()?;
            high = self.escaped_char(letter)?;
        }
        if high < low { Err(self.error("illegal character range")) } else { Ok(self.range(low, high)) }
    }

    /// `\d`, `\p{Alpha}` and their kin, as a bracketed class.
    pub(crate) fn named_class(&mut self, letter: char) -> Result<Option<String>, Error> {
        let members = match letter.to_ascii_lowercase() {
            c @ ('d' | 's' | 'w') if self.flags.unicode_classes => format!(r"\{c}"),
            'd' => "0-9".to_owned(),
            's' => r"\x20\t-\r".to_owned(),
            'w' => "0-9A-Za-z_".to_owned(),
            'h' => r"\t\p{Zs}\x{180E}".to_owned(),
            'v' => r"\n-\r\x{85}\x{2028}\x{2029}".to_owned(),
            'p' => {
                let name = if self.eat("{") { self.until('}')? } else { self.next().into_iter().collect() };
                self.property(&name)?
            }
            _ => return Ok(None),
        };
        Ok(Some(format!("[{}{members}]", if letter.is_ascii_uppercase() { "^" } else { "" })))
    }

    fn property(&self, name: &str) -> Result<String, Error> {
        let name = if self.flags.ignore_case && matches!(name, "Lower" | "Upper") { "Alpha" } else { name };
        if let Some((_, ascii, unicode)) = POSIX.iter().find(|(known, ..)| *known == name) {
            return Ok((*if self.flags.unicode_classes { unicode } else { ascii }).to_owned());
        }
        let members = match name {
            "javaLowerCase" => r"\p{Lowercase}",
            "javaUpperCase" => r"\p{Uppercase}",
            "javaWhitespace" => r"[\s\x1C-\x1F&&[^\x{85}\x{A0}\x{2007}\x{202F}]]",
            "javaLetter" => r"\p{L}",
            "javaDigit" | "IsDigit" => r"\d",
            "javaLetterOrDigit" => r"\p{L}\d",
            "InBasicLatin" => r"\x00-\x7F",
            "InCombiningDiacriticalMarks" => r"\x{300}-\x{36F}",
            _ if name.starts_with("In") || !name.chars().all(|c| c.is_ascii_alphanumeric() || "_=".contains(c)) => {
                return Err(self.error(&format!("unsupported character property `{name}`")));
            }
            _ => return Ok(format!(r"\p{{{}}}", name.strip_prefix("Is").unwrap_or(name))),
        };
        Ok(members.to_owned())
    }

    pub(crate) fn escaped_char(&mut self, letter: char) -> Result<char, Error> {
        let code = match letter {
            't' => Some(9),
            'n' => Some(10),
            'f' => Some(12),
            'r' => Some(13),
            'a' => Some(7),
            'e' => Some(27),
            'c' => self.next().map(|c| u32::from(c) ^ 64),
            '0' => self.digits(8, 1, if self.peek() <= Some('3') { 3 } else { 2 }),
            'x' if self.eat("{") => u32::from_str_radix(&self.until('}')?, 16).ok(),
            'x' => self.digits(16, 2, 2),
            'u' => match self.digits(16, 4, 4) {
                Some(high @ 0xD800..0xDC00) if self.eat(r"\u") => {
                    self.digits(16, 4, 4).map(|low| 0x10000 + ((high & 0x3FF) << 10) + (low & 0x3FF))
                }
                unit => unit,
            },
            c if c.is_ascii_alphanumeric() => None,
            c => Some(c.into()),
        };
        code.and_then(char::from_u32).ok_or_else(|| self.error("illegal or unsupported escape sequence"))
    }

    fn digits(&mut self, radix: u32, least: usize, most: usize) -> Option<u32> {
        let (mut value, mut count) = (0, 0);
        while count < most
            && let Some(digit) = self.peek().and_then(|c| c.to_digit(radix))
        {
            value = value * radix + digit;
            count += 1;
            self.at += 1;
        }
        (count >= least).then_some(value)
    }
}
