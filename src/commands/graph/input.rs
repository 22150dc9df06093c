//! Reads a model, or makes one from a linear system.

use std::path::Path;

use gaussmesh_formats::{Error, parse_matrix, read_text};
use gaussmesh_graph::{Factor, Model, ModelError, Part, Patch, Variable};
use gaussmesh_jobs::Sparse;

use crate::commands::solve::require_symmetry;
use crate::linear;

/// Reads JSON or Matrix Market, whichever the file holds.
pub(super) fn read(path: &Path, rhs: Option<&Path>) -> Result<Model, Error> {
    let text = read_text(path)?;
    let model = if is_matrix(&text) {
        let matrix = parse_matrix(path, text)?;
        require_symmetry(path, &matrix)?;
        system(&matrix, &linear::rhs(rhs, matrix.height())?)
    } else if !text.trim_start().starts_with('{') {
        let cause = "this is neither a model in JSON, which starts with {\"nodes\":, nor a matrix, \
                     which starts with %%MatrixMarket";
        return Err(Error::in_file(path, cause));
    } else if rhs.is_some() {
        return Err(Error::in_file(
            path,
            "a model in JSON takes no right-hand side; give one file",
        ));
    } else {
        Model::from_json(&text).map_err(|error| error.to_string())
    };
    let model = model.map_err(|cause| Error::in_file(path, cause))?;
    if model.parts().all(|(_, part)| part.variables().len() == 0) {
        return Err(Error::in_file(path, "the model has no variables; give a node some"));
    }
    Ok(model)
}

/// Matrix Market has its banner, and any comments, on lines that start with `%`. JSON has none such.
fn is_matrix(text: &str) -> bool {
    !text.trim_start().starts_with('{')
        && text.lines().any(|line| line.trim_start().starts_with('%'))
}

/// The objective ½ xᵀ J x − hᵀ x. The unknown of row `i`, from 1, is the variable `i/x`.
fn system(matrix: &Sparse, rhs: &[f64]) -> Result<Model, String> {
    let part = |(row, h): (usize, &f64)| {
        let node = (row + 1).to_string();
        match row_part(&node, matrix, row, *h) {
            Ok(part) => Ok((node, part)),
            Err(error) => Err(format!("row {node}: {}", error.cause())),
        }
    };
    let parts: Result<Vec<_>, _> = rhs.iter().enumerate().map(part).collect();
    Model::new(parts?).map_err(|error| error.to_string())
}

/// A row's diagonal entry with its `h`, and a factor for each entry to the left of that.
fn row_part(node: &str, matrix: &Sparse, row: usize, h: f64) -> Result<Part, ModelError> {
    let (mut part, mut patch) = (Part::default(), Patch::default());
    patch.set_variable("x", Variable::default())?;
    let diagonal = Factor::quadratic(&["x"], vec![vec![matrix.get(row, row)]], vec![h])?;
    patch.set_factor("diagonal", diagonal)?;
    for (column, value) in matrix.row(row).filter(|(column, _)| *column < row) {
        let (other, j) = (column + 1, vec![vec![0.0, value], vec![value, 0.0]]);
        let coupling = Factor::quadratic(&["x", &format!("{other}/x")], j, vec![0.0; 2])?;
        patch.set_factor(&format!("column-{other}"), coupling)?;
    }
    part.apply(node, &patch).map(|()| part)
}
