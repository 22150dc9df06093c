//! Runs [`gaussmesh_fuzz::graph`] under libFuzzer.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| gaussmesh_fuzz::graph(data));
