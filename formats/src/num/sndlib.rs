//! The syntax of SNDlib's native network format (sndlib.zib.de, version 1.0).
//!
//! ```text
//! NODES ( {id [( x y )]}* )
//! LINKS ( {id ( source target ) capacity cost routing_cost setup_cost ( {capacity cost}* )}* )
//! DEMANDS ( {id ( source target ) routing_unit value max_path_length}* )
//! ADMISSIBLE_PATHS ( {demand ( {path ( link+ )}+ )}* )
//! ```

use std::fmt::Display;
use std::iter::Peekable;
use std::path::Path;

use super::Names;
use crate::Error;
use crate::error::quoted;

const SECTIONS: [&str; 5] = ["META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS"];

/// What a network file says, with its names resolved.
#[derive(Default)]
pub(super) struct Network<'a> {
    pub(super) nodes: usize,
    pub(super) links: Vec<LinkRecord<'a>>,
    pub(super) demands: Vec<Demand<'a>>,
}

pub(super) struct LinkRecord<'a> {
    pub(super) name: Token<'a>,
    pub(super) ends: [u32; 2],
    pub(super) installed: f64,
    /// Zero if there is none.
    pub(super) largest_module: f64,
}

pub(super) struct Demand<'a> {
    pub(super) name: Token<'a>,
    pub(super) ends: [u32; 2],
    pub(super) value: f64,
    pub(super) most_links: usize,
    /// The first of the admissible paths with the fewest links, and its line.
    pub(super) path: Option<(Vec<u32>, usize)>,
}

#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    pub(super) text: &'a str,
    pub(super) line: usize,
}

pub(super) fn parse<'a>(path: &'a Path, text: &'a str) -> Result<Network<'a>, Error> {
    check_header(path, text)?;
    let [nodes, links, demands] = ["node", "link", "demand"].map(Names::new);
    let (tokens, network) = (tokens(text).peekable(), Network::default());
    let mut parser = Parser { path, tokens, line: 1, network, nodes, links, demands };
    while parser.tokens.peek().is_some() {
        parser.section()?;
    }
    Ok(Network { nodes: parser.nodes.len(), ..parser.network })
}

fn check_header(path: &Path, text: &str) -> Result<(), Error> {
    let first = text.trim_start().lines().next().unwrap_or_default().to_lowercase();
    let cause = if first.starts_with('<') {
        "this is XML; use the file in SNDlib's native format"
    } else if first.starts_with('?') && (first.contains("model") || first.contains("solution")) {
        "this is an SNDlib model or solution; use the network file"
    } else {
        return Ok(());
    };
    Err(Error::in_file(path, cause))
}

/// Words and single brackets, without the header and comments.
fn tokens(text: &str) -> impl Iterator<Item = Token<'_>> {
    let lines = text.lines().zip(1..).filter(|(text, _)| !text.trim_start().starts_with('?'));
    lines.flat_map(|(text, line)| {
        let words = text.split('#').next().unwrap_or_default().split(is_blank);
        let pieces = words.flat_map(|word| word.split_inclusive(['(', ')']));
        let split = pieces.flat_map(|piece| {
            <[&str; 2]>::from(piece.split_at(piece.trim_end_matches(['(', ')']).len()))
        });
        split.filter(|text| !text.is_empty()).map(move |text| Token { text, line })
    })
}

/// The end-of-file mark of DOS is a control character too.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || c.is_control() || c == '\u{feff}'
}

struct Parser<'a, T: Iterator> {
    path: &'a Path,
    tokens: Peekable<T>,
    /// The line of the last token taken.
    line: usize,
    network: Network<'a>,
    nodes: Names,
    links: Names,
    demands: Names,
}

