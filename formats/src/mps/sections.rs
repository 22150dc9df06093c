//! Goes through the file, and hands each line of data to its section.

use super::builder::ModelBuilder;
use super::fields::Layout;
use super::{Fault, Mps};
use crate::error::quoted;

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Name,
    Sense,
    Objective,
    Rows,
    Columns,
    Rhs,
    Ranges,
    Bounds,
    End,
    Unsupported,
}

const HEADERS: [(&str, Section); 10] = [
    ("NAME", Section::Name),
    ("OBJSENSE", Section::Sense),
    ("OBJSENCE", Section::Sense),
    ("OBJNAME", Section::Objective),
    ("ROWS", Section::Rows),
    ("COLUMNS", Section::Columns),
    ("RHS", Section::Rhs),
    ("RANGES", Section::Ranges),
    ("BOUNDS", Section::Bounds),
    ("ENDATA", Section::End),
];

/// The extensions whose headers have further words, and so could pass for data.
const LONG_HEADERS: [&str; 5] = ["QSECTION", "QCMATRIX", "CSECTION", "QUADOBJ", "QMATRIX"];

pub(super) fn read(text: &str, layout: Layout) -> Result<Mps, Fault> {
    let mut reader =
        Reader { layout, section: None, awaits_value: false, builder: ModelBuilder::default() };
    for (line, content) in (1..).zip(text.lines()) {
        // DOS ends a file with Ctrl-Z.
        let content = content.trim_end_matches(|c: char| c.is_whitespace() || c == '\u{1a}');
        reader.take(content).map_err(|cause| Fault { line, cause })?;
    }
    let finished = match reader.section {
        Some(Section::End) => reader.builder.finish(),
        Some(_) => Err("it ends without ENDATA, so it may be cut short; copy it again".into()),
        None => Err("it holds no model; give an MPS file".into()),
    };
    finished.map_err(|cause| Fault { line: Fault::END, cause })
}

struct Reader<'a> {
    layout: Layout,
    section: Option<Section>,
    /// Whether the section is one that holds a single word, and that is yet to come.
    awaits_value: bool,
    builder: ModelBuilder<'a>,
}

impl<'a> Reader<'a> {
    fn take(&mut self, line: &'a str) -> Result<(), String> {
        if line.is_empty() {
            return Ok(());
        } else if line.starts_with('*') || (self.section.is_none() && line.starts_with('#')) {
            self.builder.comment(line);
            return Ok(());
        } else if self.section == Some(Section::End) {
            return Err("there is more after ENDATA; remove it, or make it a comment with *".into());
        }
        let line_trimmed = line.trim_start();
        let (first, rest) =
            line_trimmed.split_once(char::is_whitespace).unwrap_or((line_trimmed, ""));
        let is_indented = line_trimmed.len() < line.len();
        match self.header(first, rest.split_whitespace().count(), is_indented) {
            Some(Section::Unsupported) => Err(format!(
                "the section {} is not supported; give a linear program with only ROWS, COLUMNS, \
                 RHS, RANGES and BOUNDS",
                quoted(first)
            )),
            Some(_) if self.awaits_value => Err(match self.section {
                Some(Section::Sense) => {
                    "OBJSENSE above is empty; write MIN or MAX, or remove it".into()
                }
                _ => "OBJNAME above is empty; name a row of type N, or remove it".into(),
            }),
            Some(section) => {
                self.section = Some(section);
                self.awaits_value = matches!(section, Section::Sense | Section::Objective);
                if self.awaits_value && !rest.is_empty() { self.data(rest) } else { Ok(()) }
            }
            None => self.data(line),
        }
    }

    /// The section that a line opens. Data should be indented and headers not, but free files
    /// break both rules, so the number of `further` words counts too.
    fn header(&self, first: &str, further: usize, is_indented: bool) -> Option<Section> {
        let is = |name: &&str| name.eq_ignore_ascii_case(first);
        let is_preamble = matches!(self.section, None | Some(Section::Name));
        let takes_a_word = matches!(self.section, None | Some(Section::Sense | Section::Objective));
        let is_short = further == 0 || (!is_indented && further == 1);
        match HEADERS.iter().find(|(name, _)| is(name)) {
            Some((_, Section::Name)) if is_preamble || takes_a_word => Some(Section::Name),
            Some((_, section)) => (is_short || is_preamble).then_some(*section),
            None if is_indented => None,
            None => (LONG_HEADERS.iter().any(is) || (further == 0 && !takes_a_word))
                .then_some(Section::Unsupported),
        }
    }

    fn data(&mut self, line: &'a str) -> Result<(), String> {
        self.awaits_value = false;
        let words = || self.layout.words(line);
        match self.section {
            Some(Section::Sense) => self.builder.sense(line.trim()),
            Some(Section::Objective) => self.builder.objective(line.trim()),
            Some(Section::Rows) => self.builder.row(&words()?),
            Some(Section::Columns) => self.builder.entries(&words()?),
            Some(Section::Rhs) => self.builder.rhs(&words()?),
            Some(Section::Ranges) => self.builder.ranges(&words()?),
            Some(Section::Bounds) => self.builder.bound(&words()?),
            _ => Err(format!(
                "{} stands where NAME or ROWS should; give an MPS file, and start comments with *",
                quoted(line.trim())
            )),
        }
    }
}
