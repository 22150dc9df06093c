//! Runs [`gaussmesh_fuzz::model`] under libFuzzer.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| gaussmesh_fuzz::model(data));
