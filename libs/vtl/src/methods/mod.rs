//! Method calls. A call that matches no Java signature gives null, and one that would throw fails the render.

mod collection;
mod format;
mod input;
mod names;
mod scalar;
mod string;
mod util;

use portico_java_regex::JavaRegex;

use crate::ast::Prepared;
use crate::budget::{Flow, Halt};
use crate::eval::Renderer;
use crate::value::{ListKind, Value};
pub(crate) use names::Method;
pub(crate) use util::escape_char;

/// What a render works out at most once.
#[derive(Default)]
pub(crate) struct Caches<'a> {
    document: Option<Value<'a>>,
    params: Option<Value<'a>>,
    /// The latest pattern that was not a literal.
    regex: Option<JavaRegex>,
}

/// What a `void` method returns.
const VOID: Value<'static> = Value::EMPTY;

/// Checks an index that must be below `end`.
fn below(index: i64, end: usize) -> Flow<usize> {
    let checked = usize::try_from(index).ok().filter(|index| *index < end);
    checked.ok_or_else(|| Halt::failed(format!("index {index} is out of bounds")))
}

fn position<'a>(found: Option<usize>) -> Value<'a> {
    found.map_or(Value::Int(-1), Value::count)
}

impl<'a> Renderer<'a> {
    pub(crate) fn call(
        &mut self,
        receiver: &Value<'a>,
        method: Method,
        arguments: &[Value<'a>],
        prepared: &Prepared,
    ) -> Flow<Value<'a>> {
        self.heap.meter.scan(arguments.iter().map(Value::weight).sum())?;
        match (receiver, method, arguments) {
            (_, Method::ToString, []) => self.text_of(receiver).map(Value::Str),
            (_, Method::Equals, [other]) => self.equal(receiver, other).map(Value::Bool),
            (_, Method::GetClass, []) => Ok(self.class_of(receiver).map_or(Value::Null, Value::Class)),
            (Value::Class(name), Method::GetName, []) => Ok(Value::str(name)),
            (Value::Str(text), ..) => self.string_method(text, method, arguments, prepared),
            (Value::List(list), ..) => self.list_method(*list, method, arguments),
            (Value::Map(map), ..) => self.map_method(*map, method, arguments),
            (Value::Input, ..) => self.input_method(method, arguments, prepared),
            (Value::Util, _, [Value::Str(text)]) => self.util_method(method, text),
            (Value::Context, Method::Get, [Value::Str(name)]) => self.context_member(name),
            (Value::Context, ..) => self.whole_context().and_then(|map| self.map_method(map, method, arguments)),
            (Value::Loop(id), _, []) => Ok(self.loop_method(*id, method)),
            (Value::Entry(..) | Value::Iterator(_), ..) => self.cursor_method(receiver, method, arguments),
            _ => self.scalar_method(receiver, method, arguments),
        }
    }

    fn class_of(&self, value: &Value<'a>) -> Option<&'static str> {
        Some(match value {
            Value::Bool(_) => "java.lang.Boolean",
            Value::Int(number) if i32::try_from(*number).is_ok() => "java.lang.Integer",
            Value::Int(_) => "java.lang.Long",
            Value::Double(_) => "java.lang.Double",
            Value::Big(digits) if digits.contains('.') => "java.math.BigDecimal",
            Value::Big(_) => "java.math.BigInteger",
            Value::Char(_) => "java.lang.Character",
            Value::Str(_) => "java.lang.String",
            Value::List(list) if self.heap.lists[*list].kind == ListKind::Json => "net.minidev.json.JSONArray",
            Value::List(_) => "java.util.ArrayList",
            Value::Map(_) => "java.util.LinkedHashMap",
            _ => return None,
        })
    }

    fn loop_method(&self, id: usize, method: Method) -> Value<'a> {
        let state = &self.loops[id];
        match method {
            Method::GetIndex => Value::count(state.index),
            Method::GetCount => Value::count(state.index + 1),
            Method::HasNext | Method::GetHasNext => Value::Bool(state.has_next),
            Method::IsFirst | Method::GetFirst => Value::Bool(state.index == 0),
            Method::IsLast | Method::GetLast => Value::Bool(!state.has_next),
            Method::GetParent => state.parent.map_or(Value::Null, Value::Loop),
            Method::GetTopmost => {
                let outward = std::iter::successors(Some(id), |id| self.loops[*id].parent);
                Value::Loop(outward.take(crate::Budget::default().depth).last().unwrap_or(id))
            }
            _ => Value::Null,
        }
    }
}
