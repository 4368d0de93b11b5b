//! The proof that no event is lost or counted twice: each delta must start where the sum of the others ends.

use std::collections::BTreeSet;

use crate::{
    checkpoint::{Checkpoint, Membership, Position, Stream},
    random::fresh_seed,
};

#[derive(Debug, PartialEq)]
pub enum Verdict {
    Continues,
    /// Another delta has counted some of its events first, so it counts for nothing. Its maker reads again.
    Overlaps,
    /// It follows a delta that this reader has missed.
    Skips,
}

/// The position of a delta that takes the stream `since` on `to` there, under a guide at `guide`.
pub fn range(guide: &Position, since: &Stream, to: &Stream) -> Position {
    let is_replaced = is_replaced(since, to);
    let has_moved = |partition: &i32| {
        is_replaced
            || (since.offsets.get(partition), since.witnesses.get(partition))
                != (to.offsets.get(partition), to.witnesses.get(partition))
    };
    let [since, to] = [since, to].map(|stream| {
        let mut moved = stream.clone();
        moved.offsets.retain(|partition, _| has_moved(partition));
        moved.witnesses.retain(|partition, _| has_moved(partition));
        moved
    });
    Position { stream: Some(to), since: Some(since), cluster: guide.cluster.clone(), origins: Vec::new() }
}

/// Whether a reader of these partitions stands where the sum does.
pub fn is_aligned(sum: &Stream, reader: &Stream, partitions: &BTreeSet<i32>) -> bool {
    !is_replaced(sum, reader)
        && partitions.iter().all(|partition| sum.offsets.get(partition) == reader.offsets.get(partition))
}

fn is_replaced(one: &Stream, other: &Stream) -> bool {
    let differ = |one: &Option<String>, other: &Option<String>| one.is_some() && other.is_some() && one != other;
    differ(&one.cluster_id, &other.cluster_id) || differ(&one.topic_id, &other.topic_id)
}

/// Moves the sum's position on past the delta, if that continues it.
pub fn enter(stream: &mut Stream, membership: &mut Membership, delta: &Position) -> Verdict {
    let (Some(since), Some(to), Some(maker)) = (&delta.since, &delta.stream, &delta.cluster) else {
        return Verdict::Overlaps;
    };
    let starts = || to.offsets.keys().map(|partition| since.offsets.get(partition).cmp(&stream.offsets.get(partition)));
    if maker.seed != membership.seed || maker.rewinds < membership.rewinds || is_replaced(stream, since) {
        return Verdict::Overlaps;
    } else if maker.rewinds > membership.rewinds || starts().any(|start| start.is_gt()) {
        return Verdict::Skips;
    } else if starts().any(|start| start.is_lt()) {
        return Verdict::Overlaps;
    }
    if is_replaced(stream, to) {
        (*stream, membership.rewinds) = (to.clone(), membership.rewinds + 1);
    }
    membership.rewinds +=
        u64::from(to.offsets.iter().any(|(partition, next)| stream.offsets.get(partition) > Some(next)));
    stream.cluster_id = to.cluster_id.clone().or(stream.cluster_id.take());
    stream.topic_id = to.topic_id.clone().or(stream.topic_id.take());
    stream.witnesses.retain(|partition, _| !to.offsets.contains_key(partition));
    stream.witnesses.extend(&to.witnesses);
    stream.offsets.extend(&to.offsets);
    membership.deltas_since_snapshot += 1;
    Verdict::Continues
}

/// The seed of any cluster that holds all that this state does; `None` if it holds nothing.
pub fn seed_of(state: &Checkpoint) -> Option<u64> {
    let Position { stream, origins, cluster, .. } = &state.position;
    let contents = || serde_json::to_vec(&(&state.learner.counts, stream, origins)).expect("they are plain data");
    let digest = || xxhash_rust::xxh3::xxh3_64(&contents()) >> 11;
    (state.learner.counts.messages() > 0).then(|| cluster.as_ref().map_or_else(digest, |membership| membership.seed))
}

/// The first message of a cluster that starts from this state.
pub fn founding(state: &Checkpoint, topic: &str) -> Checkpoint {
    let mut founding = state.clone();
    founding.position.cluster =
        Some(Membership { seed: seed_of(state).unwrap_or_else(fresh_seed), ..Membership::default() });
    founding.position.stream.get_or_insert_with(|| Stream { topic: topic.into(), ..Stream::default() });
    founding
}

#[cfg(test)]
mod tests {
    use super::{Verdict::*, *};

    fn at(id: &str, offsets: [i64; 2]) -> Stream {
        Stream { topic_id: Some(id.into()), offsets: (0..).zip(offsets).collect(), ..Stream::default() }
    }

    #[test]
    fn only_a_delta_that_starts_at_the_sums_end_counts() {
        let (mut sum, mut membership) = (at("a", [0, 0]), Membership::default());
        for (rewinds, since, to, verdict, after) in [
            (0, at("a", [0, 0]), at("a", [5, 0]), Continues, at("a", [5, 0])),
            // Its maker's view of the other partition is old, which does not matter.
            (0, at("a", [0, 0]), at("a", [0, 3]), Continues, at("a", [5, 3])),
            (0, at("a", [0, 3]), at("a", [9, 4]), Overlaps, at("a", [5, 3])),
            (0, at("a", [6, 3]), at("a", [9, 3]), Skips, at("a", [5, 3])),
            // The log was truncated, and then the topic was recreated; each time a delta from before comes late.
            (0, at("a", [5, 3]), at("a", [2, 3]), Continues, at("a", [2, 3])),
            (0, at("a", [5, 3]), at("a", [7, 3]), Overlaps, at("a", [2, 3])),
            (1, at("a", [2, 3]), at("b", [2, 0]), Continues, at("b", [2, 0])),
            (1, at("a", [2, 3]), at("a", [4, 3]), Overlaps, at("b", [2, 0])),
        ] {
            let guide =
                Position { cluster: Some(Membership { rewinds, ..Membership::default() }), ..Position::default() };
            assert_eq!((enter(&mut sum, &mut membership, &range(&guide, &since, &to)), &sum), (verdict, &after));
        }
    }
}
