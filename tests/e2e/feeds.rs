//! Readings from standard input, files and commands; estimates on standard output and as events.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::{Daemon, Site, await_optimum, eventually, model, require};

/// The lines of a stream so far.
pub(crate) struct Lines(Arc<Mutex<Vec<String>>>);

impl Lines {
    pub(crate) fn of(stream: impl Read + Send + 'static) -> Self {
        let lines = Arc::<Mutex<Vec<String>>>::default();
        let (sink, stream) = (Arc::clone(&lines), BufReader::new(stream));
        std::thread::spawn(move || {
            stream.lines().map_while(Result::ok).for_each(|line| sink.lock().unwrap().push(line))
        });
        Self(lines)
    }

    fn all(&self) -> Vec<String> {
        self.0.lock().unwrap().clone()
    }

    /// The JSON objects, bare or as the data of events.
    pub(crate) fn objects(&self) -> Vec<Value> {
        let parse = |line: &String| serde_json::from_str(line.trim_start_matches("data: ")).ok();
        self.all().iter().filter_map(parse).filter(Value::is_object).collect()
    }

    /// Waits until the last object has the fields of `expected`, with numbers within 1e-9.
    #[track_caller]
    pub(crate) fn await_last(&self, expected: Value) {
        let alike = |a: &Value, b: &Value| {
            a.as_f64().zip(b.as_f64()).map_or(a == b, |(a, b)| (a - b).abs() <= 1e-9)
        };
        eventually(|| {
            let last = self.objects().pop().unwrap_or_default();
            let mut fields = expected.as_object().unwrap().iter();
            require(fields.all(|(name, value)| alike(&last[name], value)), last.to_string())
        });
    }
}

/// Waits for a fault of the node's source or publisher, as `role` says.
#[track_caller]
pub(crate) fn await_fault(node: &Daemon, role: &str, cause: &str) {
    eventually(|| {
        let health = node.status()[role].clone();
        require(health["last_error"].as_str().is_some_and(|last| last.contains(cause)), health)
    });
}

/// A node named `a`, with pipes for standard input and output.
fn piped(site: &Site, args: &[&str]) -> Daemon {
    let mut command = site.daemon(&["node", "--id=a"]);
    Daemon::start(command.args(args).stdin(Stdio::piped()).stdout(Stdio::piped()))
}

fn feed(node: &mut Daemon, bytes: impl AsRef<[u8]>) {
    node.child.stdin.as_mut().unwrap().write_all(bytes.as_ref()).unwrap();
}

fn events(node: &Daemon) -> TcpStream {
    let mut stream = TcpStream::connect(&node.http).unwrap();
    stream.write_all(b"GET /v1/estimates HTTP/1.0\r\n\r\n").unwrap();
    stream
}

/// Replaces a file in one step, so that no poll sees it half written.
fn replace(site: &Site, name: &str, contents: &str) {
    site.write("next", contents);
    std::fs::rename(site.path("next"), site.path(name)).unwrap();
}

#[test]
fn bad_lines_and_the_end_of_input_stop_nothing() {
    let site = Site::new();
    let mut a = piped(&site, &["--source=stdin", "--scale=2", "--offset=-1"]);
    let b = site.node("b", &["--reading=3", &a.peer("a", "")]);
    feed(&mut a, b"\xef\xbb\xbf1\r\n\r\nnan\n\xff\xfe\xfd\n1e31\n21,5\n");
    await_fault(&a, "source", "line 6: \"21,5\" is not a number");
    assert_eq!(a.status()["source"]["errors"], 4);
    a.await_status("/reading", 1.0);
    feed(&mut a, "0".repeat(300_000) + "\n4\r5");
    drop(a.child.stdin.take());
    a.await_log("standard input has ended");
    await_optimum([&a, &b], &model(&[Some(9.0), Some(3.0)], &[(0, 1, 1.0, 0.0)]), 1e-9);

    await_fault(&a, "source", "line 7: it is longer than the limit");
    let metrics = a.request("GET", "/metrics", &[], "").1;
    for sample in ["gaussmesh_source_readings_total 3", "gaussmesh_source_errors_total 5"] {
        assert!(metrics.lines().any(|line| line == sample), "{metrics}");
    }
    assert!(!a.log().contains("line 6"), "faults close together share a warning");
}

