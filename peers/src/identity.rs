//! How a process keeps its name, or gives it up, when told that another holds it.

use std::time::Duration;

use gaussmesh_proto::wire::Farewell;
use gaussmesh_proto::{Incarnation, Time};

/// For this long after its start, a process insists on its name against a holder that may be
/// alive. After that it yields. Of two live processes under one name, the newer thus stays.
const INSIST_FOR: Duration = Duration::from_secs(2);

/// This process, among those that have run under its name.
#[derive(Debug)]
pub(crate) struct Identity {
    pub(crate) incarnation: Incarnation,
    pub(crate) started: Time,
}

/// What a process does about a dispute over its name.
pub(crate) enum Response {
    /// It has raised its incarnation above the holder's.
    Insist,
    /// It must stop.
    Yield,
}

impl Identity {
    /// Answers a `farewell` received on a connection made at `since`, if that disputes the name.
    pub(crate) fn defend(
        &mut self,
        now: Time,
        since: Time,
        farewell: &Farewell,
    ) -> Option<Response> {
        // A holder last heard before this process started is a dead predecessor, which a restart
        // with a wiped state directory must get past.
        let (holder, overlap): (Incarnation, Duration) = match *farewell {
            Farewell::Outranked(holder, silence) => {
                (holder, (since - self.started).saturating_sub(silence))
            }
            Farewell::Superseded(holder) => (holder, now - self.started),
            _ => return None,
        };
        if holder <= self.incarnation {
            None
        } else if overlap < INSIST_FOR {
            self.incarnation.count_past(holder.count);
            Some(Response::Insist)
        } else {
            Some(Response::Yield)
        }
    }
}
