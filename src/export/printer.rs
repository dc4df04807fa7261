//! Prints a controller's program in a language with C's operators and precedence.
//!
//! A language gives its [`Syntax`], and a template with its fixed runtime. The template may hold:
//!
//! | Word | Stands for |
//! | --- | --- |
//! | `$DESCRIPTION`, `$TABLES`, `$P` | Comment lines; the constants; the rows of P |
//! | `$NAME`, `$VERSION`, `$PERIOD`, `$MEASURED`, `$FED_BACK`, `$INPUTS`, `$STATES` | One value each |
//! | `$FIELDS`, `$ZEROS` | The private memory's declarations, and its first values |
//! | `$START`, `$STEP` | The statements. They use `measured`, `command`, and the members `setpoint`, `own_trajectory`, `clipped`, `blind` and `extrapolating` |

use super::source::{Source, identifier};
use crate::base::text::joined;
use crate::linalg::{Matrix, rows};
use crate::model::controller::Program;
use crate::model::controller::program::{Array, COMMAND, MEASURED, Statement, Table, Test, Value};

/// In each pattern, `@1`, `@2` and so on stand for the parts that its comment names.
pub struct Syntax {
    pub first_index: usize,
    /// How many spaces the memory's lines, the start and the step are indented by.
    pub indents: [usize; 3],
    /// Text.
    pub comment: &'static str,
    /// Name, rows, row count, column count; then name, entries, count; then a row's entries.
    pub table: &'static str,
    pub flat_table: &'static str,
    pub row: &'static str,
    /// Name and length, for an array and for a flag: the declarations, then the first values.
    pub fields: [&'static str; 2],
    pub zeros: [&'static str; 2],
    /// Name: a member that the caller may use, and a private one.
    pub members: [&'static str; 2],
    /// Array, index; then table, row, column.
    pub cell: &'static str,
    pub entry: &'static str,
    /// Table, row, array, length.
    pub dot: &'static str,
    /// Value, lowest, highest. NaN must give the lowest.
    pub clamp: &'static str,
    pub floor: &'static str,
    /// An array, whose entries each move one place on.
    pub shift: &'static str,
    pub finite: &'static str,
    pub differ: &'static str,
    pub not: &'static str,
    pub and: &'static str,
    pub truths: [&'static str; 2],
    /// Place, value.
    pub assign: &'static str,
    /// The lines before, between and after the branches of an `if`.
    pub branches: [&'static str; 3],
}

fn filled(pattern: &str, parts: &[&dyn ToString]) -> String {
    let parts = parts.iter().zip(["@1", "@2", "@3", "@4"]);
    parts.fold(pattern.to_owned(), |text, (part, mark)| text.replace(mark, &part.to_string()))
}

struct Printer<'a> {
    syntax: &'a Syntax,
    program: &'a Program,
    is_single: bool,
}

/// With `is_single`, numbers are printed as float32.
pub fn print(source: &Source, syntax: &Syntax, template: &str, is_single: bool) -> Vec<u8> {
    let (head, law, program) = (source.certificate.head(), &source.law, &source.law.program());
    let printer = Printer { syntax, program, is_single };
    let memory = |[of_array, of_flag]: [&str; 2]| {
        let arrays =
            program.arrays.iter().map(|(Array(name), length)| filled(of_array, &[name, length]));
        let lines = arrays.chain(program.flags.iter().map(|flag| filled(of_flag, &[flag])));
        lines.map(|line| indented(syntax.indents[0], &line)).collect()
    };
    let description = source.description().into_iter().map(|line| filled(syntax.comment, &[&line]));
    // Users' text goes in last, so that nothing in it is replaced.
    let words = [
        ("$TABLES\n", program.tables.iter().map(|table| printer.table(table)).collect()),
        ("$FIELDS\n", memory(syntax.fields)),
        ("$ZEROS\n", memory(syntax.zeros)),
        ("$START\n", printer.block(&program.start, syntax.indents[1])),
        ("$STEP\n", printer.block(&program.step, syntax.indents[2])),
        ("$VERSION", head.version.to_string()),
        ("$PERIOD", printer.number(law.period)),
        (
            "$P",
            Printer { is_single: false, ..printer }
                .rows(&head.p.select_rows(&source.kept).select_columns(&source.kept)),
        ),
        ("$MEASURED", law.readings().to_string()),
        ("$FED_BACK", law.roles.outputs.to_string()),
        ("$INPUTS", law.roles.inputs.to_string()),
        ("$STATES", law.k.ncols().to_string()),
        ("$NAME", identifier(head.plant)),
        ("$DESCRIPTION\n", description.map(|line| line + "\n").collect()),
    ];
    words.iter().fold(template.to_owned(), |text, (word, value)| text.replace(word, value)).into()
}

fn indented(spaces: usize, line: &str) -> String {
    if line.is_empty() { String::new() } else { format!("{:spaces$}{line}\n", "") }
}

impl Printer<'_> {
    /// Rust prints the shortest digits that read back as the same float.
    fn number(&self, value: f64) -> String {
        if self.is_single { format!("{:?}", value as f32) } else { format!("{value:?}") }
    }

    fn rows(&self, matrix: &Matrix) -> String {
        let row =
            |row: Vec<f64>| filled(self.syntax.row, &[&joined(row, |entry| self.number(entry))]);
        rows::of(matrix).into_iter().map(|entries| indented(4, &row(entries))).collect()
    }

    fn table(&self, Table { name, about, values, is_flat }: &Table) -> String {
        let (Syntax { flat_table, table, .. }, (rows, columns)) = (self.syntax, values.shape());
        let declared = match is_flat {
            true => filled(flat_table, &[name, &joined(values, |&x| self.number(x)), &columns]),
            false => filled(table, &[name, &self.rows(values), &rows, &columns]),
        };
        format!("{}\n{declared}\n\n", filled(self.syntax.comment, &[about]))
    }

    fn variable(&self, name: &'static str) -> String {
        let Program { arrays, flags, .. } = self.program;
        let is_private = flags.contains(&name) || arrays.iter().any(|(array, _)| array.0 == name);
        match Array(name) {
            MEASURED | COMMAND => name.to_owned(),
            _ => filled(self.syntax.members[usize::from(is_private)], &[&name]),
        }
    }

    fn block(&self, statements: &[Statement], spaces: usize) -> String {
        let Syntax { comment, assign, branches: [before, between, after], .. } = self.syntax;
        let line =
            |pattern: &str, parts: &[&dyn ToString]| indented(spaces, &filled(pattern, parts));
        let statement = |statement: &Statement| match statement {
            Statement::Comment(text) => line(comment, &[text]),
            Statement::Set(array, i, value) => {
                line(assign, &[&self.value(&array.at(*i), 0), &self.value(value, 0)])
            }
            Statement::Shift(Array(name)) => line(self.syntax.shift, &[&self.variable(name)]),
            Statement::Flag(flag, test) => line(assign, &[&self.variable(flag), &self.test(test)]),
            Statement::If(test, then, other) => {
                let between = if other.is_empty() { "" } else { between };
                let [then, other] = [then, other].map(|branch| self.block(branch, spaces + 4));
                let before = line(before, &[&self.test(test)]);
                [before, then, line(between, &[]), other, line(after, &[])].concat()
            }
        };
        statements.iter().map(statement).collect()
    }

    /// In brackets if it binds more loosely than `needed`: a sum has 0, a product 1, anything else 2.
    fn value(&self, value: &Value, needed: u8) -> String {
        let (syntax, index) = (self.syntax, |i: &usize| i + self.syntax.first_index);
        match value {
            Value::Number(number) => self.number(*number),
            Value::Cell(Array(name), i) => filled(syntax.cell, &[&self.variable(name), &index(i)]),
            Value::Entry(name, _, j) if self.program.table(name).is_flat => {
                filled(syntax.cell, &[name, &index(j)])
            }
            Value::Entry(name, i, j) => filled(syntax.entry, &[name, &index(i), &index(j)]),
            Value::Dot(name, i, Array(array)) => {
                let length = self.program.table(name).values.ncols();
                filled(syntax.dot, &[name, &index(i), &self.variable(array), &length])
            }
            Value::Negative(value) => format!("-{}", self.value(value, 2)),
            Value::Binary(left, sign, right) => {
                let own = u8::from("*/".contains(*sign));
                let text =
                    format!("{} {sign} {}", self.value(left, own), self.value(right, own + 1));
                if own < needed { format!("({text})") } else { text }
            }
            Value::Floor(value) => filled(syntax.floor, &[&self.value(value, 0)]),
            Value::Clamp(all) => {
                let [value, low, high] = all.each_ref().map(|part| self.value(part, 0));
                filled(syntax.clamp, &[&value, &low, &high])
            }
        }
    }

    fn test(&self, test: &Test) -> String {
        let (syntax, value) = (self.syntax, |value| self.value(value, 0));
        match test {
            Test::Always(holds) => syntax.truths[usize::from(*holds)].to_owned(),
            Test::Flag(flag) => self.variable(flag),
            Test::Finite(tested) => filled(syntax.finite, &[&value(tested)]),
            Test::Less(left, right) => format!("{} < {}", value(left), value(right)),
            Test::Differ(left, right) => {
                format!("{}{}{}", value(left), syntax.differ, value(right))
            }
            Test::Not(test) if matches!(**test, Test::Flag(_)) => {
                format!("{}{}", syntax.not, self.test(test))
            }
            Test::Not(test) => format!("{}({})", syntax.not, self.test(test)),
            Test::All(tests) => {
                Vec::from_iter(tests.iter().map(|test| self.test(test))).join(syntax.and)
            }
        }
    }
}
