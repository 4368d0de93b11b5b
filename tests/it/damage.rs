//! A state directory that loses files, or cannot take more.

use std::{fs, process::Command};

use crate::support::*;

const SMALL_HEAD: [&str; 1] = ["--set=features.dimension=64"];

fn stored_records(scratch: &Scratch, dir: &str) -> Option<u64> {
    let run = scratch.run(&["inspect", "--json", "--top=0", dir]);
    (run.code == 0).then(|| run.json()["records"].as_u64().unwrap())
}

#[test]
fn a_file_of_the_tail_that_is_lost_or_cut_is_written_again_even_while_no_event_comes() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    topic.publish(&shoppers(50_000));
    let daemon = Daemon::serve(&scratch, &topic, &SMALL_HEAD);
    let served = daemon.posterior_after(50_000);
    let is_stored = || (stored_records(&scratch, "state") == Some(50_000)).then_some(());
    eventually("a checkpoint", is_stored);

    let failures = || daemon.metric("passglm_checkpoint_failures_total").unwrap();
    let cut = || scratch.contents("state/tail").iter().for_each(|(path, bytes)| fs::write(path, &bytes[..99]).unwrap());
    let lose = || fs::rename(scratch.path("state/tail"), scratch.path("elsewhere")).unwrap();
    for damage in [&cut as &dyn Fn(), &lose] {
        let before = failures();
        damage();
        eventually("the failure's count", || (failures() > before).then_some(()));
        eventually("the repair", is_stored);
    }
    assert!(daemon.log().contains("has been written again"));
    drop(daemon);
    let resumed = Daemon::serve(&scratch, &topic, &SMALL_HEAD).posterior_after(50_000);
    assert_eq!(resumed["coefficients"], served["coefficients"]);
}

#[test]
fn without_a_whole_checkpoint_the_start_is_refused_and_names_a_way_back_that_works() {
    let (topic, events) = (Topic::new(1), open_bandit(2000));
    topic.publish(&events);
    for (torn, cause) in [(Some("torn"), "is damaged"), (None, "has lost its checkpoints")] {
        let scratch = Scratch::new();
        let daemon = Daemon::serve(&scratch, &topic, &[]);
        let served = daemon.posterior_after(2000);
        assert_eq!(daemon.terminate(), 0);
        for path in ["state/checkpoint", "state/checkpoint.previous"].map(|name| scratch.path(name)) {
            // The file itself may be a kept one too.
            let _ = fs::remove_file(&path);
            torn.into_iter().for_each(|text| fs::write(&path, text).unwrap());
        }

        let refused = Finished::of(&mut Daemon::command(&scratch, &topic, &[]));
        refused.assert_fails(1, cause);
        refused.assert_fails(1, "`passglm rewind --to now state`");
        let rewound = scratch.run(&["rewind", "--to", "now", "state"]);
        assert!(rewound.out.contains("in place of a damaged state"), "{}", rewound.err);
        assert_eq!(fs::read_to_string(scratch.path("state/undone/damaged/checkpoint")).ok().as_deref(), torn);
        assert_eq!(Daemon::serve(&scratch, &topic, &[]).posterior_after(2000)["coefficients"], served["coefficients"]);
    }
}

#[test]
fn a_limit_on_the_size_of_files_fails_the_checkpoint_with_its_cause_and_the_daemon_goes_on() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let serve = Daemon::command(&scratch, &topic, &[]);
    let mut limited = Command::new("sh");
    limited.args(["-c", r#"ulimit -f 200 && exec "$@""#, "sh"]).arg(serve.get_program()).args(serve.get_args());
    limited.current_dir(scratch.path("")).env_clear();
    let daemon = Daemon::start(&scratch, limited);
    topic.publish(&open_bandit(5000));
    eventually("the cause", || daemon.log().contains("File too large").then_some(()));
    assert_eq!(daemon.posterior_after(5000)["records"], 5000);
    assert!(daemon.metric("passglm_checkpoint_failures_total").unwrap() > 0.0);
}
