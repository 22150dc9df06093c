//! How many round trips a link loses, from how many keep-alives it takes to get an answer.

/// The fewest pings that tell anything, and the number at which older ones begin to fade.
const FEWEST: u8 = 24;
const MOST: u8 = 96;
/// A longer silence is an outage, and says little about loss.
const LONGEST_RUN: u8 = 4;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LossEstimator {
    sent: u8,
    answered: u8,
}

impl LossEstimator {
    /// The other end has been heard, after so many `pings`.
    pub(crate) fn note_answer(&mut self, pings: u8) {
        if pings > 0 {
            (self.sent, self.answered) = (self.sent + pings.min(LONGEST_RUN), self.answered + 1);
        }
        if self.sent >= MOST {
            (self.sent, self.answered) = (self.sent / 2, self.answered / 2);
        }
    }

    pub(crate) fn share(self) -> Option<f32> {
        (self.sent >= FEWEST).then(|| 1.0 - f32::from(self.answered) / f32::from(self.sent))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_steady_loss_and_shrugs_off_one_outage() {
        let mut loss = LossEstimator::default();
        loss.note_answer(200);
        assert_eq!(loss.share(), None);
        (0..40).for_each(|_| loss.note_answer(1));
        assert!(loss.share().unwrap() < 0.1);
        (0..400).for_each(|_| loss.note_answer(2));
        assert!((loss.share().unwrap() - 0.5).abs() < 0.02);
    }
}
