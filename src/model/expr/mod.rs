//! Expressions over a state: an immutable graph in which equal parts are equal values.
//!
//! Every value is an `f64`. Truth is 0 or 1, and whole numbers are exact because they stay within 32 bits.
//! Constructors fold constants and whatever the operands' [`Bounds`] decide. No walk over an expression recurses, so
//! depth costs no stack.

mod bounds;
mod build;
mod checks;
mod display;
mod narrow;
mod tape;
mod walk;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

pub use bounds::Bounds;
pub use narrow::Facts;
pub use tape::Tape;
use walk::VariableRange;
pub use walk::{Rewriter, postorder, postorder_along};

use super::{Fault, VariableId, Variate};

/// Cheap to clone, compare and hash.
#[derive(Clone)]
pub struct Expr(Arc<Node>);

struct Node {
    kind: Kind,
    /// A hash of the whole structure, wide enough to stand for it.
    identity: u128,
    bounds: Bounds,
    /// The number of nodes if nothing were shared, saturating.
    size: u32,
    can_fail: bool,
    has_inputs: bool,
    reads: VariableRange,
    /// Worked out on demand, and only if it can fail.
    separated: OnceLock<checks::Separated>,
}

#[derive(Clone)]
pub enum Kind {
    Constant(f64),
    Variable(VariableId),
    Input(Input),
    Unary(Unary, [Expr; 1]),
    Binary(Binary, [Expr; 2]),
    /// A condition, the value if it holds, and the value if not.
    Choice([Expr; 3]),
    /// A condition and a value. Where the value is needed and the condition is false, the run ends with the fault.
    Require(Arc<Fault>, [Expr; 2]),
    /// An entry of a table. The index is rounded down and clamped, and NaN counts as 0.
    Lookup(Table, [Expr; 1]),
    Call(Native, Box<[Expr]>),
}

/// A value that is no part of the model's state. Whoever evaluates the expression supplies it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Input {
    /// The value of a property's measure with this index.
    Result(u32),
    /// The time at which the current state was entered. In discrete time, the number of steps taken.
    Now,
    /// How long the current state lasts: zero if no time can pass, and infinite in a deadlock.
    Stay,
    /// Whether time can pass in the current state.
    Tangible,
    /// Whether nothing can happen any more.
    Stuck,
    /// The sum of the weights that compete in the current state: the exit rate, where time can pass.
    Total,
    /// A number that an observer keeps along a path.
    Register(u32),
    /// The index of the transition that leaves the current state.
    Chosen,
    /// One of that transition's payloads.
    Payload(u32),
    /// A random number, drawn anew in each step. Different indices are independent.
    Draw(Variate, u32),
    /// A place in a kernel's memory.
    Slot(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Not,
    Floor,
    Abs,
    Sqrt,
    Ln,
    Exp,
    /// `exp(x) - 1`, accurate near 0.
    ExpM1,
    /// `ln(1 + x)`, accurate near 0.
    Ln1P,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    /// Gives the left operand if either is NaN, as does `Max`.
    Min,
    Max,
    Pow,
    /// `a - b * floor(a / b)`
    Mod,
    Less,
    AtMost,
    Equal,
    /// The right operand is needed only if the left does not decide, as for `Or`.
    And,
    Or,
}

impl Unary {
    /// Uses `libm`, so that every platform gets the same bits.
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Neg => -x,
            Self::Not => f64::from(x == 0.0),
            Self::Floor => x.floor(),
            Self::Abs => x.abs(),
            Self::Sqrt => x.sqrt(),
            Self::Ln => libm::log(x),
            Self::Exp => libm::exp(x),
            Self::ExpM1 => libm::expm1(x),
            Self::Ln1P => libm::log1p(x),
        }
    }
}

impl Binary {
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Min if b < a => b,
            Self::Max if b > a => b,
            Self::Min | Self::Max => a,
            Self::Pow => libm::pow(a, b),
            Self::Mod => a - b * (a / b).floor(),
            Self::Less => f64::from(a < b),
            Self::AtMost => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::And => f64::from(a != 0.0 && b != 0.0),
            Self::Or => f64::from(a != 0.0 || b != 0.0),
        }
    }
}

/// Tells tables and native functions apart without looking at their contents.
fn next_serial() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// Numbers that compiled code indexes directly. Never empty.
#[derive(Clone)]
pub struct Table {
    values: Arc<Vec<f64>>,
    bounds: Bounds,
    serial: u64,
}

impl Table {
    pub fn new(mut values: Vec<f64>) -> Self {
        if values.is_empty() {
            values.push(0.0);
        }
        let bounds = values
            .iter()
            .fold(Bounds::exactly(values[0]), |all, &value| {
                all.union(Bounds::exactly(value))
            });
        Self {
            values: Arc::new(values),
            bounds,
            serial: next_serial(),
        }
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn get(&self, index: f64) -> f64 {
        self.values[(index as usize).min(self.values.len() - 1)]
    }
}

type Callback = dyn Fn(&[f64]) -> f64 + Send + Sync;

/// A pure Rust function that compiled code calls. It is also called where its value is not needed, with arguments
/// outside their ranges, and must not panic.
#[derive(Clone)]
pub struct Native {
    function: Arc<Callback>,
    bounds: Bounds,
    serial: u64,
}

impl Native {
    pub fn new(bounds: Bounds, function: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Self {
        Self {
            function: Arc::new(function),
            bounds,
            serial: next_serial(),
        }
    }

    pub fn apply(&self, arguments: &[f64]) -> f64 {
        (self.function)(arguments)
    }
}

impl Kind {
    pub fn operands(&self) -> &[Expr] {
        match self {
            Self::Constant(_) | Self::Variable(_) | Self::Input(_) => &[],
            Self::Unary(_, operands) | Self::Lookup(_, operands) => operands,
            Self::Binary(_, operands) | Self::Require(_, operands) => operands,
            Self::Choice(operands) => operands,
            Self::Call(_, operands) => operands,
        }
    }

