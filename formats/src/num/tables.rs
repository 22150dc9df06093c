//! The table of links with their capacities, and the table of flows with their routes.

use std::io::{self, Write};
use std::path::Path;

use gaussmesh_jobs::num::{CapacitatedLink, Flow, Problem, Utility};
use gaussmesh_solver::limits;

use super::utility::{alpha_of, check_alpha};
use super::{Names, check_entries, repeated};
use crate::error::quoted;
use crate::table::heading::{self, Synonyms};
use crate::table::{Numbers, Row, Table, as_name, is_missing};
use crate::{Cell, CsvWriter, Error, read_text};

const LINK: Synonyms = &["link", "linkid", "linkname", "edge", "edgeid", "name", "id"];
const CAPACITY: Synonyms = &["capacity", "cap", "bandwidth", "capacitymbps", "capacitygbps"];
const FLOW: Synonyms = &["flow", "flowid", "flowname", "name", "id"];
const ROUTE: Synonyms = &["route", "path", "links"];
const UTILITY: Synonyms = &["utility", "utilityfunction", "util"];
const WEIGHT: Synonyms = &["weight", "weights", "w"];
const ALPHA: Synonyms = &["alpha", "α"];

const EMPTY_ROUTE: &str = "has an empty route, so nothing limits its rate; name its links";

/// Reads at least one link and one flow. A flow whose row names no utility has the given `alpha`.
pub fn read_tables(links: &Path, flows: &Path, alpha: f64) -> Result<Problem, Error> {
    let known = Links::read(links)?;
    let flows = read_flows(flows, &known, alpha)?;
    Ok(Problem { links: known.links, flows })
}

/// Starts the table below its header, and finds the columns of the `name` and the `second`
/// heading. Without a header, they are the first two of `width` columns.
fn leading_columns(
    table: &mut Table,
    [name, second]: [Synonyms; 2],
    width: usize,
) -> Result<[usize; 2], Error> {
    table.take_header(|row, _| {
        let has = |synonyms| row.filled().any(|cell| heading::is(cell, synonyms));
        // A link may well be called `path`, so one heading alone makes no header.
        has(second) && !row.has_number() && (has(name) || heading::is_index(row.cell(0)))
    });
    if let Some(column) = table.column(second)? {
        return Ok([table.column(name)?.unwrap_or(0), column]);
    }
    table.skip_titles(|row| row.filled().count() == 1);
    let first = table.positional(width);
    Ok([first, first + 1])
}

/// What to add to a fault in a first row that may be a header which was not recognised.
fn header_hint(table: &Table, is_first: bool, headings: &str) -> String {
    let may_be_header = is_first && table.header().is_none();
    if may_be_header { format!(", or head the columns {headings}") } else { String::new() }
}

struct Links<'a> {
    path: &'a Path,
    links: Vec<CapacitatedLink>,
    names: Names,
}

impl<'a> Links<'a> {
    fn read(path: &'a Path) -> Result<Self, Error> {
        let text = read_text(path)?;
        let mut table = Table::new(path, &text);
        let [name, capacity] = leading_columns(&mut table, [LINK, CAPACITY], 2)?;
        let first = table.sample().into_iter().next().filter(|_| table.header().is_none());
        if let Some(row) = first.filter(|row| !row.has_number()) {
            let cause = "no column of capacities was found; head the columns link, capacity";
            return Err(table.fault(&row, cause));
        }
        let numbers = Numbers::new(&table, |column| column == capacity);
        let (mut links, mut names) = (Vec::new(), Names::new("link"));
        for row in table.rows() {
            let row = row?;
            let name = table.name(&row, name)?.into_owned();
            let link = CapacitatedLink { name, capacity: numbers.required(&row, capacity)? };
            let checked = check_link(&link).and_then(|()| names.add(&link.name, row.line));
            checked.map_err(|cause| table.fault(&row, cause))?;
            links.push(link);
        }
        Ok(Self { path, links: table.non_empty(links, "links")?, names })
    }

    /// Parses a route: link names separated by spaces. `,`, `;` and `|` separate them too, unless
    /// the whole word is a link's name.
    fn route(&self, cell: &str) -> Result<Vec<u32>, String> {
        let mut route = Vec::new();
        for word in as_name(cell).split_whitespace() {
            if let Some(link) = self.names.get(word) {
                route.push(link);
                continue;
            }
            for name in word.split([',', ';', '|']).filter(|name| !name.is_empty()) {
                route.push(self.names.get(name).ok_or_else(|| self.unknown(name, cell))?);
            }
        }
        if let Some(link) = repeated(&route) {
            let link = quoted(&self.links[link as usize].name);
            return Err(format!("crosses link {link} twice; name it once"));
        }
        if route.is_empty() { Err(EMPTY_ROUTE.into()) } else { Ok(route) }
    }

    fn unknown(&self, name: &str, cell: &str) -> String {
        if is_missing(cell) {
            return EMPTY_ROUTE.into();
        }
        let alike = self.links.iter().find(|link| link.name.eq_ignore_ascii_case(name));
        let remedy = alike.map_or("add it there, or correct the route".to_owned(), |link| {
            format!("write {}", quoted(&link.name))
        });
        format!("crosses link {}, which is not in {}; {remedy}", quoted(name), self.path.display())
    }
}

