//! Refuses a model that this machine or container could not hold, before anything is allocated.

use std::{fs, path::Path};

use indicatif::DecimalBytes;
use sysinfo::System;

use crate::{base::setting::SettingError, model::spec::Spec};

/// A model that needs more than this says so at start-up.
const NOTABLE_BYTES: f64 = 1e9;

/// Other models have `taken` so many bytes.
pub fn check(spec: &Spec, more_copies: usize, taken: f64) -> Result<(), SettingError> {
    let mut system = System::new();
    system.refresh_memory();
    let limit = system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory).min(system.total_memory());
    let own_groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limit = limit.min(cgroup_limit(&own_groups, Path::new("/sys/fs/cgroup")).unwrap_or(u64::MAX));
    // Zero means that the platform does not say.
    let left = if limit == 0 { u64::MAX } else { limit.saturating_sub(taken as u64) };
    check_within(spec, more_copies, left).map_err(|mut error| {
        if taken > 0.0 {
            error.problem += &format!(", since the models before it may take {}", DecimalBytes(taken as u64));
        }
        error
    })
}

/// The lowest limit of the process's own control groups and those above them. sysinfo looks only at the topmost, which is
/// a container's but not a systemd unit's.
fn cgroup_limit(own_groups: &str, root: &Path) -> Option<u64> {
    let limits_of = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|one| one == "memory") => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let limit = |group: &Path| fs::read_to_string(root.join(group).join(file)).ok()?.trim().parse::<u64>().ok();
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(limit).min()
    };
    own_groups.lines().filter_map(limits_of).min()
}

fn check_within(spec: &Spec, more_copies: usize, limit: u64) -> Result<(), SettingError> {
    let dimension = spec.settings.features.dimension;
    let degree = spec.degree();
    let needed = spec.bytes_needed(dimension, more_copies);
    let size = if needed < 1e18 { DecimalBytes(needed as u64).to_string() } else { format!("{needed:.1e} bytes") };
    let panes = (spec.forgetting.copies() > 0)
        .then(|| format!(", in a window of {} rolling.panes,", spec.settings.rolling.panes));
    let need = format!(
        "{dimension} coefficients at degree {degree}{} need up to {size} of memory",
        panes.as_deref().unwrap_or("")
    );
    if needed <= limit as f64 {
        // Most models never fill their tail, so this is no reason to refuse one.
        if needed + spec.bytes_of_tail() > limit as f64 {
            let tail = DecimalBytes(spec.bytes_of_tail() as u64);
            tracing::warn!(
                "a full tail needs up to {tail} more, which there is no room for; lower features.tail if names are many"
            );
        }
        if needed > NOTABLE_BYTES || panes.is_some() {
            tracing::info!("{need}");
        }
        return Ok(());
    }
    let advice = match (1..dimension).rev().find(|&fewer| spec.bytes_needed(fewer, more_copies) <= limit as f64) {
        Some(fewer) => format!("features.dimension = {fewer} is the most that fits"),
        None => "no dimension fits".into(),
    };
    Err(SettingError::new("features.dimension", format!("{need}, but there is {}; {advice}", DecimalBytes(limit))))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::settings;

    #[test]
    fn the_limit_of_a_unit_or_of_its_slice_is_found() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("a.slice/memory.max", "700\n"),
            ("a.slice/b.service/memory.max", "max\n"),
            ("memory/c/memory.limit_in_bytes", "500\n"),
        ] {
            fs::create_dir_all(root.path().join(file).parent().unwrap()).unwrap();
            fs::write(root.path().join(file), limit).unwrap();
        }
        let limits = ["0::/a.slice/b.service\n", "5:cpu:/a.slice\n4:memory:/c\n", "0::/\n"]
            .map(|own| cgroup_limit(own, root.path()));
        assert_eq!(limits, [Some(700), Some(500), None]);
    }

    #[test]
    fn the_advised_dimension_is_the_largest_that_fits() {
        let check = |dimension: usize| {
            let text = format!("model = {{approximation = 'chebyshev', degree = 6}}\nfeatures.dimension = {dimension}");
            check_within(&Spec::new(settings(&text)).unwrap(), 0, 1_000_000_000)
        };
        // C(44 + 6, 6) sums of 8 bytes, six times over, are 763 MB; at 45 they are 864 MB.
        assert!(check(2048).unwrap_err().problem.ends_with("features.dimension = 44 is the most that fits"));
        assert!(check(44).is_ok() && check(45).is_err());
    }
}
