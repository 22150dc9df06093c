//! Names of nodes, variables and factors, and references such as `node/variable`.

use super::error::{Code, ModelError, printable};
use crate::limits::MAX_NAME_BYTES;

pub(super) fn check_factor(name: &str) -> Result<(), ModelError> {
    if name.is_empty() || name.len() > MAX_NAME_BYTES {
        let cause = format!("a name takes 1 to {MAX_NAME_BYTES} bytes, not {}", name.len());
        return Err(ModelError::new(Code::BadName, cause));
    }
    refuse_if(name.contains(char::is_control), name, "holds a control character")
}

pub(super) fn check_variable(name: &str) -> Result<(), ModelError> {
    check_factor(name)?;
    refuse_if(name.contains('/'), name, "holds a slash, which a variable's may not")
}

pub(super) fn check_node(name: &str) -> Result<(), ModelError> {
    check_factor(name)?;
    refuse_if(name.trim() != name, name, "starts or ends with a space, which a node's may not")
}

pub(crate) fn check_reference(reference: &str) -> Result<(), ModelError> {
    let (node, variable) = split_reference(reference);
    node.map_or(Ok(()), check_node)?;
    check_variable(variable)
}

/// The node, if one is named, and the variable. A node's name may hold slashes.
pub(crate) fn split_reference(reference: &str) -> (Option<&str>, &str) {
    reference.rsplit_once('/').map_or((None, reference), |(node, variable)| (Some(node), variable))
}

fn refuse_if(is_bad: bool, name: &str, why: &str) -> Result<(), ModelError> {
    if is_bad {
        return Err(ModelError::new(
            Code::BadName,
            format!("the name {:?} {why}", printable(name)),
        ));
    }
    Ok(())
}
