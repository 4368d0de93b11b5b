//! The `passglm` command.

fn main() -> std::process::ExitCode {
    passglm::run()
}
