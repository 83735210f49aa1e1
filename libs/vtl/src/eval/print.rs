//! Values as text: Java's `toString`, and JSON.

use super::Renderer;
use crate::budget::{Flow, Meter};
use crate::number::double_text;
use crate::scan;
use crate::value::{ListKind, Text, Value};

impl<'a> Renderer<'a> {
    pub(crate) fn text_of(&mut self, value: &Value<'a>) -> Flow<Text<'a>> {
        if let Value::Str(text) = value {
            return Ok(text.clone());
        }
        let mut text = String::new();
        self.print(value, &mut text)?;
        Ok(Text::Shared(text.into()))
    }

    pub(crate) fn json_of(&mut self, value: &Value<'a>) -> Flow<Value<'a>> {
        let mut text = String::with_capacity(1024);
        self.print_json(value, &mut text)?;
        self.heap.text(&text)
    }

    pub(crate) fn print(&mut self, value: &Value<'a>, out: &mut String) -> Flow {
        let meter = &mut self.heap.meter;
        match value {
            Value::Str(text) | Value::Big(text) => meter.write(out, text),
            Value::Null => meter.write(out, "null"),
            Value::Bool(value) => meter.write(out, if *value { "true" } else { "false" }),
            Value::Int(number) => meter.write(out, itoa::Buffer::new().format(*number)),
            Value::Double(number) => meter.write(out, &double_text(*number)),
            Value::Char(c) => meter.write(out, c.encode_utf8(&mut [0; 4])),
            Value::Class(name) => meter.write(out, &format!("class {name}")),
            Value::Loop(_) => meter.write(out, "{}"),
            Value::Block(block) => self.block(block, out),
            Value::List(list) if self.heap.lists[*list].kind == ListKind::Json => self.print_json(value, out),
            Value::List(list) => self.print_items(*list, ["[", ", ", "]"], Self::print, out),
            Value::Entry(_, pair) => self.print_items(*pair, ["", "=", ""], Self::print, out),
            Value::Map(map) if !self.heap.maps[*map].kind.is_of_context() => self.print_entries(*map, false, out),
            _ => Ok(()),
        }
    }

    fn print_json(&mut self, value: &Value<'a>, out: &mut String) -> Flow {
        match value {
            Value::List(list) => self.print_items(*list, ["[", ",", "]"], Self::print_json, out),
            Value::Map(map) => self.print_entries(*map, true, out),
            Value::Double(number) if number.is_infinite() => self.print(&Value::Null, out),
            Value::Null | Value::Bool(_) | Value::Int(_) | Value::Double(_) | Value::Big(_) => self.print(value, out),
            _ => self.print_quoted(value, out),
        }
    }

    fn print_quoted(&mut self, value: &Value<'a>, out: &mut String) -> Flow {
        let text = self.text_of(value)?;
        quote(&text, &mut self.heap.meter, out)
    }

    fn print_items(
        &mut self,
        list: usize,
        [open, between, close]: [&str; 3],
        print: fn(&mut Self, &Value<'a>, &mut String) -> Flow,
        out: &mut String,
    ) -> Flow {
        self.heap.meter.write(out, open)?;
        let mut index = 0;
        while let Some(item) = self.heap.lists[list].items.get(index).cloned() {
            self.heap.meter.write(out, if index > 0 { between } else { "" })?;
            self.deeper(|renderer| print(renderer, &item, out))?;
            index += 1;
        }
        self.heap.meter.write(out, close)
    }

    fn print_entries(&mut self, map: usize, json: bool, out: &mut String) -> Flow {
        self.heap.meter.write(out, "{")?;
        let mut index = 0;
        while let Some((key, value)) = self.heap.maps[map].entries.get_index(index) {
            let meter = &mut self.heap.meter;
            if index > 0 {
                if json { meter.write(out, ",") } else { meter.write(out, ", ") }?;
            }
            index += 1;
            // Most members are strings or integers, which need no copy and no recursion.
            if let (true, Value::Str(key), Value::Str(_) | Value::Int(_)) = (json, key, value) {
                meter.steps(1)?;
                quote(key, meter, out)?;
                meter.write(out, ":")?;
                match value {
                    Value::Str(text) => quote(text, meter, out)?,
                    Value::Int(number) => meter.write(out, itoa::Buffer::new().format(*number))?,
                    _ => {}
                }
                continue;
            }
            let (key, value) = (key.clone(), value.clone());
            self.deeper(|renderer| {
                if json { renderer.print_quoted(&key, out) } else { renderer.print(&key, out) }?;
                renderer.heap.meter.write(out, if json { ":" } else { "=" })?;
                if json { renderer.print_json(&value, out) } else { renderer.print(&value, out) }
            })?;
        }
        self.heap.meter.write(out, "}")
    }
}

#[inline(always)]
fn quote(text: &str, meter: &mut Meter, out: &mut String) -> Flow {
    if !scan::is_plain_ascii(text) {
        return quote_with_escapes(text, meter, out);
    }
    meter.extend(out, text.len() + 2)?;
    out.push('"');
    out.push_str(text);
    out.push('"');
    Ok(())
}

fn quote_with_escapes(text: &str, meter: &mut Meter, out: &mut String) -> Flow {
    meter.write(out, "\"")?;
    let mut from = 0;
    for (at, c) in text.char_indices() {
        if matches!(c, '"' | '\\' | '\0'..' ' | '\u{7f}'..='\u{9f}' | '\u{2000}'..='\u{20ff}') {
            meter.write(out, &text[from..at])?;
            crate::methods::escape_char(c, meter, out)?;
            from = at + c.len_utf8();
        }
    }
    meter.write(out, &text[from..])?;
    meter.write(out, "\"")
}
