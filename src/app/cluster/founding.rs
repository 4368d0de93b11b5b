//! The state that a cluster starts from, and the id by which it is known.

use crate::{
    base::random::fresh_seed,
    model::{
        checkpoint::{Checkpoint, ClusterPosition, Position, Stream},
        state::State,
    },
};

/// The founding id of any cluster that holds all that this state does; `None` if it holds nothing.
pub fn founding_id_of(state: &State, position: &Position) -> Option<u64> {
    if state.counts().messages() == 0 {
        return None;
    }
    if let Some(cluster_position) = &position.cluster {
        return Some(cluster_position.founding_id);
    }
    // Instances that start from the same checkpoint agree on this without a word.
    let contents =
        serde_json::to_vec(&(state.counts(), &position.stream, &position.origins)).expect("it is plain data");
    Some(xxhash_rust::xxh3::xxh3_64(&contents) >> 11)
}

/// The first summary of a cluster that reads `topic`, and starts from this checkpoint. One that is founded again keeps its
/// group.
pub fn founding(start: &Checkpoint, topic: &str, new_group: String) -> Checkpoint {
    let founding_id = founding_id_of(&start.state, &start.position).unwrap_or_else(fresh_seed);
    let group = start.position.cluster.as_ref().map_or(Some(new_group), |cluster| cluster.group.clone());
    let mut founding = start.clone();
    founding.position.cluster = Some(ClusterPosition { founding_id, group, ..ClusterPosition::default() });
    founding.position.stream.get_or_insert_with(|| Stream::at_start_of(topic));
    founding
}
