//! Keeps all of the process's clients supplied with a fresh OAUTHBEARER token.
//!
//! rust-rdkafka's own hook runs only while a client is polled, never for an admin client, and cannot send extensions.

#![allow(unsafe_code)]

use std::{
    collections::BTreeSet,
    ffi::{CStr, CString},
    sync::{Mutex, Once},
    thread,
    time::Duration,
};

use rdkafka::{
    bindings as c,
    types::{RDKafka, RDKafkaRespErr},
};

use super::token::{Token, TokenSource};
use crate::base::wall_clock;

const RETRY_WAIT: Duration = Duration::from_secs(2);
const SHORTEST_WAIT: Duration = Duration::from_secs(1);

/// A process has one set of Kafka settings, and so one token.
static SUPPLY: Mutex<Supply> = Mutex::new(Supply { clients: BTreeSet::new(), token: None, failure: None });

struct Supply {
    /// The addresses of the clients that have a lease.
    clients: BTreeSet<usize>,
    token: Option<Token>,
    failure: Option<String>,
}

/// While this lives, its client gets every new token.
pub struct Lease(usize);

impl Lease {
    /// # Safety
    /// The client must outlive the lease.
    pub unsafe fn new(client: *mut RDKafka, source: TokenSource) -> Self {
        static RENEWING: Once = Once::new();
        RENEWING.call_once(|| drop(thread::spawn(move || renew(&source))));
        let mut supply = SUPPLY.lock().expect("no holder panics");
        supply.clients.insert(client.expose_provenance());
        supply.hand_over(client.addr());
        Self(client.addr())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        SUPPLY.lock().expect("no holder panics").clients.remove(&self.0);
    }
}

/// Why the last attempt to get a token failed, if it did.
pub fn failure() -> Option<String> {
    SUPPLY.lock().expect("no holder panics").failure.clone()
}

fn renew(source: &TokenSource) {
    loop {
        let fetched = source.fetch();
        let mut supply = SUPPLY.lock().expect("no holder panics");
        let wait = match fetched {
            Ok(token) => {
                let half_left = Duration::from_millis((token.expires_at - wall_clock::milliseconds()) as u64 / 2);
                supply.token = Some(token);
                supply.failure = None;
                for &client in &supply.clients {
                    supply.hand_over(client);
                }
                half_left.clamp(SHORTEST_WAIT, source.longest_wait())
            }
            Err(error) => {
                let failure = format!("cannot get a token: {error:#}");
                if supply.failure.as_ref() != Some(&failure) {
                    tracing::warn!("{failure}");
                }
                supply.failure = Some(failure);
                RETRY_WAIT
            }
        };
        drop(supply);
        thread::sleep(wait);
    }
}

impl Supply {
    /// For one of its clients.
    fn hand_over(&self, client: usize) {
        let Some(token) = &self.token else { return };
        let text = |text: &str| CString::new(text).unwrap_or_default();
        let value = text(&token.value);
        let extensions = Vec::from_iter(token.extensions.iter().flat_map(|(key, value)| [text(key), text(value)]));
        let mut pointers = Vec::from_iter(extensions.iter().map(|text| text.as_ptr()));
        let mut problem = [0u8; 256];
        // SAFETY: the client is alive, since its lease cannot end while the supply is locked. All strings end in a zero
        // and outlive the call, which copies them. It writes at most the buffer's length, with a zero at the end.
        let code = unsafe {
            c::rd_kafka_oauthbearer_set_token(
                std::ptr::with_exposed_provenance_mut(client),
                value.as_ptr(),
                token.expires_at as i64,
                c"passglm".as_ptr(),
                pointers.as_mut_ptr(),
                pointers.len(),
                problem.as_mut_ptr().cast(),
                problem.len(),
            )
        };
        if code != RDKafkaRespErr::RD_KAFKA_RESP_ERR_NO_ERROR {
            let problem = CStr::from_bytes_until_nul(&problem).unwrap_or_default().to_string_lossy();
            tracing::warn!("librdkafka refuses the token: {problem}");
        }
    }
}
