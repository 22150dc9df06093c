//! The state file, and how sparingly it is written.

use std::time::Duration;

use gaussmesh_proto::Time;
use gaussmesh_proto::seal::{Seal, Unreadable};
use gaussmesh_proto::store::{SEAL, WriteThrottle, decode, encode};

#[test]
fn every_flipped_bit_and_every_truncation_is_damage() {
    let file = encode(&vec![21.5, -3.0]);
    assert_eq!(decode(&file), Ok(vec![21.5, -3.0]));
    let is_damaged =
        |bytes: &[u8]| matches!(decode::<Vec<f64>>(bytes), Err(Unreadable::Damaged(_)));
    for bit in 0..8 * file.len() {
        let mut flipped = file.clone();
        flipped[bit / 8] ^= 1 << (bit % 8);
        assert!(is_damaged(&flipped) && is_damaged(&file[..bit / 8]), "bit {bit}");
    }
    assert_eq!(
        decode::<Vec<f64>>(&Seal { version: 2, ..SEAL }.close(b"anything")),
        Err(Unreadable::Newer(2))
    );
}

#[test]
fn an_hour_of_ceaseless_change_is_written_every_ten_seconds_and_the_last_change_is_not_lost() {
    let (mut throttle, mut writes) = (WriteThrottle::default(), Vec::new());
    for tick in 0..370_000 {
        let now = Time::ZERO + Duration::from_millis(10 * tick);
        throttle.observe(now, tick.min(360_000));
        writes.extend(throttle.take_turn(now).then_some(tick));
    }
    assert_eq!(writes[0], 5);
    assert!((360..=375).contains(&writes.len()), "{}", writes.len());
    assert!(*writes.last().unwrap() >= 360_000 && throttle.deadline() == Time::NEVER);
}
