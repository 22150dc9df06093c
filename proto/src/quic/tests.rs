//! A member that writes raw bytes to its stream.

use super::*;
use crate::wire::{Extension, Resistance};
use crate::{Event, Outbox};

#[derive(Default)]
struct Recorder {
    events: Vec<Event>,
    out: Outbox,
}

impl Machine for Recorder {
    fn handle(&mut self, _: Time, event: Event) {
        self.events.push(event);
    }

    fn poll(&mut self, _: Time) -> Time {
        Time::NEVER
    }

    fn outbox(&mut self) -> &mut Outbox {
        &mut self.out
    }
}

/// A listener, and an endpoint with the same key that offers these ALPN `protocols`.
fn listener_and_member(protocols: &[&[u8]]) -> (Transport, quinn::Endpoint) {
    let key = ClusterKey::generate().unwrap();
    let options = |label| Options {
        listen: ([127, 0, 0, 1], 0).into(),
        key: &key,
        label,
        max_connections: 4,
        is_bulk: false,
        impairment: None,
    };
    (
        Transport::bind(options("listener")).unwrap(),
        endpoint::bind(&options("member"), protocols).unwrap(),
    )
}

/// Runs the listener beside `member`, until that ends and `watch` has found what it waits for.
async fn run<T, M>(
    mut transport: Transport,
    mut watch: impl FnMut(&mut Recorder) -> Option<T>,
    member: impl Future<Output = M>,
) -> (T, M) {
    let mut recorder = Recorder::default();
    let listen = async {
        loop {
            transport.flush(&mut recorder);
            transport.wait(&mut recorder).await;
            if let Some(found) = watch(&mut recorder) {
                transport.flush(&mut recorder);
                return found;
            }
        }
    };
    tokio::time::timeout(Duration::from_secs(60), async { tokio::join!(listen, member) })
        .await
        .unwrap()
}

/// Why the connection ended, as the listener and as a member of version 1 see it.
async fn reasons_after(bytes: &[u8]) -> [String; 2] {
    let (transport, member) = listener_and_member(&[b"gaussmesh"]);
    let address = transport.local_address();
    let write = async {
        let connection = member.connect(address, "gaussmesh").unwrap().await.unwrap();
        let mut streams = connection.open_bi().await.unwrap();
        streams.0.write_all(bytes).await.unwrap();
        connection.closed().await.to_string()
    };
    let closed = |recorder: &mut Recorder| match &recorder.events[..] {
        [Event::Accepted(..), Event::Closed(_, reason)] => Some(reason.clone()),
        _ => None,
    };
    run(transport, closed, write).await.into()
}

#[tokio::test]
async fn a_wrong_version_or_a_bad_frame_ends_the_connection_and_both_ends_know_why() {
    let cases: [(&[u8], _); 3] = [
        (&[2, 0], "protocol versions 1 and 2"),
        (&[1, 0, 255, 255, 255, 255], "a frame of 4294967295 bytes exceeds the limit"),
        (&[1, 0, 1, 0, 0, 0, 200], "malformed message"),
    ];
    for (bytes, cause) in cases {
        let reasons = reasons_after(bytes).await;
        assert!(reasons.iter().all(|reason| reason.contains(cause)), "{reasons:?}");
    }
}

#[tokio::test]
async fn the_latest_common_version_is_chosen_and_a_message_takes_its_form() {
    let outlier = Extension::Resistance(Resistance::Outlier(2.0));
    let cases: [(&[&[u8]], u8, Payload); 3] = [
        (&[b"gaussmesh"], 1, Frame::Resistance(Some(2e12)).into()),
        (&[b"gaussmesh", b"gaussmesh/2"], 2, outlier.clone().into()),
        (&[b"gaussmesh/99", b"gaussmesh/2", b"gaussmesh"], 2, outlier.clone().into()),
    ];
    for (offered, version, expected) in cases {
        let (transport, member) = listener_and_member(offered);
        let address = transport.local_address();
        let read = async {
            let connection = member.connect(address, "gaussmesh").unwrap().await.unwrap();
            let (mut send, mut receive) = connection.open_bi().await.unwrap();
            send.write_all(&[version, 0]).await.unwrap();
            let mut head = [0; 6];
            receive.read_exact(&mut head).await.unwrap();
            let mut body = vec![0; head[2].into()];
            receive.read_exact(&mut body).await.unwrap();
            (head[0], codec::decode_reliable(&body).unwrap())
        };
        let speak = |recorder: &mut Recorder| {
            recorder.out.send(recorder.events.first()?.conn(), outlier.clone());
            Some(())
        };
        assert_eq!(run(transport, speak, read).await.1, (version, expected));
    }
}

#[tokio::test]
async fn a_member_with_no_version_in_common_is_refused_by_name() {
    let (transport, member) = listener_and_member(&[b"gaussmesh/99"]);
    let dial = member.connect(transport.local_address(), "gaussmesh").unwrap();
    let (event, dialled) = run(transport, |recorder| recorder.events.pop(), dial).await;
    assert!(
        matches!(&event, Event::Closed(_, why) if why.contains("no protocol version in common")),
        "{event:?}"
    );
    assert!(dialled.is_err());
}
