//! Evaluates a path against a document.

use std::cmp::Ordering;

use super::{Document, Filter, Found, JsonPath, Operand, Segment, Shape, scalar_shape};
use crate::ast::Operator;
use crate::budget::{Flow, Halt, Meter};

struct Walk<'w, 'd, D: Document<'d>> {
    document: &'w D,
    root: &'d D::Node,
    meter: &'w mut Meter,
}

type Results<'d, N> = Vec<Found<&'d N>>;

impl JsonPath {
    pub(crate) fn evaluate<'d, D: Document<'d>>(
        &self,
        document: &D,
        root: &'d D::Node,
        meter: &mut Meter,
    ) -> Flow<Found<&'d D::Node>> {
        Walk { document, root, meter }.path(self, root, true)
    }
}

impl<'d, D: Document<'d>> Walk<'_, 'd, D> {
    /// Indexing what is not an array fails where `strict`, which lasts while the path has led to one place.
    fn path(&mut self, path: &JsonPath, mut node: &'d D::Node, strict: bool) -> Flow<Found<&'d D::Node>> {
        let mut segments = path.segments.as_slice();
        // Most paths are only names, which need neither recursion nor a list of results.
        while let [Segment::Name(name), rest @ ..] = segments
            && let Some(member) = self.document.member(node, name)
        {
            self.meter.scan(name.len())?;
            (node, segments) = (member, rest);
        }
        if path.definite && segments.is_empty() {
            return Ok(Found::Node(node));
        }
        let mut results = Vec::new();
        self.visit(segments, node, strict, &mut results)?;
        Ok(if path.definite { results.pop().unwrap_or(Found::Nothing) } else { Found::Several(results) })
    }

    fn visit(&mut self, segments: &[Segment], node: &'d D::Node, strict: bool, out: &mut Results<'d, D::Node>) -> Flow {
        self.meter.steps(1)?;
        let Some((segment, rest)) = segments.split_first() else {
            out.push(Found::Node(node));
            return self.meter.allocate(2 * size_of::<Found<&D::Node>>());
        };
        self.meter.enter()?;
        match segment {
            Segment::Descend => {
                // Jayway applies a filter to each container once, not again to the items of an array.
                if !matches!((rest.first(), self.document.shape(node)), (Some(Segment::Filter(_)), Shape::Array(_))) {
                    self.visit(rest, node, false, out)?;
                }
                for child in self.children(node)? {
                    if matches!(self.document.shape(child), Shape::Array(_) | Shape::Object) {
                        self.visit(segments, child, false, out)?;
                    }
                }
            }
            Segment::Length
                if rest.is_empty() && matches!(self.document.shape(node), Shape::Array(_) | Shape::Object) =>
            {
                self.meter.allocate(2 * size_of::<Found<&D::Node>>())?;
                out.push(Found::Count(self.children(node)?.len() as i64));
            }
            Segment::Length => {}
            Segment::Names(names) if rest.is_empty() => self.merge(names, node, out)?,
            _ => {
                let one = matches!(segment, Segment::Name(_) | Segment::Indexes(_));
                for next in self.step(segment, node, strict)? {
                    self.visit(rest, next, strict && one, out)?;
                }
            }
        }
        self.meter.leave();
        Ok(())
    }

    fn merge(&mut self, names: &[String], node: &'d D::Node, out: &mut Results<'d, D::Node>) -> Flow {
        if matches!(self.document.shape(node), Shape::Object) {
            self.meter.allocate(names.iter().map(|name| name.len() + 64).sum())?;
            let members = names.iter().filter_map(|name| Some((name.clone(), self.document.member(node, name)?)));
            out.push(Found::Members(members.collect()));
        }
        Ok(())
    }

    fn children(&mut self, node: &'d D::Node) -> Flow<Vec<&'d D::Node>> {
        let children = match self.document.shape(node) {
            Shape::Array(items) => items.iter().collect(),
            _ => self.document.values(node),
        };
        self.meter.steps(children.len())?;
        Ok(children)
    }

    fn step(&mut self, segment: &Segment, node: &'d D::Node, strict: bool) -> Flow<Vec<&'d D::Node>> {
        let item = |items: &'d [D::Node], index: i64| items.get(usize::try_from(index).ok()?);
        Ok(match (segment, self.document.shape(node)) {
            (Segment::Name(name), _) => {
                self.meter.scan(name.len())?;
                self.document.member(node, name).into_iter().collect()
            }
            (Segment::Names(names), _) => {
                names.iter().try_for_each(|name| self.meter.scan(name.len()))?;
                names.iter().filter_map(|name| self.document.member(node, name)).collect()
            }
            (Segment::Wildcard, _) => self.children(node)?,
            (Segment::Indexes(indexes), Shape::Array(items)) => {
                self.meter.steps(indexes.len())?;
                indexes.iter().filter_map(|index| item(items, *index)).collect()
            }
            (Segment::FromEnd(back), Shape::Array(items)) => {
                item(items, items.len() as i64 - back).into_iter().collect()
            }
            (Segment::Slice(from, to), Shape::Array(items)) => {
                let length = items.len() as i64;
                let clamp = |index: i64| (if index < 0 { index + length } else { index }).clamp(0, length) as usize;
                items.get(clamp(from.unwrap_or(0))..clamp(to.unwrap_or(length))).into_iter().flatten().collect()
            }
            (Segment::Filter(filter), Shape::Array(items)) => {
                let mut kept = Vec::new();
                for item in items {
                    kept.extend(self.holds(filter, item)?.then_some(item));
                }
                kept
            }
            (Segment::Filter(filter), Shape::Object) => self.holds(filter, node)?.then_some(node).into_iter().collect(),
            (_, shape) if strict && !matches!(shape, Shape::Null) => {
                return Err(Halt::failed("the JSONPath indexes or filters something that is not an array"));
            }
            _ => Vec::new(),
        })
    }

    fn holds(&mut self, filter: &Filter, node: &'d D::Node) -> Flow<bool> {
        self.meter.steps(1)?;
        match filter {
            Filter::Any(parts) | Filter::All(parts) => {
                let decisive = matches!(filter, Filter::Any(_));
                for part in parts {
                    if self.holds(part, node)? == decisive {
                        return Ok(decisive);
                    }
                }
                Ok(!decisive)
            }
            Filter::Exists(operand, wanted) => Ok(self.operand(operand, node)?.is_some() == *wanted),
            Filter::Matches(operand, regex) => match self.operand(operand, node)? {
                Some(Shape::Text(text)) => self.meter.timed(|| regex.matches(text)),
                Some(Shape::Integer(number)) => self.meter.timed(|| regex.matches(&number.to_string())),
                _ => Ok(false),
            },
            Filter::Compare(left, operator, right) => match (self.operand(left, node)?, self.operand(right, node)?) {
                (Some(left), Some(right)) => {
                    Ok(order(&left, &right).map_or(*operator == Operator::NotEqual, |order| operator.accepts(order)))
                }
                _ => Ok(false),
            },
        }
    }

    fn operand<'o>(&mut self, operand: &'o Operand, node: &'d D::Node) -> Flow<Option<Shape<'o, D::Node>>>
    where
        'd: 'o,
    {
        let found = match operand {
            Operand::Literal(literal) => return Ok(Some(scalar_shape(literal))),
            Operand::Current(path) => self.path(path, node, false)?,
            Operand::Root(path) => self.path(path, self.root, false)?,
        };
        let shape = match found {
            Found::Node(node) => self.document.shape(node),
            Found::Count(count) => Shape::Integer(count),
            Found::Several(all) if all.is_empty() => return Ok(None),
            Found::Nothing => return Ok(None),
            _ => Shape::Object,
        };
        if let Shape::Text(text) = shape {
            self.meter.scan(text.len())?;
        }
        Ok(Some(shape))
    }
}

/// A string that spells a number compares with numbers.
fn order<N>(left: &Shape<'_, N>, right: &Shape<'_, N>) -> Option<Ordering> {
    let number = |shape: &Shape<'_, N>| match shape {
        Shape::Integer(number) => Some(*number as f64),
        Shape::Number(number) => Some(*number),
        Shape::Text(text) => text.parse().ok(),
        _ => None,
    };
    match (left, right) {
        (Shape::Null, Shape::Null) => Some(Ordering::Equal),
        (Shape::Bool(left), Shape::Bool(right)) => Some(left.cmp(right)),
        (Shape::Text(left), Shape::Text(right)) => Some(left.cmp(right)),
        (Shape::Integer(left), Shape::Integer(right)) => Some(left.cmp(right)),
        _ => number(left)?.partial_cmp(&number(right)?),
    }
}
