//! What a reader is to do about each error of its client.

use std::time::{Duration, Instant};

use rdkafka::error::{KafkaError, RDKafkaErrorCode};

/// So many errors in a row are no passing ones. They are over once reading has gone on for so long without one.
const LASTING_ERRORS: u32 = 3;
const CALM_WAIT: Duration = Duration::from_secs(3);

#[derive(Debug, PartialEq)]
pub enum Remedy {
    ReadOn,
    /// Give up the partitions, and check their offsets before reading on.
    Reassign,
    /// The same after a wait, with this cause shown meanwhile.
    ReassignLater(String),
    Halt(String),
}

#[derive(Default)]
pub struct FetchErrors {
    /// Since a message was last fetched, and when the last of them came.
    count: u32,
    last_at: Option<Instant>,
    has_told_of_group: bool,
}

impl FetchErrors {
    /// `is_reading` says whether any partition was being read when the error came.
    pub fn remedy(&mut self, error: &KafkaError, is_reading: bool) -> Remedy {
        use RDKafkaErrorCode::*;
        match error {
            KafkaError::MessageConsumptionFatal(code) => {
                return Remedy::Halt(format!("the Kafka client failed for good: {code}"));
            }
            // The status reports an outage once, where these come with every attempt.
            KafkaError::MessageConsumption(BrokerTransportFailure | Resolve | Authentication | SSL) => {
                tracing::debug!("{error}")
            }
            KafkaError::MessageConsumption(AllBrokersDown) if !is_reading => {}
            // A reader needs no group. It only commits there.
            KafkaError::MessageConsumption(GroupAuthorizationFailed) => {
                if !std::mem::replace(&mut self.has_told_of_group, true) {
                    tracing::warn!("there is no right to read kafka.group, so tools that show lag will see no offsets");
                }
            }
            // The client names no partition, and after a batch that it cannot decode it would go on with the next.
            _ => return self.count_in(error),
        }
        Remedy::ReadOn
    }

    fn count_in(&mut self, error: &KafkaError) -> Remedy {
        self.count += 1;
        self.last_at = Some(Instant::now());
        if self.count == 1 {
            tracing::warn!("{error}; checking the offsets before reading on");
        }
        if error.rdkafka_error_code() == Some(RDKafkaErrorCode::TopicAuthorizationFailed) {
            Remedy::ReassignLater("there is no right to read it".into())
        } else if self.count >= LASTING_ERRORS {
            Remedy::ReassignLater(error.to_string())
        } else {
            Remedy::Reassign
        }
    }

    pub fn has_any(&self) -> bool {
        self.count > 0
    }

    /// Whether there have been errors, but none lately.
    pub fn have_calmed(&self) -> bool {
        self.last_at.is_some_and(|last| last.elapsed() > CALM_WAIT)
    }

    pub fn end(&mut self) {
        (self.count, self.last_at) = (0, None);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use RDKafkaErrorCode::*;

    const READING: bool = true;

    #[test]
    fn each_kind_of_error_has_its_remedy_and_only_lasting_ones_are_shown() {
        let of_first =
            |code, is_reading| FetchErrors::default().remedy(&KafkaError::MessageConsumption(code), is_reading);
        for code in [BrokerTransportFailure, Resolve, GroupAuthorizationFailed] {
            assert_eq!(of_first(code, READING), Remedy::ReadOn);
        }
        assert_eq!(of_first(AllBrokersDown, !READING), Remedy::ReadOn);
        assert_eq!(of_first(AllBrokersDown, READING), Remedy::Reassign);
        assert!(matches!(of_first(TopicAuthorizationFailed, READING), Remedy::ReassignLater(_)));

        let mut errors = FetchErrors::default();
        let bad_batch = KafkaError::MessageConsumption(BadCompression);
        let remedies = [(); 3].map(|()| errors.remedy(&bad_batch, READING));
        assert_eq!(remedies, [Remedy::Reassign, Remedy::Reassign, Remedy::ReassignLater(bad_batch.to_string())]);
        errors.end();
        assert_eq!(errors.remedy(&bad_batch, READING), Remedy::Reassign);
        let fatal = KafkaError::MessageConsumptionFatal(FencedInstanceId);
        assert!(matches!(errors.remedy(&fatal, READING), Remedy::Halt(_)));
    }
}
