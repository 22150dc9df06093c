//! Replays every input that a fuzzer has found a fault with.

#[test]
fn no_finding_comes_back() {
    let findings: Vec<_> =
        std::fs::read_dir("findings").unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!findings.is_empty());
    for path in findings {
        println!("{}", path.display());
        let data = std::fs::read(path).unwrap();
        gaussmesh_fuzz::frames(&data);
        gaussmesh_fuzz::graph(&data);
        gaussmesh_fuzz::model(&data);
        gaussmesh_fuzz::job(&data);
        gaussmesh_fuzz::state(&data);
    }
}
