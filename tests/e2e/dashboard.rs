//! The dashboard's files. `tests/browser` drives the page itself.

use std::fs;
use std::path::{Path, PathBuf};

use crate::harness::Site;

fn files_under(directory: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

#[test]
fn every_file_of_the_dashboard_is_served_with_its_type_and_the_policy() {
    let site = Site::new();
    let coordinator = site.coordinator(&[]);
    let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("coordinator/dashboard");
    let files = files_under(&root);
    assert!(files.contains(&root.join("index.html")));
    for file in files {
        let name = file.strip_prefix(&root).unwrap().to_str().unwrap();
        let url = format!("http://{}/{}", coordinator.http, name.replace("index.html", ""));
        let mut response = agent.get(url).call().unwrap_or_else(|error| panic!("{name}: {error}"));
        let header = |name| response.headers()[name].to_str().unwrap();
        let subtype = file.extension().unwrap().to_str().unwrap().replace("js", "javascript");
        assert!(header("content-type").contains(&format!("/{subtype}")), "{name}");
        assert!(header("content-security-policy").starts_with("default-src 'none';"), "{name}");
        let text = response.body_mut().read_to_string().unwrap();
        assert_eq!(text, fs::read_to_string(&file).unwrap(), "{name}");
    }
}
