//! Faulty scenarios are refused, with their line, before anything starts.

use gaussmesh_lab::Error;

use crate::{Bench, GRID};

#[track_caller]
fn assert_refused(scenario: &str, line: usize, cause: &str) {
    let Err(Error::Input(message)) = Bench::new().load(scenario) else {
        panic!("not refused: {scenario}");
    };
    assert!(message.contains(&format!("s.toml:{line}: ")) && message.contains(cause), "{message}");
}

#[test]
fn faults_of_keys_and_values() {
    assert_refused("", 1, "there is no [field]");
    assert_refused("\nalgoritm = 'licd'", 2, "did you mean algorithm?");
    assert_refused("[field]\nsensors = 'a.csv'", 2, "add a radius");
    assert_refused("[field]\ngenerate = 'grid'\nnodes = 1e7", 3, "from 1 to 1000000");
    assert_refused(
        &format!("schedule = 'synchronous'\n{GRID}[network]\nloss = 0.1"),
        1,
        "without loss",
    );
    for (rest, line, cause) in [
        ("degre = 3", 4, "did you mean degree?"),
        ("seed = 3", 4, "move it above"),
        ("coupling = ", 4, "this is not TOML"),
        ("coupling = nan", 4, "not NaN"),
        ("coupling = [1, 2]", 4, "use [sweep]"),
        ("[network]\ndelay = 5", 5, "a time with a unit"),
        ("[network]\nloss = 10", 5, "from 0 to 0.99"),
        ("[network]\nloss = 0.8\nburst = 2", 6, "at least 4.00 packets"),
        ("[sweep]\nnetwork.los = [0.1]", 5, "did you mean loss?"),
        ("[sweep]\nnetwork.loss = [\n0.1,\n2]", 7, "from 0 to 0.99"),
        ("[sweep]\nevent.2.leave = [1]", 5, "[[event]]"),
        ("[sweep]\nseed = [1, 2]", 5, "seeds = 5"),
    ] {
        assert_refused(&format!("{GRID}{rest}"), line, cause);
    }
    assert_refused(
        &format!("seeds = 300\n{GRID}[sweep]\nprove = [true, false]"),
        5,
        "over 500 runs",
    );
}

#[test]
fn faults_of_events() {
    for (event, line, cause) in [
        ("at = '1s'", 4, "nothing happens"),
        ("leave = [\n'1',\n'007']", 7, "there is no node \"007\""),
        ("leave = [3, 3]", 5, "named twice"),
        ("leave = [3]\nrepeat = 2", 5, "is down by then"),
        ("leave = 8\nrepeat = 2", 5, "no node would be left"),
        ("crash = 17", 5, "only 16 nodes"),
        ("join = [3]", 5, "is running by then"),
        ("cut = [[1, 16]]", 5, "have no link"),
        ("heal = true", 5, "nothing is partitioned"),
        ("partition = 16", 5, "one side would be empty"),
        ("move = 1", 5, "cannot move"),
        ("leave = 1\nvalue = 3", 6, "only with reading or join"),
        ("churn = 1", 5, "say how long"),
        ("drift = 1\nfor = '24h'", 6, "over 100000 steps"),
        ("at = '2s'\njoin = 1\n[[event]]\nat = '1s'\njoin = 1", 7, "in order"),
        ("join = 1\nrepeat = 1000\n[[event]]\njoin = 1", 7, "1000 events"),
    ] {
        assert_refused(&format!("{GRID}[[event]]\n{event}"), line, cause);
    }
}
