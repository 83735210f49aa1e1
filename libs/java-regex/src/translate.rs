//! Rewrites Java's syntax into that of the Rust engines. Flags are applied here, so the output carries none.

use crate::Error;

const MAX_PATTERN_BYTES: usize = 16 * 1024;
pub(crate) const MAX_NESTING: usize = 32;
const FINAL_BREAK: &str = r"(?=(?:\r\n|(?<!\r)\n|[\r\x{85}\x{2028}\x{2029}])?\z)";

#[derive(Default)]
pub(crate) struct Translation {
    /// Right for any text that is not empty and does not end with a line break.
    pub plain: String,
    /// Right for every text.
    pub exact: String,
    /// The only difference between the two is a `$` that ends the pattern.
    pub only_anchor_is_last: bool,
    pub backtracks: bool,
    /// The capturing groups, with their names.
    pub groups: Vec<Option<String>>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Flags {
    pub ignore_case: bool,
    pub unicode_case: bool,
    pub unicode_classes: bool,
    pub comments: bool,
    multiline: bool,
    dot_all: bool,
    unix_lines: bool,
}

pub(crate) struct Translator {
    pub chars: Vec<char>,
    pub at: usize,
    pub flags: Flags,
    /// The flags to restore at the end of each open group.
    open: Vec<Flags>,
    repeatable: bool,
    out: Translation,
}

pub(crate) fn translate(pattern: &str) -> Result<Translation, Error> {
    if pattern.len() > MAX_PATTERN_BYTES {
        return Err(Error::limit(format!("the pattern is longer than {MAX_PATTERN_BYTES} bytes")));
    }
    let mut translator = Translator {
        chars: pattern.chars().collect(),
        at: 0,
        flags: Flags::default(),
        open: Vec::new(),
        repeatable: false,
        out: Translation::default(),
    };
    while let Some(next) = translator.next() {
        translator.item(next)?;
    }
    if translator.open.is_empty() { Ok(translator.out) } else { Err(translator.error("unclosed group")) }
}

impl Translator {
    pub(crate) fn next(&mut self) -> Option<char> {
        let next = self.peek()?;
        self.at += 1;
        Some(next)
    }

    pub(crate) fn peek(&self) -> Option<char> {
        self.chars.get(self.at).copied()
    }

    pub(crate) fn eat(&mut self, text: &str) -> bool {
        let found = text.chars().enumerate().all(|(index, c)| self.chars.get(self.at + index) == Some(&c));
        self.at += if found { text.len() } else { 0 };
        found
    }

    pub(crate) fn until(&mut self, end: char) -> Result<String, Error> {
        let length = self.chars[self.at..].iter().position(|c| *c == end);
        let length = length.ok_or_else(|| self.error(&format!("missing `{end}`")))?;
        let text = self.chars[self.at..self.at + length].iter().collect();
        self.at += length + 1;
        Ok(text)
    }

    /// The characters from after `\Q` to `\E`.
    pub(crate) fn quoted(&mut self) -> Vec<char> {
        std::iter::from_fn(|| if self.eat(r"\E") { None } else { self.next() }).collect()
    }

    pub(crate) fn error(&self, message: &str) -> Error {
        Error { offset: Some(self.at.saturating_sub(1)), ..Error::invalid(message) }
    }

    fn emit(&mut self, text: &str, repeatable: bool) {
        self.out.plain.push_str(text);
        self.out.exact.push_str(text);
        self.repeatable = repeatable;
    }

    fn anchor(&mut self, plain: &str, exact: &str) {
        self.out.only_anchor_is_last = self.out.plain == self.out.exact && self.at == self.chars.len();
        self.out.plain.push_str(plain);
        self.out.exact.push_str(exact);
        self.repeatable = true;
    }

    fn literal(&mut self, c: char) {
        let class = self.bracket(&self.range(c, c));
        self.emit(&class, true);
    }

    fn item(&mut self, next: char) -> Result<(), Error> {
        match next {
            c if self.flags.comments && c.is_ascii_whitespace() => {}
            '#' if self.flags.comments => while self.next().is_some_and(|c| c != '\n') {},
            '\\' => self.escape()?,
            '[' => {
                let class = self.class(0)?;
                let class = self.bracket(&class);
                self.emit(&class, true);
            }
            '(' => self.group()?,
            ')' => {
                self.flags = self.open.pop().ok_or_else(|| self.error("unmatched `)`"))?;
                self.emit(")", true);
            }
            '|' => self.emit("|", false),
            '.' if self.flags.dot_all => self.emit("(?s:.)", true),
            '.' if self.flags.unix_lines => self.emit(r"[^\n]", true),
            '.' => self.emit(r"[^\n\r\x{85}\x{2028}\x{2029}]", true),
            '^' if self.flags.multiline => self.anchor("(?mR:^)", r"(?:(?mR:^)(?!\z))"),
            '^' => self.emit(r"(?:\A)", true),
            '$' if self.flags.multiline => self.emit("(?mR:$)", true),
            '$' => self.anchor(r"(?:\z)", FINAL_BREAK),
            '*' | '+' | '?' | '{' => self.quantifier(next)?,
            other => self.literal(other),
        }
        Ok(())
    }

