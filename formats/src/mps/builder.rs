//! Builds the model line by line. Each section has a method that takes a line's words.

mod finish;

use std::collections::{HashMap, HashSet};

use super::bounds::{Column, Row, has_value};
use super::fields::{coefficient, limit};
use crate::error::quoted;

type RowValues = Vec<(usize, f64)>;

#[derive(Default)]
pub(super) struct ModelBuilder<'a> {
    maximises: Option<bool>,
    /// Whether a comment says to maximise, as PuLP's does.
    hints_at_maximum: bool,
    objective: Option<&'a str>,
    rows: Named<'a, Row>,
    columns: Named<'a, Column>,
    /// Row, column and value, the rows of type N among them.
    entries: Vec<(u32, u32, f64)>,
    places: HashSet<(u32, u32)>,
    last_column: &'a str,
    is_among_integers: bool,
    rhs_sets: Sets<'a>,
    range_sets: Sets<'a>,
    bound_sets: Sets<'a>,
}

impl<'a> ModelBuilder<'a> {
    pub(super) fn comment(&mut self, line: &str) {
        self.hints_at_maximum |= line.eq_ignore_ascii_case("*SENSE:Maximize");
    }

    pub(super) fn sense(&mut self, word: &str) -> Result<(), String> {
        let maximises = match word.to_ascii_uppercase().as_str() {
            "MAX" | "MAXIMIZE" | "MAXIMISE" => true,
            "MIN" | "MINIMIZE" | "MINIMISE" => false,
            _ => return Err(format!("{} is no sense; write MIN or MAX", quoted(word))),
        };
        set_once(&mut self.maximises, maximises, || "the objective's sense".into())
    }

    pub(super) fn objective(&mut self, name: &'a str) -> Result<(), String> {
        set_once(&mut self.objective, name, || "the objective's name".into())
    }

