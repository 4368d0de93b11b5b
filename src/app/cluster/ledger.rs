//! The proof that no event is lost or counted twice: each delta must start where the sum of the others ends.

use std::{cmp::Ordering, collections::BTreeSet};

use crate::model::checkpoint::{ClusterPosition, Position, Stream};

/// Which events a delta holds. Its two streams have only the partitions in which it has moved.
pub struct Span {
    pub since: Stream,
    pub to: Stream,
    /// The cluster as the delta's maker knew it when the delta began.
    pub maker: ClusterPosition,
}

#[derive(Debug, PartialEq)]
pub enum Verdict {
    Continues,
    /// Another delta has counted some of its events first, so it counts for nothing. Its maker reads again.
    Overlaps,
    /// It follows a delta that this reader has missed.
    Skips,
}

impl Span {
    pub fn new(since: &Stream, to: &Stream, maker: ClusterPosition) -> Self {
        let moved = side_by_side([since, to]).map(|[since, to]| Self::moves(&since, &to));
        let (since, to) = moved.unzip();
        Self { since: Stream::of_looks(since), to: Stream::of_looks(to), maker }
    }

    fn moves(since: &Stream, to: &Stream) -> (Stream, Stream) {
        let has_moved = |partition: &i32| {
            is_replaced(since, to)
                || since.offsets.get(partition) != to.offsets.get(partition)
                || since.last_messages.get(partition) != to.last_messages.get(partition)
                || join_steps(since, *partition) != join_steps(to, *partition)
        };
        let where_moved = |stream: &Stream| {
            let mut moved = stream.clone();
            moved.offsets.retain(|partition, _| has_moved(partition));
            moved.last_messages.retain(|partition, _| has_moved(partition));
            moved.retain_joins(|partition| has_moved(&partition));
            moved
        };
        (where_moved(since), where_moved(to))
    }

    /// A delta travels as a checkpoint with this position.
    pub fn into_position(self) -> Position {
        Position { stream: Some(self.to), since: Some(self.since), cluster: Some(self.maker), origins: Vec::new() }
    }

    /// `None` if the position is not that of a delta.
    pub fn of(position: Position) -> Option<Self> {
        Some(Self { since: position.since?, to: position.stream?, maker: position.cluster? })
    }
}

/// The streams, look by look. Without `join.first_look` there is just one.
fn side_by_side<const N: usize>(streams: [&Stream; N]) -> impl Iterator<Item = [Stream; N]> + use<N> {
    let looks = 1 + streams.iter().map(|stream| stream.later_looks.len()).max().unwrap_or(0);
    let mut each = streams.map(|stream| stream.by_look(looks).into_iter());
    (0..looks).map(move |_| each.each_mut().map(|own| own.next().expect("each has so many")))
}

/// Whether a reader of these partitions stands where the sum does.
pub fn is_aligned(sum: &Stream, reader: &Stream, partitions: &BTreeSet<i32>) -> bool {
    side_by_side([sum, reader]).all(|[sum, reader]| is_look_aligned(&sum, &reader, partitions))
}

fn is_look_aligned(sum: &Stream, reader: &Stream, partitions: &BTreeSet<i32>) -> bool {
    let clicks = |stream: &Stream, partition| stream.join_of(partition).map(|join| join.clicks.clone());
    let is_same = |&partition: &i32| {
        sum.offsets.get(&partition) == reader.offsets.get(&partition)
            && sum.progress_of(partition) == reader.progress_of(partition)
            && clicks(sum, partition) == clicks(reader, partition)
    };
    !is_replaced(sum, reader) && partitions.iter().all(is_same)
}

/// A delta can count clicks without moving any offset of the impressions, so it must continue these steps too.
fn join_steps(stream: &Stream, partition: i32) -> Option<u64> {
    stream.progress_of(partition).map(|progress| progress.steps)
}

/// Whether two streams are known to be of different topics under one name.
fn is_replaced(one: &Stream, other: &Stream) -> bool {
    let differ = |one: &Option<String>, other: &Option<String>| one.is_some() && other.is_some() && one != other;
    differ(&one.cluster_id, &other.cluster_id) || differ(&one.topic_id, &other.topic_id)
}

