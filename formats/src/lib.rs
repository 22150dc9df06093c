//! Readers and writers for the files that gaussmesh users bring.