impl<'a, T: Iterator<Item = Token<'a>>> Parser<'a, T> {
    fn section(&mut self) -> Result<(), Error> {
        let name = self.word("a section")?.text;
        let entry = match name.to_ascii_uppercase().as_str() {
            "META" => {
                // Its text is free, and may have brackets of its own.
                while self.tokens.next_if(|token| !SECTIONS.contains(&token.text)).is_some() {}
                return Ok(());
            }
            "NODES" => Self::node,
            "LINKS" => Self::link,
            "DEMANDS" => Self::demand,
            "ADMISSIBLE_PATHS" => Self::paths,
            _ => {
                let (name, known) = (quoted(name), SECTIONS.join(", "));
                let cause =
                    format!("{name} is not a section of an SNDlib network; those are {known}");
                return Err(self.fault(cause));
            }
        };
        self.list(entry).map(drop)
    }

    fn node(&mut self) -> Result<(), Error> {
        let name = self.word("a node's name")?;
        self.nodes.add(name.text, name.line).map_err(|cause| self.fault(cause))?;
        self.skip_lists()
    }

    fn link(&mut self) -> Result<(), Error> {
        let name = self.word("a link's name")?;
        self.links.add(name.text, name.line).map_err(|cause| self.fault(cause))?;
        let (ends, installed) = (self.ends()?, self.number("the installed capacity")?);
        for cost in ["the installed capacity's cost", "the routing cost", "the setup cost"] {
            self.number(cost)?;
        }
        let modules = self.list(|parser| {
            let capacity = parser.number("a module's capacity")?;
            parser.number("the module's cost").map(|_| capacity)
        })?;
        let largest_module = modules.into_iter().fold(0.0, f64::max);
        self.network.links.push(LinkRecord { name, ends, installed, largest_module });
        Ok(())
    }

    fn demand(&mut self) -> Result<(), Error> {
        let name = self.word("a demand's name")?;
        self.demands.add(name.text, name.line).map_err(|cause| self.fault(cause))?;
        let ends = self.ends()?;
        self.number("the routing unit")?;
        let value = self.number("the demand's value")?;
        let most_links = self.take("the longest path, or UNLIMITED", |text| {
            if text.eq_ignore_ascii_case("unlimited") {
                Some(usize::MAX)
            } else {
                text.parse().ok()
            }
        })?;
        self.network.demands.push(Demand { name, ends, value, most_links, path: None });
        Ok(())
    }

    fn paths(&mut self) -> Result<(), Error> {
        let demand = self.reference(|parser| &parser.demands)? as usize;
        let listed = self.list(|parser| {
            let line = parser.word("a path's name")?.line;
            let links = parser.list(|parser| parser.reference(|parser| &parser.links))?;
            let best = &mut parser.network.demands[demand].path;
            if best.as_ref().is_none_or(|(best, _)| links.len() < best.len()) {
                *best = Some((links, line));
            }
            Ok(())
        });
        listed.map(drop)
    }

    fn ends(&mut self) -> Result<[u32; 2], Error> {
        let ends = self.list(|parser| parser.reference(|parser| &parser.nodes))?;
        let cause = "the brackets must hold a source and a target; correct the line";
        ends.try_into().map_err(|_| self.fault(cause))
    }

    /// The number of something that an earlier section defines.
    fn reference(&mut self, names: fn(&Self) -> &Names) -> Result<u32, Error> {
        let name = self.word("a name")?.text;
        names(self).get(name).ok_or_else(|| {
            let (kind, name) = (names(self).kind, quoted(name));
            self.fault(format!("there is no {kind} {name}; correct the name, or list it above"))
        })
    }

    /// Items between brackets.
    fn list<I>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<I, Error>,
    ) -> Result<Vec<I>, Error> {
        self.take("(", |text| (text == "(").then_some(()))?;
        let mut items = Vec::new();
        while self.tokens.next_if(|token| token.text == ")").is_none() {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Skips a node's position and options.
    fn skip_lists(&mut self) -> Result<(), Error> {
        while self.tokens.peek().is_some_and(|token| token.text == "(") {
            self.list(|parser| parser.word("a coordinate").map(drop))?;
        }
        Ok(())
    }

    fn word(&mut self, what: &str) -> Result<Token<'a>, Error> {
        let text = self.take(what, |text| (text != "(" && text != ")").then_some(text))?;
        Ok(Token { text, line: self.line })
    }

    fn number(&mut self, what: &str) -> Result<f64, Error> {
        self.take(what, |text| text.parse().ok().filter(|it: &f64| it.is_finite()))
    }

    /// Parses the next token with `read`. `what` names the expected item in an error.
    fn take<V>(&mut self, what: &str, read: impl Fn(&'a str) -> Option<V>) -> Result<V, Error> {
        let Some(Token { text, line }) = self.tokens.next() else {
            return Err(self.fault(format!("the file ends before {what}; copy it again, whole")));
        };
        self.line = line;
        read(text).ok_or_else(|| {
            self.fault(format!("expected {what}, not {}; correct the line", quoted(text)))
        })
    }

    fn fault(&self, cause: impl Display) -> Error {
        Error::at(self.path, self.line, cause)
    }
}
