//! Flags, variables and the file.

use crate::harness::{Daemon, Site, await_optimum, model};

#[test]
fn flags_beat_variables_which_beat_the_file() {
    let site = Site::new();
    site.write("node.toml", "id = \"file\"\nreading = 1\nsigma = 2.5\ntolerance = 1e-3\nposition = [1, -2]\nfailure-timeout = \"9s\"");
    let mut command =
        site.daemon(&["node", "--config=node.toml", "--reading=3", "--location=52,4"]);
    let status = Daemon::start(
        command.env("GAUSSMESH_ID", "007").env("GAUSSMESH_READING", "2").env("GAUSSMESH_SIGMA", ""),
    )
    .status();
    assert_eq!(status["id"], "007");
    assert_eq!(
        [
            &status["reading"],
            &status["sigma"],
            &status["tolerance"],
            &status["position"]["latitude"]
        ],
        [3.0, 2.5, 1e-3, 52.0]
    );
}

#[test]
fn peers_come_as_a_list_as_tables_or_in_a_variable() {
    let site = Site::new();
    let (a, b) = (site.node("a", &["--reading=0"]), site.node("b", &["--reading=6"]));
    let [to_a, to_b] = [format!("a={},weight=2", a.listen), format!("b={}", b.listen)];
    site.write("list.toml", format!("peer = [{to_a:?}, {to_b:?}]"));
    site.write(
        "tables.toml",
        format!(
            "[[peer]]\nid = 'a'\naddress = '{}'\nweight = 2\n[[peer]]\nid = 'b'\naddress = '{}'",
            a.listen, b.listen
        ),
    );
    for setting in [
        ("GAUSSMESH_CONFIG", "list.toml"),
        ("GAUSSMESH_CONFIG", "tables.toml"),
        ("GAUSSMESH_PEER", &format!("{to_a} {to_b}")),
    ] {
        let c = Daemon::start(site.daemon(&["node", "--id=c"]).env(setting.0, setting.1));
        await_optimum(
            [&a, &b, &c],
            &model(&[Some(0.0), Some(6.0), None], &[(2, 0, 2.0, 0.0), (2, 1, 1.0, 0.0)]),
            1e-12,
        );
    }
}

#[test]
fn a_file_reads_the_same_in_any_encoding_and_its_paths_are_relative_to_it() {
    let site = Site::new();
    std::fs::create_dir(site.path("etc")).unwrap();
    let text = "# Der Fühler in der Küche\r\nid = \"Küche\"\r\nkey = \"../cluster.key\"\r\n";
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.into(), utf16, text.chars().map(|letter| letter as u8).collect::<Vec<u8>>()]
    {
        site.write("etc/node.toml", bytes);
        let output = site.run(&["validate", "node", "--config", "etc/node.toml"]);
        assert_eq!(
            String::from_utf8(output.stdout).unwrap(),
            "valid: node Küche on 0.0.0.0:7400\n"
        );
    }
}

#[test]
fn a_fault_is_named_with_its_place() {
    let site = Site::new();
    let faults = [
        ("id = 'a'\n\nsigam = 2", "bad.toml:3: sigam: there is no such key; did you mean sigma?"),
        ("id = 'a'\nsigma = 0", "bad.toml:2: sigma: sigma must be a number from"),
        ("reading = nan", "bad.toml:1: reading: "),
        ("id = 1.10", "put it in quotes"),
        ("state_dir = 'cluster.key/a'", "cluster.key is not a directory"),
        ("failure_timeout = 3", "give a unit"),
        (
            "position = '1,2'\nlocation = '3,4'",
            "bad.toml:2: location: it clashes with bad.toml:1: position",
        ),
        ("\n\nid = 'a", "bad.toml:3: this is not TOML"),
        ("[node]\nid = 'a'", "bad.toml:1: node: there is no such key"),
        ("id = 'a'\npeer = ['a=host:1']", "its own peer"),
        ("peer = ['b=host:1', 'b=host:2']", "listed twice"),
    ];
    for (text, expected) in faults {
        site.write("bad.toml", text);
        let complaint =
            site.refusal(2, &["validate", "node", "--key=cluster.key", "--config=bad.toml"]);
        assert!(complaint.contains(expected), "{complaint}");
    }
    let output =
        site.command(&["validate", "coordinator"]).env("GAUSSMESH_RADIUS", "far").output().unwrap();
    assert!(
        String::from_utf8(output.stderr)
            .unwrap()
            .starts_with("error: GAUSSMESH_RADIUS: \"far\" is not a length")
    );
    assert!(site.refusal(2, &["coordinator"]).contains("gaussmesh keygen"));
}

#[test]
fn completions_know_the_flags() {
    let script = Site::new().run(&["completions", "bash"]).stdout;
    assert!(String::from_utf8(script).unwrap().contains("--failure-timeout"));
}
