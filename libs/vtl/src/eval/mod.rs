//! The interpreter: one [`Renderer`] for each render.

mod context;
mod expression;
mod print;

use crate::ast::{Block, Expr, FOREACH, Node, Slot, VELOCITY_COUNT, VELOCITY_HAS_NEXT};
use crate::budget::{Budget, Flow, Halt, Meter};
use crate::methods::Caches;
use crate::value::{Heap, Value};
use crate::{Host, Overrides, ParseError, RenderError, Template};

/// AWS's quota for the passes of one `#foreach`.
const MAX_PASSES: usize = 1000;
/// Velocity's `directive.define.max.depth`.
const MAX_BLOCK_RECURSION: usize = 2;

/// The state behind one `$foreach`.
pub(crate) struct Loop {
    pub index: usize,
    pub has_next: bool,
    pub parent: Option<usize>,
}

pub(crate) struct Renderer<'a> {
    pub heap: Heap<'a>,
    pub host: &'a dyn Host,
    pub loops: Vec<Loop>,
    pub caches: Caches<'a>,
    overrides: &'a Overrides,
    /// The map of the members of `$context` that have been read so far.
    context: Option<usize>,
    variables: Vec<Value<'a>>,
    open_blocks: Vec<&'a Block>,
    /// Where in the template the latest reference or loop starts.
    at: usize,
}

pub(crate) fn render(
    template: &Template,
    host: &dyn Host,
    overrides: &mut Overrides,
    budget: &Budget,
) -> Result<String, RenderError> {
    let mut variables = Vec::with_capacity(template.variables);
    variables.extend([Value::Input, Value::Util, Value::Context, Value::StageVariables]);
    variables.resize(template.variables, Value::Null);
    let mut renderer = Renderer {
        heap: Heap { lists: Vec::with_capacity(16), maps: Vec::with_capacity(16), meter: Meter::new(budget) },
        host,
        loops: Vec::new(),
        caches: Caches::default(),
        overrides,
        context: None,
        variables,
        open_blocks: Vec::new(),
        at: 0,
    };
    let mut out = String::with_capacity(template.source.len() + 256);
    let finished = match renderer.nodes(&template.nodes, &mut out) {
        Err(Halt::Error(error)) => Err(Halt::Error(error)),
        _ => renderer.changed_overrides(),
    };
    let at = renderer.at;
    match finished {
        Ok(Some(changed)) => *overrides = changed,
        Ok(None) | Err(Halt::Break(_) | Halt::Stop) => {}
        Err(Halt::Error(mut error)) => {
            let (RenderError::MalformedBody(message) | RenderError::Budget(message) | RenderError::Failed(message)) =
                &mut *error;
            *message = ParseError::at(&template.source, at, message.as_str()).to_string();
            return Err(*error);
        }
    }
    Ok(out)
}

impl<'a> Renderer<'a> {
    /// Does `work` one level deeper, at the cost of a step.
    #[inline]
    pub(crate) fn deeper<T>(&mut self, work: impl FnOnce(&mut Self) -> Flow<T>) -> Flow<T> {
        self.heap.meter.steps(1)?;
        self.heap.meter.enter()?;
        let result = work(self);
        self.heap.meter.leave();
        result
    }

    fn nodes(&mut self, nodes: &'a [Node], out: &mut String) -> Flow {
        self.deeper(|renderer| nodes.iter().try_for_each(|node| renderer.node(node, out)))
    }

    fn node(&mut self, node: &'a Node, out: &mut String) -> Flow {
        self.heap.meter.steps(1)?;
        match node {
            Node::Text(text) => self.heap.meter.write(out, text),
            Node::Print(reference) => {
                let value = self.reference(reference)?;
                self.print(&value, out)
            }
            Node::Set(target, value) => self.assign(target, value),
            Node::If { branches, otherwise } => {
                for (condition, body) in branches {
                    if self.holds(condition)? {
                        return self.nodes(body, out);
                    }
                }
                self.nodes(otherwise, out)
            }
            Node::Foreach { at, variable, items, body } => self.foreach(*at, *variable, items, body, out),
            Node::Define(variable, block) => {
                self.variables[*variable] = Value::Block(block);
                Ok(())
            }
            Node::Break(None) => Err(Halt::Break(None)),
            Node::Break(Some(scope)) => Err(match self.evaluate(scope)? {
                Value::Loop(id) => Halt::Break(Some(id)),
                _ => Halt::failed("the argument of `#break` must be a `$foreach`"),
            }),
            Node::Stop => Err(Halt::Stop),
            Node::Load { at } => {
                self.at = *at;
                Err(Halt::failed("`#include` and `#parse` are not available"))
            }
        }
    }

    fn block(&mut self, block: &'a Block, out: &mut String) -> Flow {
        if self.open_blocks.iter().filter(|open| std::ptr::eq(**open, block)).count() >= MAX_BLOCK_RECURSION {
            return self.heap.meter.write(out, &block.reference);
        }
        self.open_blocks.push(block);
        let result = self.nodes(&block.body, out);
        self.open_blocks.pop();
        match result {
            Err(Halt::Break(None)) => Ok(()),
            other => other,
        }
    }

    fn foreach(&mut self, at: usize, variable: Slot, items: &'a Expr, body: &'a [Node], out: &mut String) -> Flow {
        self.at = at;
        let items = match self.evaluate(items)? {
            Value::Context => Value::Map(self.whole_context()?),
            other => other,
        };
        let saved =
            [variable, FOREACH, VELOCITY_COUNT, VELOCITY_HAS_NEXT].map(|slot| (slot, self.variables[slot].clone()));
        let parent = if let Value::Loop(parent) = self.variables[FOREACH] { Some(parent) } else { None };
        let id = self.loops.len();
        self.heap.meter.allocate(2 * size_of::<Loop>())?;
        self.loops.push(Loop { index: 0, has_next: false, parent });
        self.variables[FOREACH] = Value::Loop(id);
        let result = self.passes(id, variable, &items, body, out);
        for (slot, value) in saved {
            self.variables[slot] = value;
        }
        match result {
            Err(Halt::Break(target)) if target.is_none_or(|target| target == id) => Ok(()),
            other => other,
        }
    }

    fn passes(&mut self, id: usize, variable: Slot, items: &Value<'a>, body: &'a [Node], out: &mut String) -> Flow {
        let length = self.length(items);
        for index in 0..length.min(MAX_PASSES) {
            let item = match *items {
                Value::Iterator(list) => self.heap.lists[list].items.pop(),
                _ if self.length(items) != length => {
                    return Err(Halt::failed("a collection changed size during a `#foreach` over it"));
                }
                Value::List(list) => self.heap.lists[list].items.get(index).cloned(),
                Value::Map(map) => self.heap.maps[map].entries.get_index(index).map(|(_, value)| value.clone()),
                _ => None,
            };
            let Some(item) = item else { break };
            let has_next = index + 1 < length;
            (self.loops[id].index, self.loops[id].has_next) = (index, has_next);
            self.variables[VELOCITY_COUNT] = Value::count(index + 1);
            self.variables[VELOCITY_HAS_NEXT] = Value::Bool(has_next);
            self.variables[variable] = item;
            self.nodes(body, out)?;
        }
        Ok(())
    }

    fn length(&self, items: &Value<'a>) -> usize {
        match *items {
            Value::List(list) | Value::Iterator(list) => self.heap.lists[list].items.len(),
            Value::Map(map) => self.heap.maps[map].entries.len(),
            _ => 0,
        }
    }
}
