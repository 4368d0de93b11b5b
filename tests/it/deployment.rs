//! What the daemon assumes of the machine, and the files in docker/ and deploy/.

use std::{
    fs::{self, File},
    process::Command,
};

use crate::support::*;

#[test]
fn the_state_directory_is_locked_through_a_file_too() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    fs::create_dir(scratch.path("state")).unwrap();
    // Over NFS, this is all that another host's daemon shows.
    let held = File::create(scratch.path("state/lock")).unwrap();
    held.lock().unwrap();
    Finished::of(&mut Daemon::command(&scratch, &topic, &[])).assert_fails(1, "is locked");
}

#[test]
fn tls_trusts_the_systems_authorities_by_default() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let mut command = Daemon::command(
        &scratch,
        &topic,
        &["--set=kafka.properties.security.protocol=SSL", "--set=kafka.properties.debug=security"],
    );
    command.env("RUST_LOG", "debug");
    let path =
        Daemon::start(&scratch, command).logged_word_after("Setting default CA certificate location for kafka to \"");
    assert!(fs::exists(&path).unwrap(), "{path}");
    assert!(fs::read_to_string(project_file("docker/Dockerfile")).unwrap().contains("ca-certificates"));
}

#[test]
fn the_compose_files_producer_publishes_each_event_once_however_often_it_starts() {
    let scratch = Scratch::new();
    let mut packed =
        flate2::write::GzEncoder::new(File::create(scratch.path("events.gz")).unwrap(), Default::default());
    std::io::Write::write_all(&mut packed, b"1\n2\n3\n").unwrap();
    packed.finish().unwrap();
    let publish = |published: &str| {
        let mut command = Command::new(project_file("docker/publish-sample"));
        Finished::of(command.arg(scratch.path("events.gz")).arg(published)).out
    };
    assert_eq!(["", "clicks:0:1\nclicks:1:1", "clicks:0:3"].map(publish), ["1\n2\n3\n", "3\n", ""]);
}

#[test]
fn the_settings_of_the_manifest_are_valid() {
    let (scratch, manifest) = (Scratch::new(), fs::read_to_string(project_file("deploy/kubernetes.yml")).unwrap());
    scratch.write("settings", manifest.split("passglm.toml: |\n").nth(1).unwrap().split("---").next().unwrap());
    assert_eq!(scratch.fit(&open_bandit(10), &["--config=settings"])["records"], 10);
}
