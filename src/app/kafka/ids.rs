//! The ids of a topic and of a cluster, through librdkafka's C functions. rust-rdkafka lacks the first, and leaks the second.

#![allow(unsafe_code)]

use std::{
    ffi::{CStr, CString},
    time::Duration,
};

use rdkafka::{
    ClientContext, bindings as c,
    client::Client,
    error::{KafkaError, KafkaResult, RDKafkaErrorCode},
    types::RDKafkaRespErr,
};

use super::owned::Owned;

pub fn cluster_id<C: ClientContext>(client: &Client<C>, wait: Duration) -> Option<String> {
    // SAFETY: the client outlives the block. The result is null, or a string that is the caller's to free in this way.
    unsafe {
        let text = c::rd_kafka_clusterid(client.native_ptr(), wait.as_millis() as i32);
        if text.is_null() {
            return None;
        }
        let id = CStr::from_ptr(text).to_string_lossy().into_owned();
        c::rd_kafka_mem_free(client.native_ptr(), text.cast());
        Some(id)
    }
}

/// `None` if the broker is too old to have ids. The id is written as Kafka's own tools write it.
pub fn topic_id<C: ClientContext>(
    client: &Client<C>,
    topic: &str,
    broker: i32,
    wait: Duration,
) -> KafkaResult<Option<String>> {
    let name = CString::new(topic)?;
    let client = client.native_ptr();
    let failure = |code: RDKafkaErrorCode| Err(KafkaError::MetadataFetch(code));
    let milliseconds = wait.as_millis() as i32;
    // SAFETY: the client and the name outlive the block. The request copies its arguments, and holds the queue
    // until it ends. All that is read from the result belongs to `event`, and is checked for null first.
    unsafe {
        let queue = Owned::new(c::rd_kafka_queue_new(client), c::rd_kafka_queue_destroy);
        let names = Owned::new(
            c::rd_kafka_TopicCollection_of_topic_names(&mut name.as_ptr(), 1),
            c::rd_kafka_TopicCollection_destroy,
        );
        let options = c::rd_kafka_AdminOptions_new(client, c::rd_kafka_admin_op_t::RD_KAFKA_ADMIN_OP_DESCRIBETOPICS);
        let options = Owned::new(options, c::rd_kafka_AdminOptions_destroy);
        c::rd_kafka_AdminOptions_set_request_timeout(options.pointer(), milliseconds, std::ptr::null_mut(), 0);
        // By default the controller is asked, and the embedded broker has none.
        c::rd_kafka_AdminOptions_set_broker(options.pointer(), broker, std::ptr::null_mut(), 0);
        c::rd_kafka_DescribeTopics(client, names.pointer(), options.pointer(), queue.pointer());
        let event = Owned::new(c::rd_kafka_queue_poll(queue.pointer(), 2 * milliseconds), c::rd_kafka_event_destroy);
        if event.pointer().is_null() {
            return failure(RDKafkaErrorCode::OperationTimedOut);
        }
        let error = c::rd_kafka_event_error(event.pointer());
        let result = c::rd_kafka_event_DescribeTopics_result(event.pointer());
        if error != RDKafkaRespErr::RD_KAFKA_RESP_ERR_NO_ERROR || result.is_null() {
            return failure(error.into());
        }
        let mut count = 0;
        let topics = c::rd_kafka_DescribeTopics_result_topics(result, &mut count);
        if count == 0 {
            return failure(RDKafkaErrorCode::UnknownTopic);
        }
        let error = c::rd_kafka_TopicDescription_error(*topics);
        let id = c::rd_kafka_TopicDescription_topic_id(*topics);
        if !error.is_null() {
            return failure(c::rd_kafka_error_code(error).into());
        }
        if id.is_null()
            || (c::rd_kafka_Uuid_most_significant_bits(id) | c::rd_kafka_Uuid_least_significant_bits(id)) == 0
        {
            return Ok(None);
        }
        let text = c::rd_kafka_Uuid_base64str(id);
        Ok((!text.is_null()).then(|| CStr::from_ptr(text).to_string_lossy().replace('+', "-").replace('/', "_")))
    }
}
