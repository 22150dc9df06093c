//! Nodes against mosquitto on loopback. `.ci/broker` runs these.

use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};

use rustix::process::Signal;
use serde_json::json;

use crate::feeds::{Lines, await_fault};
use crate::graph_node::{anchored, await_estimate, prior};
use crate::harness::{Daemon, Site, eventually};

/// A helper process. Dropping it is `kill -9`.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A broker that keeps nothing across a restart.
struct Mosquitto<'a> {
    site: &'a Site,
    port: u16,
    /// What its own command-line clients need to get in.
    login: &'static str,
    process: Option<Process>,
}

fn shell(site: &Site, script: &str) -> Command {
    let mut command = Command::new("sh");
    command.current_dir(site.path("")).args(["-ec", script]).stdin(Stdio::null());
    command
}

#[track_caller]
fn succeed(command: &mut Command) {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

impl<'a> Mosquitto<'a> {
    fn new(site: &'a Site, settings: &str, login: &'static str) -> Self {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        // Started by root, it would become a user who cannot read the site. Others ignore `user`.
        site.write("mosquitto.conf", format!("user root\nlistener {port} 127.0.0.1\n{settings}\n"));
        Self { site, port, login, process: None }
    }

    fn start(&mut self) {
        let mut broker = shell(self.site, "PATH=$PATH:/usr/sbin exec mosquitto -c mosquitto.conf");
        self.process = Some(Process(broker.stderr(Stdio::null()).spawn().unwrap()));
        eventually(|| TcpStream::connect(("127.0.0.1", self.port)));
    }

    fn kill(&mut self) {
        self.process = None;
    }

    fn url(&self, scheme: &str) -> String {
        format!("--mqtt={scheme}://127.0.0.1:{}", self.port)
    }

    fn client(&self, program: &str) -> Command {
        let script = format!("exec {program} -h 127.0.0.1 -p {} {} \"$@\"", self.port, self.login);
        let mut command = shell(self.site, &script);
        command.arg(program);
        command
    }

    fn publish(&self, topic: &str, payload: &str, flags: &[&str]) {
        self.site.write("payload", payload);
        succeed(
            self.client("mosquitto_pub")
                .args(["-q", "1", "-t", topic, "-f", "payload"])
                .args(flags),
        );
    }

    /// A new subscriber, which gets only what is retained or comes later.
    fn subscribe(&self, topic: &str) -> (Lines, Process) {
        let mut client = self.client("mosquitto_sub");
        let mut child = client.args(["-t", topic]).stdout(Stdio::piped()).spawn().unwrap();
        (Lines::of(child.stdout.take().unwrap()), Process(child))
    }

    #[track_caller]
    fn await_retained(&self, topic: &str, expected: serde_json::Value) {
        // The first subscriber sees it come, and the second shows that it stays.
        for _ in 0..2 {
            let (messages, _subscriber) = self.subscribe(topic);
            messages.await_last(expected.clone());
        }
    }
}

fn await_subscribed(node: &Daemon, reconnects: u64) {
    node.await_status("/source/reconnects", reconnects);
    node.await_status("/source/connected", true);
}

fn tasmota(temperature: f64) -> String {
    json!({
        "Time": "2026-01-05T10:00:00",
        "DS18B20-1": {"Id": "0000000000A1", "Temperature": temperature},
        "DS18B20-2": {"Id": "0000000000A2", "Temperature": -3.0},
        "TempUnit": "C",
    })
    .to_string()
}

#[test]
#[ignore = "needs mosquitto"]
fn readings_and_estimates_flow_across_a_restart_of_the_broker() {
    let site = Site::new();
    let mut broker = Mosquitto::new(&site, "allow_anonymous true", "");
    let url = broker.url("mqtt");
    let (plug, hall) = ("tele/plug/SENSOR", "zigbee2mqtt/Küche 2");
    let start = |id, topic: &str, field, more: &str| {
        site.node(id, &[&url, "--publish", &format!("--source=mqtt:{topic}"), field, more])
    };
    let a = start("a/+#", plug, "--field=DS18B20-1.Temperature", "--sigma=1");
    let mut b = start("b", hall, "--field=temperature", &a.peer("a/+#", ""));
    let (of_a, of_b) = ("gaussmesh/a%2F%2B%23/estimate", "gaussmesh/b/estimate");
    await_fault(&a, "source", "refused");

    // With unit noise and weight, each estimate is two thirds its own reading.
    broker.start();
    [&a, &b].into_iter().for_each(|node| await_subscribed(node, 0));
    broker.publish(plug, &tasmota(18.0), &[]);
    broker.publish(hall, r#"{"battery":97,"linkquality":80,"temperature":24}"#, &[]);
    broker.await_retained(of_a, json!({"id": "a/+#", "state": "settled", "estimate": 20}));
    broker.await_retained(of_b, json!({"id": "b", "state": "settled", "estimate": 22}));

    broker.kill();
    a.await_status("/publisher/connected", false);
    broker.start();
    broker.await_retained(of_a, json!({"estimate": 20}));
    await_subscribed(&a, 1);
    broker.publish(plug, &tasmota(-6.0), &[]);
    broker.await_retained(of_a, json!({"estimate": 4, "reading": -6}));
    broker.await_retained(of_b, json!({"estimate": 14}));

    drop(a);
    broker.await_retained(of_a, json!({"id": "a/+#", "state": "failed", "estimate": null}));
    broker.await_retained(of_b, json!({"estimate": 24}));
    b.signal(Signal::TERM);
    assert!(b.await_exit().success());
    broker.await_retained(of_b, json!({"id": "b", "state": "left", "estimate": null}));
}

#[test]
#[ignore = "needs mosquitto"]
fn retained_bad_and_huge_payloads_do_no_harm() {
    let site = Site::new();
    let mut broker = Mosquitto::new(&site, "allow_anonymous true", "");
    broker.start();
    broker.publish("t", "5", &["-r"]);
    let url = broker.url("mqtt");
    let easy = site.node("easy", &[&url, "--source=mqtt:t", "--publish"]);
    let strict = site.node("strict", &[&url, "--source=mqtt:t", "--max-age=1h"]);
    easy.await_status("/reading", 5.0);
    strict.await_log("a retained message is skipped");
    assert!(strict.status()["reading"].is_null());

    broker.publish("t", "6", &[]);
    for (payload, cause) in [
        ("offline".to_owned(), "t: \"offline\" is not a number"),
        ("0".repeat(100_000), "longer than the limit"),
        ("0".repeat(5 << 20), "past the limit"),
    ] {
        broker.publish("t", &payload, &[]);
        await_fault(&easy, "source", cause);
    }
    // The last one cost the connection, so the retained 5 has come again, before this.
    await_subscribed(&easy, 1);
    broker.publish("t", "last", &[]);
    await_fault(&easy, "source", "last");
    let status = easy.status();
    assert_eq!((&status["reading"], &status["source"]["values"]), (&6.0.into(), &2.into()));
    assert_eq!(status["publisher"]["reconnects"], 0);
    strict.await_status("/reading", 6.0);
}

#[test]
#[ignore = "needs mosquitto"]
fn a_dead_connections_will_does_not_overwrite_the_restarted_node() {
    let site = Site::new();
    let mut broker = Mosquitto::new(&site, "allow_anonymous true", "");
    broker.start();
    let start = |reading| site.node("a", &[&broker.url("mqtt"), "--publish-topic=out", reading]);
    let frozen = start("--reading=1");
    broker.await_retained("out", json!({"estimate": 1}));
    frozen.signal(Signal::STOP);
    let _restarted = start("--reading=2");
    broker.await_retained("out", json!({"estimate": 2}));
    drop(frozen);
    broker.await_retained("out", json!({"estimate": 2}));
}

const CREDENTIALS: &str = r#"
    key='-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes'
    echo subjectAltName=IP:127.0.0.1 > names
    for ca in ca other; do
        openssl req -x509 $key -subj /CN=$ca -days 2 -keyout $ca.key -out $ca.pem
    done
    for end in server client; do
        openssl req $key -subj /CN=$end -keyout $end.key -out $end.csr
        openssl x509 -req -in $end.csr -CA ca.pem -CAkey ca.key -CAcreateserial -days 2 \
            -extfile names -out $end.pem
    done
    mosquitto_passwd -c -b users sensor 'open sesame'
"#;

#[test]
#[ignore = "needs mosquitto and openssl"]
fn a_password_and_certificates_admit_a_node_and_wrong_ones_are_explained() {
    let site = Site::new();
    succeed(&mut shell(&site, CREDENTIALS));
    site.write("password", "open sesame\r\n");
    site.write("wrong", "shut sesame\n");
    let settings = "cafile ca.pem\ncertfile server.pem\nkeyfile server.key\n\
                    require_certificate true\nallow_anonymous false\npassword_file users";
    let login = "--cafile ca.pem --cert client.pem --key client.key -u sensor -P 'open sesame'";
    let mut broker = Mosquitto::new(&site, settings, login);
    broker.start();
    let url = broker.url("mqtts");
    let common = [&url, "--mqtt-user=sensor", "--mqtt-cert=client.pem", "--source=mqtt:in"];
    let start = |more: &[&str]| {
        site.node("a", &[&common, more, &["--mqtt-key=client.key", "--log-level=debug"]].concat())
    };

    for (ca, password, cause) in [
        ("--mqtt-ca=other.pem", "--mqtt-password-file=password", "TLS failed"),
        ("--sigma=1", "--mqtt-password-file=password", "TLS failed"),
        ("--mqtt-ca=ca.pem", "--mqtt-password-file=wrong", "refuses the login"),
    ] {
        let refused = start(&[ca, password]);
        refused.await_log(cause);
        assert!(!(refused.log() + &refused.status().to_string()).contains("sesame"));
    }
    let validate = ["validate", "node", "--key=cluster.key", "--mqtt-key=server.key"];
    let complaint = site.refusal(2, &[&validate[..], &common].concat());
    assert!(complaint.contains("for the key in server.key"), "{complaint}");

    let a = start(&["--mqtt-ca=ca.pem", "--mqtt-password-file=password", "--publish-topic=out"]);
    for (restarts, value) in [(0, 21.5), (1, -4.0)] {
        await_subscribed(&a, restarts);
        broker.publish("in", &value.to_string(), &[]);
        broker.await_retained("out", json!({"estimate": value}));
        broker.kill();
        broker.start();
    }
    broker.await_retained("out", json!({"estimate": -4}));
    assert!(!a.log().contains("sesame"));
    drop(a);
    broker.await_retained("out", json!({"state": "failed"}));
}

#[test]
#[ignore = "needs mosquitto"]
fn a_graph_node_takes_every_change_and_publishes_its_variables() {
    let site = Site::new();
    let mut broker = Mosquitto::new(&site, "allow_anonymous true", "");
    broker.start();
    broker.publish("model/a", &anchored(0.0).to_string(), &["-r"]);
    let a = site.node("a", &["--graph", &broker.url("mqtt"), "--source=mqtt:model/a", "--publish"]);
    await_estimate(&a, "x", &[0.0]);

    // With the first prior, these are 256 whose mean is 127.5.
    let line =
        |at: u32| format!("{}\n", json!({"factors": {format!("f{at}"): prior("x", at.into())}}));
    site.write("burst", (1..256).map(line).collect::<String>());
    let burst = std::fs::File::open(site.path("burst")).unwrap();
    succeed(broker.client("mosquitto_pub").args(["-q", "1", "-t", "model/a", "-l"]).stdin(burst));
    broker.publish("model/a", r#"{"variables": {"x": null}}"#, &[]);
    await_fault(&a, "source", "message 257 on model/a: variables.x: factor");
    assert_eq!(a.status()["source"]["values"], 256);
    let variables = json!({"x": {"estimate": [127.5], "covariance": [[1.0 / 256.0]]}});
    let topic = "gaussmesh/a/estimate";
    broker.await_retained(topic, json!({"state": "settled", "variables": variables}));
    drop(a);
    broker.await_retained(topic, json!({"state": "failed", "variables": {}}));
}
