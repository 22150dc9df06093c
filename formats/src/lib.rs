//! Readers and writers for the files that gaussmesh users bring.
//!
//! Reading has three layers: `text` turns bytes into a string, `table` turns the string into
//! rows, names and numbers, and one module per kind of file says what the columns mean.

mod csv_writer;
mod deliveries;
mod edges;
mod error;
mod formula;
mod hosts;
mod matrix_market;
mod mps;
pub mod num;
mod readings;
mod sensors;
mod shortest;
mod table;
mod text;
mod uai;
mod vector;

pub use csv_writer::{Cell, CsvWriter};
pub use deliveries::{Delivery, read_deliveries};
pub use edges::{Edge, read_edges};
pub use error::Error;
pub use hosts::{Placement, read_hosts};
pub use matrix_market::{parse_matrix, read_matrix, write_symmetric_matrix, write_vector};
pub use mps::{Mps, read_mps};
pub use readings::{Step, read_readings};
pub use sensors::{Sensor, read_sensors};
pub use text::read_text;
pub use uai::{read_evidence, read_uai, write_marginals, write_uai};
pub use vector::read_vector;
