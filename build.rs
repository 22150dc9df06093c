//! Has the linker set apart the code that a field's node never runs.
//!
//! Most of an idle node's memory is pages of the binary, and the kernel maps those 64 KiB or more at
//! a time. With the other commands' functions out of the way, a node takes about 1 MiB less.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

/// Crates and modules that run together, by a part of their functions' names.
const GROUPS: &[&[&str]] = &[
    &["gaussmesh_graph", "gaussmesh_node::graph", "runtime::graph", "wire::graph"],
    &["wire::tree", "field::tree"],
    &["gaussmesh_jobs", "gaussmesh_node::job", "faer"],
    &["gaussmesh_lab", "gaussmesh_formats"],
    &["gaussmesh_coordinator"],
    &["rumqttc", "runtime::mqtt"],
    &["ureq", "clap_complete", "indicatif", "commands::status"],
];

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build.rs");
    let directory = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets it"));
    let script = directory.join("layout.ld");
    fs::write(&script, linker_script())?;
    let argument = format!("-T{}", script.display());
    // Not every linker can add to its own script. The layout only saves memory.
    if links_with(&argument, &directory)? {
        println!("cargo::rustc-link-arg-bins={argument}");
    }
    Ok(())
}

fn linker_script() -> String {
    let group = |paths: &&[&str]| {
        let patterns = paths.iter().flat_map(|path| spellings(path));
        let patterns: Vec<String> = patterns.map(|name| format!(".text.*{name}*")).collect();
        format!("    *({})\n", patterns.join(" "))
    };
    let groups: String = GROUPS.iter().map(group).collect();
    format!(
        "SECTIONS {{\n  .text.other : {{\n{groups}    *(.text.unlikely.*)\n  }}\n}} INSERT AFTER .text;\n"
    )
}

/// How a path is mangled: in a function's own path, and in the name of a type.
fn spellings(path: &str) -> Vec<String> {
    match path.split_once("::") {
        Some((outer, inner)) => {
            vec![format!("{outer}{}{inner}", inner.len()), format!("{outer}..{inner}")]
        }
        None => vec![path.into()],
    }
}

/// Whether an empty program links with this `argument`, for the target and with the flags in use.
fn links_with(argument: &str, directory: &Path) -> io::Result<bool> {
    let source = directory.join("probe.rs");
    fs::write(&source, "fn main() {}")?;
    let variable = |name: &str| env::var(name).unwrap_or_default();
    let mut rustc = Command::new(variable("RUSTC"));
    rustc.arg(source).arg("--out-dir").arg(directory).args(["--target", &variable("TARGET")]);
    rustc.args(variable("CARGO_ENCODED_RUSTFLAGS").split('\x1f').filter(|flag| !flag.is_empty()));
    rustc.args(env::var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")));
    Ok(rustc.arg(format!("-Clink-arg={argument}")).output()?.status.success())
}
