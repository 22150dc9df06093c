//! Where each variable's numbers are in one long vector. An index into that is a *coordinate*.

use std::ops::Range;

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    /// The first coordinate of each variable, and then the number of coordinates.
    starts: Vec<usize>,
}

impl Layout {
    pub(crate) fn new(sizes: impl IntoIterator<Item = usize>) -> Self {
        let ends = sizes.into_iter().scan(0, |end, size| {
            *end += size;
            Some(*end)
        });
        Self { starts: std::iter::once(0).chain(ends).collect() }
    }

    pub(crate) fn variables(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn numbers(&self) -> usize {
        self.starts[self.variables()]
    }

    pub(crate) fn range(&self, variable: usize) -> Range<usize> {
        self.starts[variable]..self.starts[variable + 1]
    }

    pub(crate) fn size(&self, variable: usize) -> usize {
        self.range(variable).len()
    }

    /// The size of some variables together.
    pub(crate) fn width(&self, variables: &[usize]) -> usize {
        variables.iter().map(|&variable| self.size(variable)).sum()
    }

    /// The coordinates of some variables, in order.
    pub(crate) fn coordinates(&self, variables: &[usize]) -> Vec<usize> {
        variables.iter().flat_map(|&variable| self.range(variable)).collect()
    }

    /// The reverse of [`Self::gather`].
    pub(crate) fn scatter(&self, variables: &[usize], joined: &[f64], vector: &mut [f64]) {
        let coordinates = variables.iter().flat_map(|&variable| self.range(variable));
        coordinates.zip(joined).for_each(|(index, &entry)| vector[index] = entry);
    }

    /// Some variables' entries of a long vector, joined in order.
    pub(crate) fn gather(&self, variables: &[usize], vector: &[f64]) -> Vec<f64> {
        variables.iter().flat_map(|&variable| &vector[self.range(variable)]).copied().collect()
    }
}