#[test]
fn in_a_flood_the_newest_wins_and_the_disk_is_spared() {
    let site = Site::new();
    let mut a =
        piped(&site, &["--source=stdin", "--field=v", "--print-estimates", "--state-dir=s"]);
    let printed = Lines::of(a.child.stdout.take().unwrap());
    feed(&mut a, (1..=50_000).map(|i| format!("{{\"v\":{i}}}\n")).collect::<String>());
    printed.await_last(json!({"id": "a", "state": "settled", "estimate": 50_000}));
    a.await_status("/source/values", 50_000);
    let estimates: Vec<f64> =
        printed.objects().iter().filter_map(|line| line["estimate"].as_f64()).collect();
    assert!(estimates.is_sorted() && estimates.len() < 1000, "{estimates:?}");

    // Writes for the start may still be due, but soon one reading after another causes none.
    let (mut value, saved) = (0.0, || std::fs::read(site.path("s/node.state")).ok());
    eventually(|| {
        let before = saved();
        for _ in 0..10 {
            value += 1.0;
            feed(&mut a, format!("{{\"v\":{value}}}\n"));
            a.await_status("/reading", value);
        }
        require(before.is_some() && saved() == before, "the state file keeps changing")
    });
}

#[test]
fn a_stale_reading_is_dropped_and_the_node_is_interpolated() {
    let site = Site::new();
    let b = site.node("b", &["--reading=3"]);
    let flags = ["--source=file:temp", "--scale=0.001", "--interval=20ms", "--max-age=500ms"];
    let a = site.node("a", &[&flags[..], &[&b.peer("b", ",offset=1")]].concat());
    await_fault(&a, "source", "temp: cannot be read");
    for _ in 0..2 {
        replace(&site, "temp", "21500\n");
        await_optimum([&a, &b], &model(&[Some(21.5), Some(3.0)], &[(0, 1, 1.0, 1.0)]), 1e-9);
        replace(&site, "temp", "error\n");
        await_optimum([&a, &b], &model(&[None, Some(3.0)], &[(0, 1, 1.0, 1.0)]), 1e-9);
    }
}

#[test]
fn a_restart_does_not_make_an_old_reading_fresh() {
    let (site, flags) = (Site::new(), ["--source=stdin", "--max-age=1h", "--state-dir=s"]);
    let mut a = piped(&site, &flags);
    feed(&mut a, "5\n");
    a.await_status("/reading", 5.0);
    a.signal(Signal::TERM);
    assert!(a.await_exit().success());
    let status = piped(&site, &flags).status();
    assert_eq!((&status["reading"], &status["incarnation"]), (&Value::Null, &2.into()));
}

#[test]
fn a_one_wire_file_survives_a_hung_read_and_a_failed_crc() {
    let site = Site::new();
    assert!(Command::new("mkfifo").arg(site.path("w1_slave")).status().unwrap().success());
    site.write("node.toml", "source = 'file:w1_slave'\ninterval = '20ms'\nread_timeout = '1s'");
    let mut a = site.node("a", &["--config=node.toml"]);
    await_fault(&a, "source", "no answer in 1s");
    assert_ne!(a.status()["source"]["timeouts"], 0);

    let bytes = "72 01 4b 46 7f ff 0e 10 57";
    replace(&site, "w1_slave", &format!("{bytes} : crc=57 YES\n{bytes} t=23125\n"));
    a.await_status("/estimate", 23.125);
    replace(&site, "w1_slave", &format!("{bytes} : crc=12 NO\n{bytes} t=99000\n"));
    await_fault(&a, "source", "CRC failed");
    assert_eq!(a.status()["estimate"], 23.125);
    a.signal(Signal::TERM);
    assert!(a.await_exit().success());
}

