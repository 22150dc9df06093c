//! Keeps a spreadsheet from running text as a formula, by a leading apostrophe that can be undone.

use std::borrow::Cow;

/// `text`, behind an apostrophe if a spreadsheet would run it.
pub(crate) fn escape(text: &str) -> Cow<'_, str> {
    if needs_apostrophe(text) { format!("'{text}").into() } else { text.into() }
}

/// Undoes [`escape`].
pub(crate) fn unescape(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| needs_apostrophe(text)).unwrap_or(cell)
}

/// Text that already looks escaped gets another apostrophe, or unescaping would change it.
fn needs_apostrophe(text: &str) -> bool {
    let bare = text.trim_start_matches(|c: char| c == '\'' || c.is_whitespace());
    let is_negative_number = || text.starts_with('-') && text.parse().is_ok_and(f64::is_finite);
    bare.starts_with(['=', '+', '-', '@']) && !is_negative_number()
}