/// Moves the sum's position on past the delta, if that continues it.
pub fn enter(sum: &mut Stream, cluster_position: &mut ClusterPosition, delta: &Span) -> Verdict {
    let verdict = judge(sum, cluster_position, delta);
    if verdict == Verdict::Continues {
        let advanced = side_by_side([&*sum, &delta.to]).map(|[mut sum, to]| {
            advance(&mut sum, cluster_position, &to);
            sum
        });
        *sum = Stream::of_looks(advanced.collect());
        cluster_position.deltas_since_snapshot += 1;
    }
    verdict
}

/// The position after a restart at this offset of the summaries. No delta that was begun before it can count, since
/// none has as many rewinds.
pub fn restarted(old: &ClusterPosition, offset: i64) -> ClusterPosition {
    let rewinds = old.rewinds.max((offset as u64 + 1) << 16) + 1;
    ClusterPosition { founding_id: old.founding_id, group: old.group.clone(), rewinds, ..ClusterPosition::default() }
}

fn judge(sum: &Stream, cluster_position: &ClusterPosition, Span { since, to, maker }: &Span) -> Verdict {
    let start =
        |stream: &Stream, partition: i32| (stream.offsets.get(&partition).copied(), join_steps(stream, partition));
    let looks = Vec::from_iter(side_by_side([sum, since, to]));
    let any_start_is = |ordering: Ordering| {
        looks.iter().any(|[sum, since, to]| {
            to.offsets.keys().any(|&partition| start(since, partition).cmp(&start(sum, partition)) == ordering)
        })
    };
    if maker.founding_id != cluster_position.founding_id
        || maker.rewinds < cluster_position.rewinds
        || looks.iter().any(|[sum, since, _]| is_replaced(sum, since))
    {
        Verdict::Overlaps
    } else if maker.rewinds > cluster_position.rewinds || any_start_is(Ordering::Greater) {
        Verdict::Skips
    } else if any_start_is(Ordering::Less) {
        Verdict::Overlaps
    } else {
        Verdict::Continues
    }
}

fn advance(sum: &mut Stream, cluster_position: &mut ClusterPosition, to: &Stream) {
    if is_replaced(sum, to) {
        *sum = to.clone();
        cluster_position.rewinds += 1;
    } else if to.offsets.iter().any(|(partition, next)| sum.offsets.get(partition) > Some(next)) {
        cluster_position.rewinds += 1;
    }
    sum.cluster_id = to.cluster_id.clone().or(sum.cluster_id.take());
    sum.topic_id = to.topic_id.clone().or(sum.topic_id.take());
    sum.last_messages.retain(|partition, _| !to.offsets.contains_key(partition));
    sum.last_messages.extend(&to.last_messages);
    sum.offsets.extend(&to.offsets);
    for join in &to.joins {
        sum.set_join(join.clone());
    }
}

#[cfg(test)]
mod tests {
    use super::{Verdict::*, *};

    fn at(id: &str, offsets: [i64; 2]) -> Stream {
        Stream { topic_id: Some(id.into()), offsets: (0..).zip(offsets).collect(), ..Stream::default() }
    }

    #[test]
    fn a_delta_must_continue_every_look() {
        let both = |first: i64, second: i64| Stream::of_looks(vec![at("a", [first, 0]), at("a", [second, 0])]);
        let (mut sum, mut cluster_position) = (both(5, 2), ClusterPosition::default());
        let mut verdict =
            |since, to| enter(&mut sum, &mut cluster_position, &Span::new(&since, &to, ClusterPosition::default()));
        assert_eq!(verdict(both(5, 1), both(7, 3)), Overlaps);
        assert_eq!(verdict(both(5, 3), both(7, 4)), Skips);
        assert_eq!(verdict(both(5, 2), both(5, 4)), Continues);
        assert_eq!(sum, both(5, 4));
    }

    #[test]
    fn only_a_delta_that_starts_at_the_sums_end_counts() {
        let mut sum = at("a", [0, 0]);
        let mut cluster_position = ClusterPosition::default();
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
            let span = Span::new(&since, &to, ClusterPosition { rewinds, ..ClusterPosition::default() });
            assert_eq!((enter(&mut sum, &mut cluster_position, &span), &sum), (verdict, &after));
        }
    }
}