    /// Feeds everything but the operands to a hasher.
    pub fn hash_operator(&self, hasher: &mut impl Hasher) {
        std::mem::discriminant(self).hash(hasher);
        match self {
            Self::Constant(value) => value.to_bits().hash(hasher),
            Self::Variable(id) => id.hash(hasher),
            Self::Input(input) => input.hash(hasher),
            Self::Unary(op, _) => op.hash(hasher),
            Self::Binary(op, _) => op.hash(hasher),
            Self::Choice(_) => {}
            Self::Require(fault, _) => fault.hash(hasher),
            Self::Lookup(table, _) => table.serial.hash(hasher),
            Self::Call(native, _) => native.serial.hash(hasher),
        }
    }
}

/// Mixes words into 128 bits by multiplying and folding.
struct Identity(u128);

impl Hasher for Identity {
    fn write(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(16) {
            let mut word = [0; 16];
            word[..chunk.len()].copy_from_slice(chunk);
            self.write_u128(u128::from_le_bytes(word));
        }
    }

    fn write_u128(&mut self, word: u128) {
        const ODD: u128 = 0x2360_ed05_1fc6_5da4_4385_df64_9fcc_f645;
        let mut mixed = self.0.wrapping_add(word).wrapping_add(ODD);
        for _ in 0..2 {
            mixed = (mixed ^ (mixed >> 67)).wrapping_mul(ODD);
        }
        self.0 = mixed ^ (mixed >> 64);
    }

    fn finish(&self) -> u64 {
        self.0 as u64
    }
}

impl Expr {
    fn node(kind: Kind, bounds: Bounds) -> Self {
        let mut identity = Identity(0);
        kind.hash_operator(&mut identity);
        if let Kind::Variable(_) | Kind::Input(_) = kind {
            // Models that are derived from each other may give one index different ranges.
            (
                bounds.low.to_bits(),
                bounds.high.to_bits(),
                bounds.whole,
                bounds.may_be_nan,
            )
                .hash(&mut identity);
        }
        let (mut size, mut can_fail, mut has_inputs) = (
            1u32,
            matches!(kind, Kind::Require(..)),
            matches!(kind, Kind::Input(_)),
        );
        let mut reads = match kind {
            Kind::Variable(id) => VariableRange::only(id),
            _ => VariableRange::NONE,
        };
        for operand in kind.operands() {
            reads = reads.union(operand.0.reads);
            identity.write_u128(operand.0.identity);
            size = size.saturating_add(operand.0.size);
            can_fail |= operand.0.can_fail;
            has_inputs |= operand.0.has_inputs;
        }
        Self(Arc::new(Node {
            kind,
            identity: identity.0,
            bounds,
            size,
            can_fail,
            has_inputs,
            reads,
            separated: OnceLock::new(),
        }))
    }

    pub fn kind(&self) -> &Kind {
        &self.0.kind
    }

    pub fn operands(&self) -> &[Expr] {
        self.0.kind.operands()
    }

    pub fn bounds(&self) -> Bounds {
        self.0.bounds
    }

    /// The number of operations when written out in full. Saturates.
    pub fn size(&self) -> u32 {
        self.0.size
    }

    pub fn can_fail(&self) -> bool {
        self.0.can_fail
    }

    /// Whether it reads anything beside the model's variables.
    pub fn has_inputs(&self) -> bool {
        self.0.has_inputs
    }

    pub fn as_constant(&self) -> Option<f64> {
        match self.kind() {
            Kind::Constant(value) => Some(*value),
            _ => None,
        }
    }

    pub fn as_variable(&self) -> Option<VariableId> {
        match self.kind() {
            Kind::Variable(id) => Some(*id),
            _ => None,
        }
    }

    pub fn is_true(&self) -> bool {
        self.as_constant().is_some_and(|value| value != 0.0)
    }

    pub fn is_false(&self) -> bool {
        self.as_constant() == Some(0.0)
    }
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        self.0.identity == other.0.identity
    }
}

impl Eq for Expr {}

impl Hash for Expr {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.0.identity as u64);
    }
}

impl fmt::Debug for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text(&|id| format!("v{}", id.0)))
    }
}

impl Drop for Node {
    /// Frees a deep expression without recursion.
    fn drop(&mut self) {
        const SHALLOW: u32 = 64;
        if self.size < SHALLOW {
            return;
        }
        let take = |node: &mut Node| {
            node.size = 0;
            std::mem::replace(&mut node.kind, Kind::Constant(0.0))
                .operands()
                .to_vec()
        };
        let mut pending = take(self);
        while let Some(operand) = pending.pop() {
            if let Some(mut node) = Arc::into_inner(operand.0) {
                pending.extend(take(&mut node));
            }
        }
    }
}
