//! Runs [`gaussmesh_fuzz::state`] under libFuzzer.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| gaussmesh_fuzz::state(data));