#[test]
fn a_command_that_fails_or_floods_is_counted_and_run_again() {
    let site = Site::new();
    site.write("read.sh", "echo 7; echo no sensor >&2; exit 3");
    let a = site.node("a", &["--source=command:sh read.sh", "--interval=20ms", "--field=t[1]"]);
    await_fault(&a, "source", "exit status: 3, saying \"no sensor\"");
    replace(&site, "read.sh", "yes");
    await_fault(&a, "source", "more than the limit");
    assert_eq!(a.status()["reading"], Value::Null);
    replace(&site, "read.sh", r#"sleep 100 & printf '{\n "t": [1, -2.5]\n}\n'"#);
    a.await_status("/estimate", -2.5);
}

#[test]
fn a_hung_command_dies_with_its_children_at_the_timeout_and_when_the_node_stops() {
    for (timeout, stops) in [("--read-timeout=2s", false), ("--read-timeout=1h", true)] {
        let site = Site::new();
        let source = "--source=command:trap '' TERM; sleep 100 & echo $! >> pids; wait";
        let mut a = site.node("a", &[source, timeout]);
        let pid: u32 = eventually(|| {
            let pids = std::fs::read_to_string(site.path("pids")).unwrap_or_default();
            pids.lines().next().unwrap_or_default().parse()
        });
        if !stops {
            await_fault(&a, "source", "no answer in 2s");
        } else {
            a.signal(Signal::TERM);
        }
        eventually(|| {
            let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap_or_default();
            require(stat.is_empty() || stat.contains(") Z "), stat)
        });
        if !stops {
            a.signal(Signal::TERM);
        }
        assert!(a.await_exit().success());
    }
}

#[test]
fn outputs_start_with_the_current_value_keep_their_rate_and_end_with_the_last() {
    let site = Site::new();
    let mut a = piped(&site, &["--reading=1", "--print-estimates", "--output-interval=1h"]);
    let outputs = [Lines::of(a.child.stdout.take().unwrap()), Lines::of(events(&a))];
    outputs.iter().for_each(|output| output.await_last(json!({"estimate": 1})));
    (2..=5).for_each(|value| a.set_reading(value.into()));
    eventually(|| require(outputs[1].all().contains(&":".into()), "no keep-alive"));
    assert!(outputs[1].all().contains(&"content-type: text/event-stream".into()));
    a.signal(Signal::TERM);
    assert!(a.await_exit().success());
    for output in outputs {
        output.await_last(json!({"estimate": 5}));
        assert_eq!(output.objects().len(), 2);
    }
}

#[test]
fn streams_are_limited_so_that_other_routes_answer() {
    let site = Site::new();
    let a = site.node("a", &["--reading=1"]);
    let mut streams: Vec<TcpStream> = (0..64).map(|_| events(&a)).collect();
    a.await_status("/event_streams", 64);
    let (status, text) = a.request("GET", "/v1/estimates", &[], "");
    assert!(status == 503 && text.contains("64 streams"), "{status} {text}");
    streams.pop();
    a.await_status("/event_streams", 63);
    let stream = Lines::of(events(&a));
    a.set_reading(2.0);
    stream.await_last(json!({"estimate": 2, "state": "settled"}));
}

#[test]
fn a_blocked_or_closed_standard_output_holds_nothing_up() {
    let site = Site::new();
    let (mut writer, reader) = std::os::unix::net::UnixStream::pair().unwrap();
    writer.set_write_timeout(Some(Duration::from_millis(10))).unwrap();
    while writer.write(&[b'\n'; 4096]).is_ok() {}
    writer.set_write_timeout(None).unwrap();
    let start = || {
        let full = std::os::fd::OwnedFd::from(writer.try_clone().unwrap());
        let mut command = site.daemon(&["node", "--id=a", "--print-estimates"]);
        let node = Daemon::start(command.stdout(full));
        node.set_reading(4.0);
        assert_eq!(node.check()["estimate"], 4.0);
        node
    };
    let mut blocked = start();
    blocked.signal(Signal::TERM);
    assert!(blocked.await_exit().success());

    drop(reader);
    start().await_log("no more estimates on standard output");
}

#[test]
fn validate_catches_bad_combinations_and_files_and_shows_no_password() {
    let site = Site::new();
    site.write("junk", "not PEM");
    for (flags, cause) in [
        ("--source=serial:x", "one of stdin, file:PATH"),
        ("--source=file:", "one of stdin, file:PATH"),
        ("--source=file:missing", "missing: cannot be read"),
        ("--source=file:.", "directory"),
        ("--source=file:junk --max-age=1s", "expire before the next"),
        ("--source=file:junk --interval=1ms", "at least 10ms"),
        ("--source=stdin --interval=1s", "--interval needs"),
        ("--source=stdin --scale=0", "zero"),
        ("--field=t", "--field needs --source"),
        ("--source=mqtt:t", "needs a broker"),
        ("--publish", "needs a broker"),
        ("--mqtt=mqtt://localhost", "nothing uses --mqtt"),
        ("--mqtt=mqtt://localhost --source=mqtt:a/#/b", "whole level"),
        ("--mqtt=mqtt://localhost --publish-topic=a/+", "wildcards"),
        ("--publish --mqtt=mqtt://u:hunter2@localhost", "takes no login"),
        ("--publish --mqtt=mqtt://localhost --mqtt-password=hunter2", "needs --mqtt-user"),
        ("--publish --mqtt=mqtt://localhost --mqtt-user=u --mqtt-password-file=no", "no: cannot"),
        ("--publish --mqtt=mqtt://localhost --mqtt-ca=junk", "mqtts://"),
        ("--publish --mqtt=mqtts://localhost --mqtt-ca=no", "no: cannot be read"),
        ("--publish --mqtt=mqtts://localhost --mqtt-ca=junk", "junk: it holds no certificate"),
        ("--publish --mqtt=mqtts://localhost --mqtt-cert=junk", "go together"),
    ] {
        let words = format!("validate node --id=a --key=cluster.key {flags}");
        let complaint = site.refusal(2, &words.split(' ').collect::<Vec<_>>());
        assert!(complaint.contains(cause) && !complaint.contains("hunter2"), "{complaint}");
    }

    site.write("node.toml", "mqtt = 'mqtt://localhost'\npublish = true\nmqtt_user = 'u'");
    let mut layered = site.daemon(&["validate", "node", "--config=node.toml", "--field=t"]);
    layered.env("GAUSSMESH_SOURCE", "mqtt:t").env("GAUSSMESH_MQTT_PASSWORD", "hunter2");
    let output = layered.output().unwrap();
    assert!(output.status.success(), "{output:?}");
}
