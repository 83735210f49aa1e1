//! Expressions, references and assignment.

use super::Renderer;
use crate::ast::{Expr, Operator, Prepared, Reference, STAGE_VARIABLES, Step};
use crate::budget::Flow;
use crate::methods::Method;
use crate::number;
use crate::value::{Entries, ListKind, MapKind, Text, Value};

impl<'a> Renderer<'a> {
    pub(super) fn evaluate(&mut self, expr: &'a Expr) -> Flow<Value<'a>> {
        match expr {
            Expr::Null => Ok(Value::Null),
            Expr::Bool(value) => Ok(Value::Bool(*value)),
            Expr::Int(value) => Ok(Value::Int(*value)),
            Expr::Double(value) => Ok(Value::Double(*value)),
            Expr::Big(digits) => Ok(Value::Big(Text::Borrowed(digits))),
            Expr::Text(text) => Ok(Value::str(text)),
            Expr::Reference(reference) => self.deeper(|renderer| renderer.reference(reference)),
            Expr::Interpolated(nodes) => {
                let mut text = String::with_capacity(64);
                self.nodes(nodes, &mut text)?;
                self.heap.text(&text)
            }
            Expr::List(items) => self.deeper(|renderer| renderer.list_literal(items)),
            Expr::Map(entries) => self.deeper(|renderer| renderer.map_literal(entries)),
            Expr::Range(ends) => self.range(ends),
            Expr::Not(inner) => self.deeper(|renderer| Ok(Value::Bool(!renderer.holds(inner)?))),
            Expr::Chain(first, rest) => self.deeper(|renderer| renderer.chain(first, rest)),
        }
    }

    /// Velocity 1.7's truth: a reference holds unless it is `false`, while other literals and sums never do.
    pub(super) fn holds(&mut self, expr: &'a Expr) -> Flow<bool> {
        self.heap.meter.steps(1)?;
        Ok(match self.evaluate(expr)? {
            Value::Bool(value) => value,
            _ => matches!(expr, Expr::Reference(_)),
        })
    }

    fn list_literal(&mut self, items: &'a [Expr]) -> Flow<Value<'a>> {
        let items = items.iter().map(|item| self.evaluate(item)).collect::<Flow<_>>()?;
        self.heap.list(ListKind::Plain, items)
    }

    fn map_literal(&mut self, pairs: &'a [(Expr, Expr)]) -> Flow<Value<'a>> {
        let mut entries = Entries::default();
        for (key, value) in pairs {
            let key = self.evaluate(key)?;
            self.heap.meter.scan(key.weight())?;
            entries.insert(key, self.evaluate(value)?);
        }
        self.heap.map(MapKind::Plain, entries)
    }

    fn range(&mut self, [from, to]: &'a [Expr; 2]) -> Flow<Value<'a>> {
        let (from, to) = (self.evaluate(from)?, self.evaluate(to)?);
        self.heap.meter.scan(from.weight() + to.weight())?;
        let (Some(from), Some(to)) = (from.as_long(), to.as_long()) else { return Ok(Value::Null) };
        let (from, to) = (i64::from(from as i32), i64::from(to as i32));
        let length = (to - from).abs() + 1;
        self.heap.reserve(length as usize)?;
        let items = (0..length).map(|index| Value::Int(from + index * (to - from).signum())).collect();
        self.heap.list(ListKind::Plain, items)
    }

    fn chain(&mut self, first: &'a Expr, rest: &'a [(Operator, Expr)]) -> Flow<Value<'a>> {
        if let Some((operator @ (Operator::And | Operator::Or), _)) = rest.first() {
            let decisive = *operator == Operator::Or;
            for operand in std::iter::once(first).chain(rest.iter().map(|(_, operand)| operand)) {
                if self.holds(operand)? == decisive {
                    return Ok(Value::Bool(decisive));
                }
            }
            return Ok(Value::Bool(!decisive));
        }
        let mut left = self.evaluate(first)?;
        for (operator, operand) in rest {
            let right = self.evaluate(operand)?;
            left = self.apply(*operator, &left, &right)?;
        }
        Ok(left)
    }

    fn apply(&mut self, operator: Operator, left: &Value<'a>, right: &Value<'a>) -> Flow<Value<'a>> {
        self.heap.meter.scan(left.weight() + right.weight())?;
        match operator {
            Operator::Add if matches!(left, Value::Str(_)) || matches!(right, Value::Str(_)) => {
                let mut text = String::new();
                self.print(left, &mut text)?;
                self.print(right, &mut text)?;
                self.heap.text(&text)
            }
            _ if operator.is_arithmetic() => number::calculate(operator, left, right),
            Operator::Equal | Operator::NotEqual => {
                Ok(Value::Bool(self.loosely_equal(left, right)? == (operator == Operator::Equal)))
            }
            _ => Ok(Value::Bool(number::compare(left, right).is_some_and(|ordering| operator.accepts(ordering)))),
        }
    }

    /// `==`: numbers by value, like types by `equals`, and anything else by how it prints.
    fn loosely_equal(&mut self, left: &Value<'a>, right: &Value<'a>) -> Flow<bool> {
        if let Some(ordering) = number::compare(left, right) {
            return Ok(ordering.is_eq());
        }
        match (left, right) {
            (Value::Null, _) | (_, Value::Null) => Ok(left == right),
            _ if std::mem::discriminant(left) == std::mem::discriminant(right) => self.equal(left, right),
            // The usual test for absence, which need not print a whole body.
            (Value::List(_), Value::Str(text)) if text.is_empty() => Ok(false),
            (Value::Map(map), Value::Str(text)) if text.is_empty() => Ok(self.heap.maps[*map].kind.is_of_context()),
            _ => Ok(*self.text_of(left)? == *self.text_of(right)?),
        }
    }

    /// Java's `equals`.
    pub(crate) fn equal(&mut self, left: &Value<'a>, right: &Value<'a>) -> Flow<bool> {
        self.heap.meter.scan(left.weight().min(right.weight()))?;
        if left == right {
            return Ok(true);
        }
        let pairs: Option<Vec<_>> = match (left, right) {
            (Value::List(left), Value::List(right)) | (Value::Entry(_, left), Value::Entry(_, right)) => {
                let (left, right) = (&self.heap.lists[*left].items, &self.heap.lists[*right].items);
                self.heap.meter.steps(left.len())?;
                (left.len() == right.len()).then(|| left.iter().cloned().zip(right.iter().cloned()).collect())
            }
            (Value::Map(left), Value::Map(right)) => {
                let (left, right) = (&self.heap.maps[*left].entries, &self.heap.maps[*right].entries);
                left.keys().try_for_each(|key| self.heap.meter.scan(key.weight()))?;
                let pairs = left.iter().map(|(key, value)| Some((value.clone(), right.get(key)?.clone())));
                pairs.collect::<Option<_>>().filter(|_| left.len() == right.len())
            }
            _ => None,
        };
        let Some(pairs) = pairs else { return Ok(false) };
        self.heap.reserve(2 * pairs.len())?;
        for (left, right) in &pairs {
            if !self.deeper(|renderer| renderer.equal(left, right))? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// On AWS a reference that comes to null, at any step, is the empty string.
    pub(super) fn reference(&mut self, reference: &'a Reference) -> Flow<Value<'a>> {
        Ok(match self.follow(reference, &reference.steps)? {
            Value::Null => Value::EMPTY,
            value => value,
        })
    }

    #[inline]
    fn follow(&mut self, reference: &'a Reference, steps: &'a [Step]) -> Flow<Value<'a>> {
        self.at = reference.at;
        if matches!(self.variables[reference.variable], Value::StageVariables) {
            self.variables[STAGE_VARIABLES] = self.stage_variables()?;
        }
        // Leading map properties, the commonest steps, are walked without copying a value.
        let (mut found, mut steps) = (&self.variables[reference.variable], steps);
        while let (Value::Map(map), [Step::Property(name, getter), rest @ ..]) = (found, steps)
            && *getter != Method::GetClass
        {
            self.heap.meter.scan(name.len())?;
            let Some(member) = self.heap.maps[*map].named(name) else { break };
            (found, steps) = (member, rest);
        }
        if steps.is_empty() { Ok(found.clone()) } else { self.take_steps(reference.at, found.clone(), steps) }
    }

    fn take_steps(&mut self, at: usize, mut value: Value<'a>, steps: &'a [Step]) -> Flow<Value<'a>> {
        for step in steps {
            if matches!(value, Value::Null) {
                break;
            }
            self.heap.meter.steps(1)?;
            value = match step {
                Step::Property(name, getter) => self.property(&value, name, *getter)?,
                Step::Index(index) => {
                    let index = self.index(&value, index)?;
                    self.at = at;
                    self.call(&value, Method::Get, &[index], &Prepared::Nothing)?
                }
                Step::Call(call) if call.arguments.len() == 1 => {
                    let argument = self.evaluate(&call.arguments[0])?;
                    self.at = at;
                    self.call(&value, call.method, std::slice::from_ref(&argument), &call.prepared)?
                }
                Step::Call(call) => {
                    self.heap.meter.steps(call.arguments.len())?;
                    let mut arguments = Vec::with_capacity(call.arguments.len());
                    for argument in &call.arguments {
                        arguments.push(self.evaluate(argument)?);
                    }
                    self.at = at;
                    self.call(&value, call.method, &arguments, &call.prepared)?
                }
            };
        }
        Ok(value)
    }

    fn property(&mut self, owner: &Value<'a>, name: &'a str, getter: Method) -> Flow<Value<'a>> {
        self.heap.meter.scan(name.len())?;
        match owner {
            Value::Map(map) if getter != Method::GetClass => self.heap.member(*map, name),
            Value::Context => self.context_member(name),
            _ => self.call(owner, getter, &[], &Prepared::Nothing),
        }
    }

    /// A negative index counts from the end of a list.
    fn index(&mut self, owner: &Value<'a>, index: &'a Expr) -> Flow<Value<'a>> {
        Ok(match (owner, self.evaluate(index)?) {
            (Value::List(_), Value::Int(index @ ..0)) => Value::Int(index + self.length(owner) as i64),
            (_, index) => index,
        })
    }

    pub(super) fn assign(&mut self, target: &'a Reference, value: &'a Expr) -> Flow {
        let value = self.evaluate(value)?;
        if matches!(value, Value::Null) {
            return Ok(());
        }
        let Some((last, path)) = target.steps.split_last() else {
            self.variables[target.variable] = value;
            return Ok(());
        };
        let owner = self.follow(target, path)?;
        let key = match last {
            Step::Property(name, _) => Value::str(name),
            Step::Index(index) => self.index(&owner, index)?,
            Step::Call(_) => return Ok(()),
        };
        let method = if matches!(owner, Value::List(_)) { Method::Set } else { Method::Put };
        self.at = target.at;
        self.call(&owner, method, &[key, value], &Prepared::Nothing).map(drop)
    }
}
