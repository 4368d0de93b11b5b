//! The fold of one batch of dense rows, weights and b included, beside OpenBLAS's `dsyrk` on as many.

use std::time::Instant;

use crate::{
    math::{features::Rows, statistics::Quadratic},
    measure::{median, python},
    support::Finished,
};

const REPEATS: usize = 15;

/// The best of `REPEATS`, in seconds.
fn dsyrk(size: usize, records: usize, transposed: bool) -> f64 {
    let shape = if transposed { (size, records) } else { (records, size) };
    let set_up = format!("import numpy; from scipy.linalg.blas import dsyrk; x = numpy.random.rand{shape:?}.T");
    let call = format!("dsyrk(1.0, x, trans={})", u8::from(transposed));
    let printed =
        Finished::of(&mut python(&["-m", "timeit", "-n1", &format!("-r{REPEATS}"), "-usec", "-s", &set_up, &call])).out;
    printed.split_once(": ").unwrap().1.split(' ').next().unwrap().parse().unwrap()
}

pub fn run() {
    // A full batch of each.
    for (size, records) in [(100, 16_384), (1000, 8389)] {
        let (mut rows, mut sums) = (Rows::default(), Quadratic::default());
        for record in 0..records {
            (0..size).for_each(|column| rows.push(column as u32, ((record * size + column) as f64).sin()));
            rows.end_row();
        }
        sums.grow(size);
        let weights = Vec::from_iter((0..records).map(|record| 1.0 / (2 + record % 9) as f64));
        let times = [(); 5].map(|()| {
            let folds = [(); REPEATS].map(|()| {
                let start = Instant::now();
                sums.fold(&rows, &weights, &weights);
                start.elapsed().as_secs_f64()
            });
            [folds.into_iter().fold(f64::MAX, f64::min), dsyrk(size, records, false).min(dsyrk(size, records, true))]
        });
        let [ours, theirs] =
            [0, 1].map(|side| (size * (size + 1) * records) as f64 / 1e9 / median(times.map(|pair| pair[side])));
        println!(
            "  {size} columns: {ours:.0} GFLOP/s, dsyrk {theirs:.0}: {:.0}%",
            median(times.map(|[ours, theirs]| 100.0 * theirs / ours))
        );
    }
}