    pub(super) fn row(&mut self, words: &[&'a str]) -> Result<(), String> {
        let [code, name] = *self.without_comment(words, 2) else {
            return Err(malformed("ROWS", "a type and a name"));
        };
        if name.is_empty() {
            return Err(malformed("ROWS", "a type and a name"));
        } else if self.rows.find(name).is_some() {
            return Err(format!("there is a row {} already; rename one", quoted(name)));
        }
        self.rows.add(name, Row::new(code)?);
        Ok(())
    }

    pub(super) fn entries(&mut self, words: &[&'a str]) -> Result<(), String> {
        let (name, pairs) = match self.without_comment(words, 3) {
            [.., marker, kind] if self.is_marker(marker) => return self.marker(kind),
            // On a fixed card a blank name repeats the one above.
            ["", pairs @ ..] => (self.last_column, pairs),
            [name, pairs @ ..] => (*name, pairs),
            [] => ("", words),
        };
        if name.is_empty() || pairs.is_empty() || pairs.len() % 2 == 1 {
            return Err(malformed("COLUMNS", "a column, and then pairs of a row and a value"));
        }
        let column =
            self.columns.find(name).unwrap_or_else(|| self.columns.add(name, Column::default()));
        self.columns.items[column].is_integer |= self.is_among_integers;
        self.last_column = name;
        for pair in pairs.chunks(2) {
            let place = (self.known_row(pair[0])? as u32, column as u32);
            if !self.places.insert(place) {
                let (column, row) = (quoted(name), quoted(pair[0]));
                return Err(format!(
                    "{column} has a second entry in row {row}; keep one, or add them"
                ));
            }
            self.entries.push((place.0, place.1, coefficient(pair[1])?));
        }
        Ok(())
    }

    fn is_marker(&self, word: &str) -> bool {
        word.trim_matches(['\'', '"']).eq_ignore_ascii_case("MARKER")
            && self.rows.find(word).is_none()
    }

    fn marker(&mut self, kind: &str) -> Result<(), String> {
        self.is_among_integers = match kind.trim_matches(['\'', '"']).to_ascii_uppercase().as_str()
        {
            "INTORG" => true,
            "INTEND" => false,
            _ => return Err(format!("the marker {} is not supported; remove it", quoted(kind))),
        };
        Ok(())
    }

    pub(super) fn rhs(&mut self, words: &[&'a str]) -> Result<(), String> {
        let (set, values) = self.row_values("RHS", words)?;
        if !self.rhs_sets.admits(set) {
            return Ok(());
        }
        values.into_iter().try_for_each(|(row, value)| {
            let what = || format!("the right-hand side of {}", quoted(self.rows.names[row]));
            set_once(&mut self.rows.items[row].rhs, value, what)
        })
    }

    pub(super) fn ranges(&mut self, words: &[&'a str]) -> Result<(), String> {
        let (set, values) = self.row_values("RANGES", words)?;
        if !self.range_sets.admits(set) {
            return Ok(());
        }
        values.into_iter().try_for_each(|(row, value)| {
            let what = || format!("the range of {}", quoted(self.rows.names[row]));
            set_once(&mut self.rows.items[row].range, value, what)
        })
    }

    /// The set's name, and each row with its value. An even count of words shows a blank name.
    fn row_values(&self, section: &str, words: &[&'a str]) -> Result<(&'a str, RowValues), String> {
        let words = self.without_comment(words, 2);
        let (set, pairs) = words.split_at(words.len() % 2);
        if pairs.is_empty() {
            return Err(malformed(section, "a set's name, and then pairs of a row and a value"));
        }
        let values = pairs.chunks(2).map(|pair| Ok((self.known_row(pair[0])?, limit(pair[1])?)));
        Ok((set.first().copied().unwrap_or_default(), values.collect::<Result<_, String>>()?))
    }

    pub(super) fn bound(&mut self, words: &[&'a str]) -> Result<(), String> {
        let words = self.without_comment(words, 3);
        let code = words.first().copied().unwrap_or_default().to_ascii_uppercase();
        let is_column = |name| self.columns.find(name).is_some();
        // Some writers give a value even to a type that has no use for one.
        let (set, name, value) = match (has_value(&code)?, words) {
            (_, &[_, set, name, value]) => (set, name, limit(value)?),
            (false, &[_, set, name]) if is_column(name) || !is_column(set) => (set, name, 0.0),
            (_, &[_, name, value]) if is_column(name) || !is_column(value) => {
                ("", name, limit(value)?)
            }
            (false, &[_, name]) => ("", name, 0.0),
            _ => return Err(malformed("BOUNDS", "a type, a set's name, a column and a value")),
        };
        let unknown = || format!("{} is not in COLUMNS; correct the name", quoted(name));
        let column = self.columns.find(name).ok_or_else(unknown)?;
        if self.bound_sets.admits(set) {
            self.columns.items[column].bound(&code, value);
        }
        Ok(())
    }

    fn known_row(&self, name: &str) -> Result<usize, String> {
        self.rows.find(name).ok_or_else(|| {
            format!("{} is not in ROWS; correct the name, or add what the line lacks", quoted(name))
        })
    }

    /// Drops a trailing comment: after the first `least` words, one that starts with `$` and names
    /// no row.
    fn without_comment<'w>(&self, words: &'w [&'a str], least: usize) -> &'w [&'a str] {
        let is_comment = |word: &&str| word.starts_with('$') && self.rows.find(word).is_none();
        words.iter().skip(least).position(is_comment).map_or(words, |at| &words[..least + at])
    }
}

fn malformed(section: &str, form: &str) -> String {
    format!("a line of {section} needs {form}; correct it, and keep spaces out of names")
}

/// Sets `slot`, and fails if it already holds a different value.
fn set_once<T: Copy + PartialEq>(
    slot: &mut Option<T>,
    value: T,
    what: impl FnOnce() -> String,
) -> Result<(), String> {
    match slot.replace(value) {
        Some(earlier) if earlier != value => Err(format!("{} is given twice; keep one", what())),
        _ => Ok(()),
    }
}

/// Rows or columns, in the order of the file.
struct Named<'a, T> {
    names: Vec<&'a str>,
    items: Vec<T>,
    numbers: HashMap<&'a str, usize>,
}

impl<T> Default for Named<'_, T> {
    fn default() -> Self {
        Self { names: Vec::new(), items: Vec::new(), numbers: HashMap::new() }
    }
}

impl<'a, T> Named<'a, T> {
    fn find(&self, name: &str) -> Option<usize> {
        self.numbers.get(name).copied()
    }

    fn add(&mut self, name: &'a str, item: T) -> usize {
        self.numbers.insert(name, self.items.len());
        self.names.push(name);
        self.items.push(item);
        self.items.len() - 1
    }
}

/// A section may hold alternative sets of values. The format says to take the first.
#[derive(Default)]
struct Sets<'a> {
    first: &'a str,
    current: &'a str,
    has_others: bool,
}

impl<'a> Sets<'a> {
    /// Whether a line of this set counts. A blank name continues the set above.
    fn admits(&mut self, name: &'a str) -> bool {
        if !name.is_empty() {
            self.current = name;
        }
        if self.first.is_empty() {
            self.first = name;
        }
        self.has_others |= self.current != self.first;
        self.current == self.first
    }
}
