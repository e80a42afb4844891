//! What identifies a failed event, so that a later event can be recognised as its correction.

use baton_queue::Envelope;
use baton_store::{EventStatus, Failure};

use crate::{Reservation, Rules};

impl Rules {
    /// None if these rules lack the event's source or encryption key.
    #[doc(hidden)]
    pub async fn read_failure(&self, envelope: Envelope) -> Option<Failure> {
        let registers = self.source(&envelope.source)?.registers;
        let reservation = Reservation::of(self.weigh(&envelope)).await;
        reservation.run(|| {
            let interpreted = self.interpret(envelope).ok()?;
            let request = &interpreted.event.envelope;
            let payload = interpreted.payload.as_ref().filter(|_| registers);
            Some(Failure {
                event: interpreted.event.envelope.id,
                identity: interpreted.keys.plain(EventStatus::Processed),
                variant: interpreted.keys.variant(),
                order: payload.and_then(|payload| self.reference_and_version(request, payload)),
            })
        })
    }
}
