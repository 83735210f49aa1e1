//! The parsed form of a template. Each `at` is a byte offset into the source.

use portico_java_regex::JavaRegex;

use crate::JsonPath;
use crate::methods::Method;
use crate::value::Value;

/// The index of a variable.
pub(crate) type Slot = usize;

/// The variables that the engine sets, in slot order.
pub(crate) const BUILT_INS: [&str; 7] =
    ["input", "util", "context", "stageVariables", "foreach", "velocityCount", "velocityHasNext"];
pub(crate) const STAGE_VARIABLES: Slot = 3;
pub(crate) const FOREACH: Slot = 4;
pub(crate) const VELOCITY_COUNT: Slot = 5;
pub(crate) const VELOCITY_HAS_NEXT: Slot = 6;

#[derive(Debug)]
pub(crate) enum Node {
    Text(String),
    Print(Reference),
    Set(Reference, Expr),
    If {
        branches: Vec<(Expr, Vec<Node>)>,
        otherwise: Vec<Node>,
    },
    Foreach {
        at: usize,
        variable: Slot,
        items: Expr,
        body: Vec<Node>,
    },
    Define(Slot, Block),
    Break(Option<Expr>),
    Stop,
    /// `#include` or `#parse`, which fail when they are reached.
    Load {
        at: usize,
    },
}

/// The body of a `#define`.
#[derive(Debug)]
pub(crate) struct Block {
    /// What prints in its place when it recurses too far.
    pub reference: String,
    pub body: Vec<Node>,
}

#[derive(Debug)]
pub(crate) struct Reference {
    pub at: usize,
    pub variable: Slot,
    pub steps: Vec<Step>,
}

#[derive(Debug)]
pub(crate) enum Step {
    /// `.name`, and the getter that the name stands for on something other than a map.
    Property(Box<str>, Method),
    Index(Expr),
    Call(Call),
}

#[derive(Debug)]
pub(crate) struct Call {
    pub method: Method,
    pub arguments: Vec<Expr>,
    pub prepared: Prepared,
}

/// A call's first argument, compiled ahead because it is a literal.
#[derive(Debug)]
pub(crate) enum Prepared {
    Nothing,
    Regex(JavaRegex),
    Path(JsonPath),
}

#[derive(Debug)]
pub(crate) enum Expr {
    /// A bare word as a method argument.
    Null,
    Bool(bool),
    Int(i64),
    Big(Box<str>),
    Double(f64),
    Text(String),
    Interpolated(Vec<Node>),
    Reference(Reference),
    List(Vec<Expr>),
    Map(Vec<(Expr, Expr)>),
    Range(Box<[Expr; 2]>),
    Not(Box<Expr>),
    /// Operators of one precedence, from left to right. A flat list keeps a long chain from being a deep tree.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
}

impl Expr {
    pub(crate) fn number(value: &Value<'_>) -> Self {
        match value {
            Value::Int(number) => Self::Int(*number),
            Value::Double(number) => Self::Double(*number),
            Value::Big(digits) => Self::Big((**digits).into()),
            _ => Self::Null,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operator {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

impl Operator {
    /// Whether a comparison holds for this ordering of its operands.
    pub(crate) fn accepts(self, ordering: std::cmp::Ordering) -> bool {
        match self {
            Self::Less => ordering.is_lt(),
            Self::LessOrEqual => ordering.is_le(),
            Self::Greater => ordering.is_gt(),
            Self::GreaterOrEqual => ordering.is_ge(),
            Self::NotEqual => ordering.is_ne(),
            _ => ordering.is_eq(),
        }
    }

    pub(crate) fn is_arithmetic(self) -> bool {
        matches!(self, Self::Add | Self::Subtract | Self::Multiply | Self::Divide | Self::Remainder)
    }
}
