//! Runs [`gaussmesh_fuzz::frames`] under libFuzzer.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| gaussmesh_fuzz::frames(data));
