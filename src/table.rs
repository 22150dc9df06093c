//! Aligned columns for a terminal.

use std::fmt;

use unicode_width::UnicodeWidthStr;

pub(crate) struct Table {
    is_right: Vec<bool>,
    rows: Vec<Vec<String>>,
}

impl Table {
    /// A heading that starts with `>` aligns its column to the right.
    pub(crate) fn new(headings: &[&str]) -> Self {
        Self {
            is_right: headings.iter().map(|heading| heading.starts_with('>')).collect(),
            rows: vec![
                headings.iter().map(|heading| heading.trim_start_matches('>').to_owned()).collect(),
            ],
        }
    }

    pub(crate) fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(cells.into_iter().map(|cell| cell.replace(char::is_control, " ")).collect());
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width =
            |column: usize| self.rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..self.is_right.len()).map(width).collect();
        for row in &self.rows {
            let cells =
                row.iter().zip(&widths).zip(&self.is_right).map(|((cell, width), is_right)| {
                    let padding = " ".repeat(width - cell.width());
                    if *is_right { padding + cell } else { cell.clone() + &padding }
                });
            writeln!(f, "{}", cells.collect::<Vec<_>>().join("  ").trim_end())?;
        }
        Ok(())
    }
}

/// A number for people to read, or a dash.
pub(crate) fn decimal(number: Option<f64>) -> String {
    match number {
        None => "-".into(),
        Some(number) if number == 0.0 || (1e-2..1e12).contains(&number.abs()) => {
            format!("{number:.4}")
        }
        Some(number) => format!("{number:.4e}"),
    }
}
