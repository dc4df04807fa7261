//! A language just large enough for a controller: arithmetic on arrays, flags, and `if`.

use crate::linalg::Matrix;

/// An array of numbers, by its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Array(pub &'static str);

/// The arguments. `start` reads both; `step` reads the first and writes the second.
pub const MEASURED: Array = Array("measured");
pub const COMMAND: Array = Array("command");
/// What a caller may set or read between steps. Every program has these.
pub const SETPOINT: Array = Array("setpoint");
pub const CLIPPED: &str = "clipped";
pub const BLIND: &str = "blind";
pub const EXTRAPOLATING: &str = "extrapolating";
pub const OWN_TRAJECTORY: &str = "own_trajectory";

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub tables: Vec<Table>,
    /// Its private memory, with each array's length. It starts at zero.
    pub arrays: Vec<(Array, usize)>,
    /// Its private flags, which start false.
    pub flags: Vec<&'static str>,
    pub start: Vec<Statement>,
    pub step: Vec<Statement>,
}

/// Named constants.
#[derive(Clone, Debug)]
pub struct Table {
    pub name: &'static str,
    pub about: &'static str,
    pub values: Matrix,
    /// Whether it is one row, with one index.
    pub is_flat: bool,
}

#[derive(Clone, Debug)]
pub enum Statement {
    Comment(&'static str),
    Set(Array, usize, Value),
    /// Moves each entry one place on. The first is to be set next.
    Shift(Array),
    Flag(&'static str, Test),
    If(Test, Vec<Statement>, Vec<Statement>),
}

#[derive(Clone, Debug)]
pub enum Value {
    Number(f64),
    Cell(Array, usize),
    /// A table, a row and a column.
    Entry(&'static str, usize, usize),
    /// A table's row times the start of an array.
    Dot(&'static str, usize, Array),
    Negative(Box<Value>),
    /// The operator is one of + − * /.
    Binary(Box<Value>, char, Box<Value>),
    /// A value, its lowest and its highest. NaN gives the lowest.
    Clamp(Box<[Value; 3]>),
    Floor(Box<Value>),
}

#[derive(Clone, Debug)]
pub enum Test {
    Always(bool),
    Flag(&'static str),
    Finite(Value),
    Less(Value, Value),
    Differ(Value, Value),
    Not(Box<Test>),
    All(Vec<Test>),
}

impl Program {
    pub fn table(&self, name: &str) -> &Table {
        let table = self.tables.iter().find(|table| table.name == name);
        table.expect("a program has the tables it uses")
    }
}

impl Table {
    pub fn new(name: &'static str, about: &'static str, values: &Matrix) -> Self {
        Self { name, about, values: values.clone(), is_flat: false }
    }

    pub fn flat(name: &'static str, about: &'static str, values: &[f64]) -> Self {
        Self { name, about, values: Matrix::from_row_slice(1, values.len(), values), is_flat: true }
    }
}

impl Array {
    pub fn at(self, index: usize) -> Value {
        Value::Cell(self, index)
    }

    pub fn set(self, index: usize, value: Value) -> Statement {
        Statement::Set(self, index, value)
    }
}

impl Value {
    pub fn clamp(self, low: Self, high: Self) -> Self {
        Self::Clamp(Box::new([self, low, high]))
    }

    pub fn floor(self) -> Self {
        Self::Floor(Box::new(self))
    }

    /// Σ weight·value, without the terms whose weight is zero.
    pub fn combination(terms: impl Iterator<Item = (f64, Self)>) -> Self {
        let terms = terms.filter(|(weight, _)| *weight != 0.0);
        let terms = terms.map(|(weight, value)| Self::Number(weight) * value);
        terms.reduce(|sum, term| sum + term).unwrap_or(Self::Number(0.0))
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $sign:literal),*) => {$(
        impl std::ops::$operator for Value {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                Self::Binary(Box::new(self), $sign, Box::new(other))
            }
        }
    )*};
}
operators!(Add add '+', Sub sub '-', Mul mul '*', Div div '/');

impl std::ops::Neg for Value {
    type Output = Self;

    fn neg(self) -> Self {
        Self::Negative(Box::new(self))
    }
}

impl std::ops::Not for Test {
    type Output = Self;

    fn not(self) -> Self {
        Self::Not(Box::new(self))
    }
}

impl Test {
    pub fn then(self, body: Vec<Statement>) -> Statement {
        Statement::If(self, body, Vec::new())
    }

    pub fn either(self, then: Statement, other: Statement) -> Statement {
        Statement::If(self, vec![then], vec![other])
    }
}
