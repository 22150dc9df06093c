//! Reads a sensor at an interval, with a deadline for each read.

use std::fmt::Debug;
use std::time::Duration;

use humantime::format_duration;
use tokio::time::{MissedTickBehavior, interval, timeout};

use super::{Intake, Sensor, SourceSettings, Task};

/// A sensor that gives a payload when asked.
pub(super) trait Poll: Debug + Send + Sync + 'static {
    /// What errors call it.
    fn place(&self) -> &str;

    /// As [`Sensor::probe`].
    fn probe(&self) -> Result<(), String> {
        Ok(())
    }

    /// The future is dropped if it takes too long, or when the node stops.
    fn read(&self) -> impl Future<Output = Result<Vec<u8>, String>> + Send;
}

#[derive(Debug)]
struct Polled<P> {
    sensor: P,
    interval: Duration,
    timeout: Duration,
}

pub(super) fn open(
    sensor: impl Poll,
    settings: &SourceSettings,
) -> Result<Box<dyn Sensor>, String> {
    let SourceSettings { interval, timeout, max_age, .. } = *settings;
    if let Some(age) = max_age.filter(|age| *age <= interval) {
        return Err(format!(
            "with --max-age {} and --interval {}, each reading would expire before the next; raise --max-age",
            format_duration(age),
            format_duration(interval)
        ));
    }
    Ok(Box::new(Polled { sensor, interval, timeout }))
}

impl<P: Poll> Sensor for Polled<P> {
    fn probe(&self) -> Result<(), String> {
        self.sensor.probe().map_err(|cause| format!("{}: {cause}", self.sensor.place()))
    }

    fn run(self: Box<Self>, intake: Intake) -> Task {
        Box::pin(async move {
            let (place, mut ticks) = (self.sensor.place(), interval(self.interval));
            ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
            loop {
                ticks.tick().await;
                match timeout(self.timeout, self.sensor.read()).await {
                    Ok(Ok(payload)) => intake.take(place, &payload),
                    Ok(Err(cause)) => intake.monitor.fault(format!("{place}: {cause}")),
                    Err(_) => intake.monitor.timeout(format!(
                        "{place}: no answer in {}; check the sensor, or raise --read-timeout",
                        format_duration(self.timeout)
                    )),
                }
            }
        })
    }
}
