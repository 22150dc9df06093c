//! The few shapes that figures are drawn from. Styles are attributes, so a figure stands alone.

use std::fmt::{self, Display, Write};

/// From the left and from the top.
pub(crate) type Pixel = [f64; 2];

pub(crate) const INK: &str = "#1a1a1a";

/// Users' text as it may stand in HTML and XML.
pub(crate) struct Escaped<'a>(pub(crate) &'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            _ if character.is_control() && character != '\n' => f.write_char(' '),
            _ => f.write_char(character),
        })
    }
}

/// How a line is drawn.
#[derive(Clone, Copy)]
pub(crate) struct Pen {
    pub(crate) colour: &'static str,
    pub(crate) width: f64,
    pub(crate) dashes: &'static str,
}

impl Pen {
    pub(crate) const fn solid(colour: &'static str, width: f64) -> Self {
        Self { colour, width, dashes: "none" }
    }
}

#[derive(Default)]
pub(crate) struct Svg(String);

impl Svg {
    /// Draws each of `lines` through its points.
    pub(crate) fn lines<L: AsRef<[Pixel]>>(
        &mut self,
        pen: Pen,
        lines: impl IntoIterator<Item = L>,
    ) {
        let mut path = String::new();
        for line in lines {
            for (at, [x, y]) in line.as_ref().iter().enumerate() {
                path += &format!("{}{x:.1} {y:.1}", if at == 0 { 'M' } else { 'L' });
            }
        }
        self.path(pen, "butt", &path);
    }

    /// Each dot is a line of no length with round ends, which takes a third of a circle's bytes.
    pub(crate) fn dots(
        &mut self,
        colour: &'static str,
        diameter: f64,
        centres: impl IntoIterator<Item = Pixel>,
    ) {
        let path: String = centres.into_iter().map(|[x, y]| format!("M{x:.1} {y:.1}h0")).collect();
        self.path(Pen::solid(colour, diameter), "round", &path);
    }

    fn path(&mut self, Pen { colour, width, dashes }: Pen, ends: &str, path: &str) {
        if !path.is_empty() {
            self.0 += &format!(
                "<path fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width:.1}\" \
                 stroke-dasharray=\"{dashes}\" stroke-linecap=\"{ends}\" \
                 stroke-linejoin=\"round\" d=\"{path}\"/>\n"
            );
        }
    }

    /// `anchor` is `start`, `middle` or `end`.
    pub(crate) fn text(&mut self, [x, y]: Pixel, anchor: &str, text: &str) {
        let text = Escaped(text);
        self.0 +=
            &format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{text}</text>\n");
    }

    /// Ten to the power of `exponent`.
    pub(crate) fn power(&mut self, [x, y]: Pixel, anchor: &str, exponent: i32) {
        let exponent = exponent.to_string().replace('-', "−");
        self.0 += &format!(
            "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">10\
             <tspan dy=\"-4.5\" font-size=\"8.5\">{exponent}</tspan></text>\n"
        );
    }

    /// Text that reads upwards.
    pub(crate) fn upright(&mut self, [x, y]: Pixel, text: &str) {
        self.0 += &format!(
            "<text transform=\"translate({x:.1} {y:.1}) rotate(-90)\" text-anchor=\"middle\">{}</text>\n",
            Escaped(text)
        );
    }

    /// The document, with a `title` for screen readers.
    pub(crate) fn finish(self, [width, height]: Pixel, title: &str) -> String {
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" role=\"img\" fill=\"{INK}\" font-size=\"11\" \
             font-family=\"Helvetica, Arial, sans-serif\">\n<title>{}</title>\n{}</svg>\n",
            Escaped(title),
            self.0
        )
    }
}

/// `text`, cut to at most `most` characters.
pub(crate) fn shortened(text: &str, most: usize) -> String {
    if text.chars().count() <= most {
        return text.to_owned();
    }
    text.chars().take(most - 1).chain(['…']).collect()
}