fn check_link(CapacitatedLink { name, capacity }: &CapacitatedLink) -> Result<(), String> {
    let cause = if name.contains(char::is_whitespace) {
        "has a space in its name, which a route would take for two links; use _".to_owned()
    } else if *capacity == 0.0 {
        "has zero capacity; give it some, or remove it and the flows that cross it".to_owned()
    } else if let Err(error) = limits::weight("a capacity", *capacity) {
        format!("is out of range: {error}; correct it")
    } else {
        return Ok(());
    };
    Err(format!("link {} {cause}", quoted(name)))
}

fn read_flows(path: &Path, links: &Links, alpha: f64) -> Result<Vec<Flow>, Error> {
    let text = read_text(path)?;
    let mut table = Table::new(path, &text);
    let [name, route] = leading_columns(&mut table, [FLOW, ROUTE], 4)?;
    let columns = UtilityColumns::find(&table, route)?;
    let numbers = Numbers::new(&table, |it| [columns.weight, columns.alpha].contains(&Some(it)));
    let (mut flows, mut names, mut entries) = (Vec::new(), Names::new("flow"), 0);
    for row in table.rows() {
        let row = row?;
        let name = table.name(&row, name)?.into_owned();
        let route = links.route(row.cell(route)).map_err(|cause| {
            let hint = header_hint(&table, flows.is_empty(), "flow, route");
            table.fault(&row, format!("flow {} {cause}{hint}", quoted(&name)))
        })?;
        if let Some(column) =
            table.unheaded(&row).find(|column| links.route(row.cell(*column)).is_ok())
        {
            let cause =
                "this names a link, but is outside the route; put spaces between a route's links";
            return Err(table.cell_fault(&row, column, cause));
        }
        entries += route.len();
        let checked = names.add(&name, row.line).and_then(|()| check_entries(entries));
        checked.map_err(|cause| table.fault(&row, cause))?;
        flows.push(Flow { name, route, utility: columns.read(&table, &numbers, &row, alpha)? });
    }
    table.non_empty(flows, "flows")
}

struct UtilityColumns {
    utility: Option<usize>,
    weight: Option<usize>,
    alpha: Option<usize>,
}

impl UtilityColumns {
    fn find(table: &Table, route: usize) -> Result<Self, Error> {
        if table.header().is_some() {
            let (utility, weight) =
                (table.optional_column(UTILITY)?, table.optional_column(WEIGHT)?);
            return Ok(Self { utility, weight, alpha: table.optional_column(ALPHA)? });
        }
        if table.is_spaced() {
            let cause = "spaces may part the columns or the links of a route; \
                         add the header flow,route and put commas between the columns";
            return Err(Error::in_file(table.path(), cause));
        }
        Ok(Self { utility: Some(route + 1), weight: Some(route + 2), alpha: None })
    }

    fn read(
        &self,
        table: &Table,
        numbers: &Numbers,
        row: &Row,
        default: f64,
    ) -> Result<Utility, Error> {
        let weight = numbers.optional(row, self.weight, |it| limits::weight("a weight", it))?;
        let (weight, number) =
            (weight.unwrap_or(1.0), numbers.optional(row, self.alpha, check_alpha)?);
        let Some(column) = self.utility.filter(|column| !is_missing(row.cell(*column))) else {
            return Ok(Utility { alpha: number.unwrap_or(default), weight });
        };
        let alpha = alpha_of(row.cell(column)).and_then(|spelt| match (spelt, number) {
            (Some(spelt), Some(number)) if spelt != number => {
                Err(format!("this utility has alpha {spelt}, not {number}; empty one of the cells"))
            }
            _ => spelt.or(number).ok_or_else(|| {
                "alpha-fair needs its number; write alpha=2, or fill a column headed alpha".into()
            }),
        });
        Ok(Utility { alpha: alpha.map_err(|cause| table.cell_fault(row, column, cause))?, weight })
    }
}

/// Writes the links as [`read_tables`] takes them.
pub fn write_links(out: impl Write, problem: &Problem) -> io::Result<()> {
    let mut csv = CsvWriter::new(out);
    csv.row(["link", "capacity"].map(Cell::Text))?;
    for CapacitatedLink { name, capacity } in &problem.links {
        csv.row([Cell::Text(name), Cell::Number(*capacity)])?;
    }
    csv.flush()
}

/// Writes the flows as [`read_tables`] takes them.
pub fn write_flows(out: impl Write, problem: &Problem) -> io::Result<()> {
    let mut csv = CsvWriter::new(out);
    csv.row(["flow", "route", "utility", "weight"].map(Cell::Text))?;
    for Flow { name, route, utility: Utility { alpha, weight } } in &problem.flows {
        let links: Vec<&str> = route.iter().map(|it| &*problem.links[*it as usize].name).collect();
        let utility = match *alpha {
            0.0 => "linear".to_owned(),
            1.0 => "log".to_owned(),
            alpha => format!("alpha={alpha}"),
        };
        let route = links.join(" ");
        csv.row(
            [name, &route, &utility]
                .map(|it| Cell::Text(it))
                .into_iter()
                .chain([Cell::Number(*weight)]),
        )?;
    }
    csv.flush()
}
