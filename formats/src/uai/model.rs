//! Models: `MARKOV` or `BAYES`, the cardinalities, each factor's scope, and then each one's table.
//!
//! A Bayesian network is the product of its tables, as a Markov network is, so both read alike.

use std::path::Path;

use gaussmesh_jobs::discrete::{Factor, Model};

use super::words::{Words, whole};
use crate::error::quoted;
use crate::table::unambiguous;
use crate::{Error, read_text};

/// The most states of all variables together. A variable in no factor has no table, so the file's
/// size does not bound its states.
const MAX_STATES: usize = 1 << 24;
/// How many lines of title may come before the type.
const MAX_TITLE_LINES: usize = 20;

/// Reads a model with at least one variable.
pub fn read_uai(path: &Path) -> Result<Model, Error> {
    let text = read_text(path)?;
    let mut words = after_type(path, Words::new(path, &text))?;
    let cardinalities = cardinalities(&mut words)?;
    // Nothing is reserved from a count: the lists grow only as the file really holds their items.
    let (mut factors, mut last_named) = (Vec::new(), vec![usize::MAX; cardinalities.len()]);
    for factor in 0..words.whole("the number of factors")? {
        factors.push(Factor { scope: scope(&mut words, factor, &mut last_named)?, table: vec![] });
    }
    for (at, factor) in factors.iter_mut().enumerate() {
        let states = factor.scope.iter().map(|&variable| cardinalities[variable]);
        factor.table = table(&mut words, at, states.fold(1, usize::saturating_mul))?;
    }
    match words.next() {
        None => Ok(Model { cardinalities, factors }),
        Some(word) => Err(words.error(format!(
            "{} follows the last table; check the number of factors, or remove it",
            quoted(word)
        ))),
    }
}

fn after_type<'a>(path: &Path, mut words: Words<'a>) -> Result<Words<'a>, Error> {
    let Some(first) = words.clone().next() else {
        return Err(Error::in_file(path, "is empty; name a model in the UAI format"));
    };
    let (mut lines, mut last_line) = (0, 0);
    while let Some(word) = words.next().filter(|_| lines <= MAX_TITLE_LINES) {
        let starts_line = std::mem::replace(&mut last_line, words.line) != words.line;
        let is_type = ["MARKOV", "BAYES"].iter().any(|kind| word.eq_ignore_ascii_case(kind));
        let mut ahead = words.clone();
        let is_title =
            ahead.next().is_some_and(|next| whole(next).is_none() && ahead.line == last_line);
        if starts_line && is_type && !is_title {
            return Ok(words);
        }
        lines += usize::from(starts_line);
    }
    let advice = match whole(first) {
        Some(_) => "add that line, or if this is evidence, give it to --evidence",
        None => "name a model in the UAI format",
    };
    Err(Error::in_file(
        path,
        format!("starts with {}, not MARKOV or BAYES; {advice}", quoted(first)),
    ))
}

fn cardinalities(words: &mut Words) -> Result<Vec<usize>, Error> {
    let (mut cardinalities, mut total) = (Vec::new(), 0_usize);
    for variable in 0..words.whole("the number of variables")? {
        let states = words.whole(format_args!("the cardinality of variable {variable}"))?;
        total = total.saturating_add(states);
        if states == 0 {
            return Err(
                words.error(format!("variable {variable} has no states; give it at least one"))
            );
        }
        if total > MAX_STATES {
            return Err(words.error(format!(
                "the variables have over {MAX_STATES} states in all, which is the limit; check the \
                 cardinality of variable {variable}, or split the model"
            )));
        }
        cardinalities.push(states);
    }
    if cardinalities.is_empty() {
        return Err(words.error("the model has no variables; give it at least one"));
    }
    Ok(cardinalities)
}

/// `last_named` holds, for each variable, the last factor that named it.
fn scope(words: &mut Words, factor: usize, last_named: &mut [usize]) -> Result<Vec<usize>, Error> {
    let (mut scope, last) = (Vec::new(), last_named.len() - 1);
    for _ in 0..words.whole(format_args!("the size of factor {factor}'s scope"))? {
        let variable = words.whole(format_args!("a variable of factor {factor}"))?;
        if variable > last {
            return Err(words.error(format!(
                "factor {factor} names variable {variable}, but the last is {last}; number them from 0"
            )));
        }
        if std::mem::replace(&mut last_named[variable], factor) == factor {
            return Err(words
                .error(format!("factor {factor} names variable {variable} twice; name it once")));
        }
        scope.push(variable);
    }
    Ok(scope)
}

fn table(words: &mut Words, factor: usize, states: usize) -> Result<Vec<f64>, Error> {
    let size = words.whole(format_args!("the size of factor {factor}'s table"))?;
    if size != states {
        let states = if states == usize::MAX { "far more".into() } else { states.to_string() };
        return Err(words.error(format!(
            "factor {factor}'s table claims {size} entries, but its variables have {states} joint \
             states; check its scope, and the length of the table before it"
        )));
    }
    let mut table = Vec::new();
    for at in 0..size {
        let word = words.word(format_args!("entry {at} of factor {factor}"))?;
        table.push(entry(word).map_err(|cause| {
            words.error(format!("entry {at} of factor {factor} is {}, {cause}", quoted(word)))
        })?);
    }
    Ok(table)
}

fn entry(word: &str) -> Result<f64, &'static str> {
    let value =
        word.parse().ok().or_else(|| unambiguous(word)).filter(|value: &f64| !value.is_nan());
    let has_digits = || {
        word.split(['e', 'E']).take(1).any(|digits| digits.contains(|c| ('1'..='9').contains(&c)))
    };
    match value {
        None => Err("not a plain number; write it with a decimal point and no other marks"),
        Some(value) if value < 0.0 => {
            Err("which is negative; tables hold weights, not their logarithms")
        }
        Some(f64::INFINITY) => Err("which is too large; scale the table down"),
        Some(0.0) if has_digits() => {
            Err("too small to tell from a hard zero; scale the table up, or write 0")
        }
        Some(value) => Ok(value),
    }
}