    fn quantifier(&mut self, first: char) -> Result<(), Error> {
        if !self.repeatable {
            return Err(self.error(&format!("`{first}` has nothing to repeat")));
        }
        let mut text = first.to_string();
        if first == '{' {
            let counts = self.until('}')?;
            let (least, most) = counts.split_once(',').unwrap_or((&counts, ""));
            match (least.parse::<u32>(), most.parse::<u32>()) {
                (Ok(least), Ok(most)) if least <= most => {}
                (Ok(_), _) if most.is_empty() => {}
                _ => return Err(self.error("illegal repetition")),
            }
            text = format!("{{{counts}}}");
        }
        if self.eat("?") {
            text.push('?');
        } else if self.eat("+") {
            text.push('+');
            self.out.backtracks = true;
        }
        self.emit(&text, false);
        Ok(())
    }

    fn group(&mut self) -> Result<(), Error> {
        if self.open.len() >= MAX_NESTING {
            return Err(self.error("groups are nested too deeply"));
        }
        self.open.push(self.flags);
        if let Some(opener) = ["?=", "?!", "?<=", "?<!", "?>"].into_iter().find(|opener| self.eat(opener)) {
            self.out.backtracks = true;
            self.emit(&format!("({opener}"), false);
        } else if self.eat("?<") {
            let name = Some(self.until('>')?);
            if self.out.groups.contains(&name) {
                return Err(self.error("two groups have this name"));
            }
            self.out.groups.push(name);
            self.emit("(", false);
        } else if self.eat("?") {
            self.inline_flags()?;
        } else {
            self.out.groups.push(None);
            self.emit("(", false);
        }
        Ok(())
    }

    fn inline_flags(&mut self) -> Result<(), Error> {
        let mut on = true;
        loop {
            match self.next() {
                Some('-') => on = false,
                Some('i') => self.flags.ignore_case = on,
                Some('u') => self.flags.unicode_case = on,
                Some('U') => (self.flags.unicode_classes, self.flags.unicode_case) = (on, on),
                Some('x') => self.flags.comments = on,
                Some('m') => self.flags.multiline = on,
                Some('s') => self.flags.dot_all = on,
                Some('d') => self.flags.unix_lines = on,
                Some(':') => {
                    self.emit("(?:", false);
                    return Ok(());
                }
                Some(')') => {
                    self.open.pop();
                    self.repeatable = false;
                    return Ok(());
                }
                _ => return Err(self.error("unknown inline flag")),
            }
        }
    }

    fn escape(&mut self) -> Result<(), Error> {
        match self.next().ok_or_else(|| self.error("the pattern ends with `\\`"))? {
            'Q' => self.quoted().into_iter().for_each(|c| self.literal(c)),
            c @ ('b' | 'B' | 'A' | 'z') => self.emit(&format!(r"(?:\{c})"), true),
            'Z' => self.anchor(r"(?:\z)", FINAL_BREAK),
            'G' => {
                self.out.backtracks = true;
                self.emit(r"\G", true);
            }
            'R' => self.emit(r"(?:\r\n|[\n-\r\x{85}\x{2028}\x{2029}])", true),
            'k' if self.eat("<") => {
                let name = Some(self.until('>')?);
                let index = self.out.groups.iter().position(|known| *known == name);
                let index = index.ok_or_else(|| self.error("no group has this name"))?;
                self.back_reference(index + 1);
            }
            digit @ '1'..='9' => {
                let mut number = digit as usize - '0' as usize;
                while let Some(digit) = self.peek().and_then(|c| c.to_digit(10))
                    && number * 10 + digit as usize <= self.out.groups.len()
                {
                    number = number * 10 + digit as usize;
                    self.at += 1;
                }
                self.back_reference(number);
            }
            other => match self.named_class(other)? {
                Some(class) => self.emit(&class, true),
                None => {
                    let c = self.escaped_char(other)?;
                    self.literal(c);
                }
            },
        }
        Ok(())
    }

    fn back_reference(&mut self, number: usize) {
        self.out.backtracks = true;
        self.emit(&format!(r"(?{}:\{number})", if self.flags.ignore_case { "i" } else { "" }), true);
    }
}
