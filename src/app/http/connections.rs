//! The open connections. When there is no room for another, the one that has been idle longest makes way.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use tokio::sync::Notify;

/// This leaves descriptors for Kafka and checkpoints under the usual limit of 1,024.
const MOST_CONNECTIONS: usize = 900;
const ROOM_WAIT: Duration = Duration::from_millis(1);

#[derive(Default)]
pub struct Connections {
    open: Mutex<BTreeMap<u64, Arc<Activity>>>,
}

struct Activity {
    /// `None` while a request is being answered.
    idle_since: Mutex<Option<Instant>>,
    closing: Notify,
}

/// It holds a place until it is dropped.
pub struct Connection {
    all: Arc<Connections>,
    number: u64,
    activity: Arc<Activity>,
}

/// While this lives, its connection is not idle.
pub struct Answering(Arc<Activity>);

impl Connections {
    /// For a connection that has just been accepted.
    pub async fn admit(self: &Arc<Self>) -> Connection {
        while !self.make_room() {
            tokio::time::sleep(ROOM_WAIT).await;
        }
        let activity = Arc::new(Activity { idle_since: Mutex::new(Some(Instant::now())), closing: Notify::new() });
        let mut open = self.open.lock().expect("no holder panics");
        let number = open.last_key_value().map_or(0, |(number, _)| number + 1);
        open.insert(number, activity.clone());
        Connection { all: self.clone(), number, activity }
    }

    /// Says whether there is room now. If not, it asks one connection to close.
    fn make_room(&self) -> bool {
        let open = self.open.lock().expect("no holder panics");
        if open.len() < MOST_CONNECTIONS {
            return true;
        }
        let idle = open.values().filter_map(|one| Some(((*one.idle_since.lock().expect("no holder panics"))?, one)));
        if let Some((_, longest)) = idle.min_by_key(|(since, _)| *since) {
            longest.closing.notify_one();
        }
        false
    }
}

impl Connection {
    pub fn answering(&self) -> Answering {
        *self.activity.idle_since.lock().expect("no holder panics") = None;
        Answering(self.activity.clone())
    }

    /// Returns once another connection needs its place.
    pub async fn displaced(&self) {
        self.activity.closing.notified().await;
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.all.open.lock().expect("no holder panics").remove(&self.number);
    }
}

impl Drop for Answering {
    fn drop(&mut self) {
        *self.0.idle_since.lock().expect("no holder panics") = Some(Instant::now());
    }
}
