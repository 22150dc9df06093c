//! A model of a poor link, shared by the simulator and by the impaired socket of real nodes.

use std::time::Duration;

use rand::Rng;
use serde::{Deserialize, Serialize};

/// What happens to packets on every link. The default is a perfect network.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Conditions {
    /// The fraction of packets lost in the long run, below 1.
    pub loss: f64,
    /// The mean length of a run of losses (Gilbert's model); `None` for independent losses.
    pub burst: Option<f64>,
    /// The least time that a packet takes.
    pub delay: Duration,
    /// Each packet takes up to this much longer, uniformly, so packets overtake each other.
    pub jitter: Duration,
    /// The fraction of packets that arrive twice.
    pub duplication: f64,
}

impl Conditions {
    /// The delay of one packet.
    pub fn latency(&self, rng: &mut impl Rng) -> Duration {
        if self.jitter.is_zero() {
            self.delay
        } else {
            self.delay + self.jitter.mul_f64(rng.random())
        }
    }

    /// How many copies of a delivered packet arrive.
    pub fn copies(&self, rng: &mut impl Rng) -> usize {
        1 + usize::from(happens(self.duplication, rng))
    }
}

/// One direction of one link: whether it is in a run of losses.
#[derive(Clone, Copy, Debug, Default)]
pub struct Channel {
    losing: bool,
}

impl Channel {
    /// Whether the next packet gets through. `delivery` is this link's own chance of carrying a
    /// packet, on top of the `conditions`.
    pub fn delivers(&mut self, conditions: &Conditions, delivery: f64, rng: &mut impl Rng) -> bool {
        let loss = conditions.loss;
        let chance = match conditions.burst {
            None => loss,
            Some(length) if self.losing && loss > 0.0 => 1.0 - 1.0 / length,
            Some(length) => loss / (length * (1.0 - loss)),
        };
        self.losing = happens(chance, rng);
        !self.losing && !happens(1.0 - delivery, rng)
    }
}

fn happens(chance: f64, rng: &mut impl Rng) -> bool {
    chance > 0.0 && rng.random::<f64>() < chance
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn bursts_have_the_stated_length_and_leave_the_rate_alone() {
        for (burst, length) in [(None, 1.25), (Some(5.0), 5.0)] {
            let conditions = Conditions { loss: 0.2, burst, ..Conditions::default() };
            let (mut rng, mut channel) = (rand_pcg::Pcg64Mcg::seed_from_u64(1), Channel::default());
            let lost: Vec<bool> =
                (0..200_000).map(|_| !channel.delivers(&conditions, 1.0, &mut rng)).collect();
            let losses = lost.iter().filter(|lost| **lost).count() as f64;
            let runs = lost.windows(2).filter(|pair| !pair[0] && pair[1]).count() as f64;
            assert!((losses / 200_000.0 - 0.2).abs() < 0.01);
            assert!((losses / runs / length - 1.0).abs() < 0.05);
        }
    }
}
